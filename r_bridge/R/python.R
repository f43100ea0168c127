# Every request goes to Python as one raw vector, in R's own serialisation, and so does its reply.

# Must equal PROTOCOL in fil_stats/_r/entry.py.
protocol <- 3L

session <- new.env(parent = emptyenv())

# Under rpy2 Python is the host, and sets its own transport in place of reticulate's.
use_transport <- function(transport) {
  session$transport <- transport
  invisible()
}

connect <- function() {
  if (is.null(session$transport)) {
    entry <- import_entry()
    use_transport(function(request, callback) {
      reticulate::py_to_r(entry$serve(request, function(job) callback(reticulate::py_to_r(job))))
    })
  }
  session$transport
}

import_entry <- function() {
  if (!reticulate::py_available()) {
    allow_downloads <- forbid_downloads()
    on.exit(allow_downloads())
    restore <- set_environment(RETICULATE_PYTHON = choose_python())
    on.exit(restore(), add = TRUE)
  }
  entry <- tryCatch(
    reticulate::import("fil_stats._r.entry", convert = FALSE),
    error = function(error) {
      python <- if (reticulate::py_available()) paste0(" from ", reticulate::py_config()$python)
      abort(
        "the Python package fil_stats could not be loaded", python, " (",
        trimws(conditionMessage(error)), "). ", remedy
      )
    }
  )
  check_protocol(reticulate::py_to_r(entry$PROTOCOL))
  entry
}

remedy <- paste(
  "Run install_filstats(source) with the path or git URL of fil_stats, or set RETICULATE_PYTHON",
  "to a Python that has it. Then restart R."
)

check_protocol <- function(found) {
  if (found != protocol) {
    abort(
      "this filstats speaks protocol ", protocol, " and the Python package fil_stats speaks ",
      found, "; both must come from the same release. ", remedy
    )
  }
}

# Returns a function that undoes the change. A NULL leaves its variable alone.
set_environment <- function(...) {
  values <- Filter(Negate(is.null), list(...))
  if (!length(values)) return(function() NULL)
  before <- Sys.getenv(names(values), unset = NA, names = TRUE)
  do.call(Sys.setenv, values)
  function() {
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  }
}

no_arguments <- structure(list(), names = character())

pack <- function(value) serialize(value, NULL, xdr = FALSE, version = 2)

# Run an operation of fil_stats/_r/entry.py, on the fit `object` if there is one.
ask <- function(operation, arguments, object = NULL, functions = list()) {
  request <- list(operation = operation, arguments = portable(arguments))
  request$key <- object$stored$key
  server <- learner_server(functions)
  exchange <- function() keep_generator(unserialize(connect()(pack(request), server$answer)))
  reply <- exchange()
  if (isTRUE(reply$needs_state)) {
    request$state <- object$stored$state
    reply <- exchange()
  }
  server$replay()
  for (item in reply$warnings) warn(item$message, class = item$class)
  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(reply$error)) abort(reply$error)
  reply$value
}

# Strip a value to the types and attributes that fil_stats/_r_session/wire.py reads.
portable <- function(x, name = "an argument") {
  if (is.null(x)) return(NULL)
  if (is.data.frame(x)) return(portable_frame(x))
  if (inherits(x, "sparseMatrix")) return(portable_sparse(x))
  if (inherits(x, c("Matrix", "POSIXlt"))) {
    x <- if (inherits(x, "Matrix")) as.matrix(x) else as.double(x)
  }
  if (is.list(x)) {
    items <- lapply(seq_along(x), function(j) portable(x[[j]], names(x)[j] %||% name))
    return(stats::setNames(items, names(x)))
  }
  portable_vector(x, name)
}

portable_vector <- function(x, name) {
  if (!is.atomic(x) || is.complex(x)) {
    abort(name, " is of class ", quoted(class(x)), "; give numbers, text or a factor")
  }
  if (is.factor(x)) {
    ordered <- if (is.ordered(x)) TRUE
    return(structure(as.integer(x), levels = enc2utf8(levels(x)), ordered = ordered))
  }
  x <- declared_as_na(x)
  if (is.character(x)) x <- enc2utf8(x)
  if (is.null(attributes(x))) x else strip_attributes(x)
}

strip_attributes <- function(x) {
  values <- if (is.object(x) && !is.character(x)) as.double(x) else as.vector(x)
  columns <- if (is.matrix(x) && !is.null(colnames(x))) enc2utf8(colnames(x))
  structure(values, dim = if (length(dim(x)) > 1) dim(x), columns = columns)
}

portable_frame <- function(frame) {
  columns <- Map(function(column, name) {
    if (NCOL(column) > 1 || (is.list(column) && !inherits(column, "POSIXlt"))) {
      abort("column ", quoted(name), " is a list or matrix; give one number or label a row")
    }
    column <- declared_as_na(column)
    if (is.character(column)) return(structure(portable(factor(column)), text = TRUE))
    portable(drop(column), paste("column", quoted(name)))
  }, as.list(frame), names(frame))
  structure(columns, names = enc2utf8(names(frame)), class = "data.frame")
}

portable_sparse <- function(x) {
  # The product turns any kind of sparse matrix into a general one of doubles, stored by column.
  entries <- Matrix::mat2triplet(Matrix::drop0(x %*% Matrix::.sparseDiagonal(ncol(x), shape = "g")))
  starts <- c(0L, cumsum(tabulate(entries$j, ncol(x))))
  structure(list(as.double(entries$x), entries$i - 1L, starts, dim(x)), class = "sparse")
}

# A data frame of named columns, without the checks and copies of data.frame().
as_frame <- function(columns, rows) {
  structure(columns, names = as.character(names(columns)), class = "data.frame",
            row.names = .set_row_names(rows))
}
