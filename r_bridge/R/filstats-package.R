#' @section Where to start:
#' Run [install_filstats()] once, then fit with [fil()]. `vignette("filstats")` sets a fit beside
#' two-stage least squares.
#'
#' @section Conditions:
#' Errors have class `fil_error`, and warnings have class `fil_warning`. Five kinds of warning
#' also have a class of their own: `fil_weak_instrument_warning`, `fil_lack_of_fit_warning`,
#' `fil_assumption_warning`, `fil_missing_data_warning` and `fil_extrapolation_warning`.
#' @importFrom stats coef confint fitted formula model.frame model.matrix nobs predict residuals
#' @importFrom stats sigma update vcov weights
#' @keywords internal
"_PACKAGE"

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "fil_error"))
}

warn <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "fil_warning")))
}

`%||%` <- function(x, y) if (is.null(x)) y else x

compact <- function(x) Filter(Negate(is.null), x)

quoted <- function(x, limit = 15) {
  more <- if (length(x) > limit) paste(" and", length(x) - limit, "more")
  paste0(toString(sQuote(utils::head(x, limit), FALSE)), more)
}

shown <- function(x) toString(deparse(x, nlines = 1), width = 60)

percent <- function(level) paste0(format(100 * level, trim = TRUE, digits = 4), "%")

check_fit <- function(object) {
  if (!inherits(object, "fil")) {
    abort("object is of class ", quoted(class(object)), "; give a fit from fil() or fil_fit()")
  }
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) abort(name, " is ", shown(value), "; give TRUE or FALSE")
  value
}

check_choice <- function(value, name, choices) {
  if (identical(value, choices)) return(choices[1])
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) abort(name, " is ", shown(value), "; the choices are ", quoted(choices))
  choices[found]
}

# A misspelt argument would otherwise vanish into the caller's dots, and change the answer.
check_dots <- function(dots, allowed = character()) {
  unknown <- setdiff(names(dots) %||% character(length(dots)), allowed)
  if (length(unknown)) {
    known <- c(setdiff(names(formals(sys.function(-1))), "..."), allowed)
    abort("unknown argument ", quoted(unknown), "; the choices are ", quoted(known, Inf))
  }
}

# Other packages' methods take arguments that change the answer, such as cluster or vcov. Ignoring
# one would give a wrong number. Those that ask for nothing pass, as do the `harmless`.
refuse_dots <- function(dots, harmless = list()) {
  labels <- names(dots) %||% character(length(dots))
  for (j in seq_along(dots)) {
    if (is.null(dots[[j]]) || isFALSE(dots[[j]])) next
    if (any(vapply(harmless[[labels[j]]], identical, NA, dots[[j]]))) next
    remedy <- if (grepl("vcov|cluster|^se$|robust", labels[j])) {
      "; the covariance is part of the fit, so refit with update(fit, cluster = ) or cov_type = "
    }
    abort("argument ", quoted(if (nzchar(labels[j])) labels[j] else shown(dots[[j]])),
          " is not supported here", remedy %||% "; leave it out")
  }
}

# For methods whose callers hand on options of layout, as print() of a list does.
refuse_changes <- function(...) {
  changes <- c("vcov", "cluster", "^se$", "robust", "^level$", "exponentiate", "standardize",
               "bootstrap", "ci_method", "p_adjust")
  refuse_dots(dots_of(...)[grepl(paste(changes, collapse = "|"), ...names())])
}

# The values of the dots. One such as cluster = id cannot be evaluated without the data.
dots_of <- function(...) {
  values <- lapply(seq_len(...length()), function(j) tryCatch(...elt(j), error = function(e) NA))
  stats::setNames(values, ...names())
}

as_alpha <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    abort("level is ", shown(level), "; give a number between 0 and 1, such as 0.95")
  }
  round(1 - level, 15)
}

draw_seed <- function(seed) seed %||% sample.int(.Machine$integer.max, 1)

.onLoad <- function(...) {
  options(marginaleffects_model_classes = union(getOption("marginaleffects_model_classes"), "fil"))
  if (isNamespaceLoaded("texreg")) tell_texreg()
  setHook(packageEvent("texreg", "onLoad"), tell_texreg)
}
