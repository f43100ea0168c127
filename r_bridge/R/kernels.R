#' Kernels for the curve's prior
#'
#' `kernel_rbf()` suits very smooth curves, `kernel_matern()` rougher ones, and
#' `kernel_polynomial()` gives a polynomial. Values are in the data's own units, and those left
#' `NULL` are averaged over a grid.
#'
#' @param lengthscale The distance over which the curve bends: one number, or one for each column.
#' @param variance The prior variance of the curve.
#' @param nu The smoothness, 0.5, 1.5 or 2.5: prior curves have no, one or two derivatives.
#' @param degree The highest power in the curve.
#' @return A value for the argument `kernel` of [fil()].
#' @examplesIf filstats_available()
#' kernel_matern(nu = 1.5, lengthscale = 2)
#' @name kernels
NULL

#' @rdname kernels
#' @export
kernel_rbf <- function(lengthscale = NULL, variance = NULL) {
  new_spec("rbf", as.list(environment()))
}

#' @rdname kernels
#' @export
kernel_matern <- function(nu = 2.5, lengthscale = NULL, variance = NULL) {
  new_spec("matern", as.list(environment()))
}

#' @rdname kernels
#' @export
kernel_polynomial <- function(degree = 2, variance = NULL) {
  new_spec("polynomial", as.list(environment()))
}

# Python checks the settings at once, and fills in the defaults for printing.
new_spec <- function(kind, settings) {
  spec <- list(kind = kind, settings = compact(settings))
  spec$text <- ask("check_spec", list(spec = spec))
  structure(spec, class = "fil_spec")
}

#' @export
print.fil_spec <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}
