default_environment <- "r-filstats"

environment_folder <- function(envname) {
  is_path <- grepl("[/\\\\]", envname)
  path.expand(if (is_path) envname else file.path(reticulate::virtualenv_root(), envname))
}

environment_python <- function(envname) {
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(environment_folder(envname), program)
}

# reticulate's own choice, such as a project's .venv, stands only if it has fil_stats.
choose_python <- function() {
  installed <- environment_python(default_environment)
  if (nzchar(Sys.getenv("RETICULATE_PYTHON")) || !file.exists(installed)) return(NULL)
  reticulate::use_python(installed, required = FALSE)
  found <- tryCatch(reticulate::py_discover_config("fil_stats"), error = function(error) NULL)
  if (is.null(found$required_module_path)) installed else found$python
}

# A Python that reticulate downloads has fil_stats only if the user asked for it with py_require().
forbid_downloads <- function() {
  requirements <- get0("py_require", asNamespace("reticulate"), ifnotfound = list)()
  wanted <- any(grepl("fil[-_]stats", requirements$packages))
  decided <- wanted || nzchar(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))
  set_environment(RETICULATE_MINICONDA_ENABLED = "FALSE",
                  RETICULATE_USE_MANAGED_VENV = if (!decided) "no")
}

is_recent <- function(python) {
  check <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
  status <- function() system2(python, c("-c", check), stdout = FALSE, stderr = FALSE)
  nzchar(python) && suppressWarnings(status()) == 0
}

# python3 may be a stub, or the system's old one. R's Mac app leaves Homebrew off its PATH.
find_python <- function() {
  names <- c("python3", "python", "py", paste0("python3.", 11:20))
  elsewhere <- outer(c("/opt/homebrew/bin", "/usr/local/bin"), names, file.path)
  Find(is_recent, unname(c(Sys.which(names), elsewhere[file.exists(elsewhere)]))) %||%
    abort("no Python 3.11 or later was found; install one, or give its path as python")
}

#' Set up the Python side
#'
#' `install_filstats()` makes a Python virtual environment and installs fil_stats into it. It needs
#' Python 3.11 or later and, unless `source` is a wheel, a C++17 compiler. Later R sessions use the
#' default environment, unless `RETICULATE_PYTHON` names another Python or the one that reticulate
#' prefers has fil_stats too.
#'
#' @param source A checkout of fil_stats, a wheel or source archive, or a git URL.
#' @param envname The name of the environment, or a path. For any but the default, set
#'   `RETICULATE_PYTHON` to the path that is returned.
#' @param python The Python with which to make the environment; by default, the first recent one.
#' @param pip_options Further arguments to `pip install`, such as an index of CPU builds of torch.
#' @return `install_filstats()` returns the path of the environment's Python, invisibly.
#'   `filstats_available()` starts Python, and returns whether fil_stats could be loaded.
#' @examples
#' \dontrun{
#' install_filstats("~/fil_stats")
#' filstats_available()
#' }
#' @export
install_filstats <- function(source, envname = "r-filstats", python = NULL,
                             pip_options = character()) {
  requirement <- as_requirement(if (!missing(source)) source)
  # R's library path would hand these processes the system's libpython.
  restore <- set_environment(LD_LIBRARY_PATH = without_system_libraries())
  on.exit(restore())
  installed <- environment_python(envname)
  if (!file.exists(installed)) {
    python <- python %||% find_python()
    if (!is_recent(python)) {
      abort("python is ", quoted(python), "; give the path of Python 3.11 or later")
    }
    run(python, c("-m", "venv", environment_folder(envname)),
        "the environment could not be made; on Debian or Ubuntu, install python3-venv")
  }
  run(installed, c("-m", "pip", "install", "--upgrade", pip_options, requirement),
      "pip could not install ", quoted(source), "; its output above says why")
  if (envname != default_environment) message("Set RETICULATE_PYTHON to ", installed)
  if (reticulate::py_available()) message("Restart R to use the new installation.")
  invisible(installed)
}

#' @rdname install_filstats
#' @export
filstats_available <- function() {
  tryCatch(is.function(connect()), fil_error = function(error) FALSE)
}

# Never a bare name, which pip would look up in an index where anyone could have claimed it.
as_requirement <- function(source) {
  if (is.character(source) && length(source) == 1 && !is.na(source)) {
    if (file.exists(source)) return(normalizePath(source))
    source <- sub("^(git@[^:/]+):", "ssh://\\1/", source)
    if (grepl("^git\\+|^https?://.*\\.(whl|tar\\.gz|zip)$", source)) return(source)
    if (grepl("^(https?|ssh|file)://", source)) return(paste0("git+", source))
  }
  abort("source is ", shown(source), "; give the path or git URL of fil_stats")
}

without_system_libraries <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  paste(grep("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?$", folders, value = TRUE, invert = TRUE),
        collapse = ":")
}

run <- function(program, arguments, ...) {
  if (suppressWarnings(system2(program, shQuote(arguments))) != 0) abort(...)
}
