#' Average effects, and the curve beside linear estimates
#'
#' * `compare_fits()` sets each treatment's average effect beside ordinary and two-stage least
#'   squares and, with over three instruments, the jackknife estimator. Those use the controls as
#'   written.
#' * `average_effect()` averages each treatment's effect in a way that you choose.
#' * `added_controls()` names the nonlinear terms of the controls that the fit added.
#'
#' @inheritParams predict.fil
#' @param weights `"rows"` gives the figure in `coef()`. `"instrument"` gives the effect at the
#'   instruments' margin: it weights the slope as two-stage least squares does, by where the
#'   instruments move the treatment. A vector gives each row's weight.
#' @param where A logical vector: the rows to average over. Like a vector of `weights`, it has an
#'   entry for each row that was fitted, or for each row of the data. At the margin it must not
#'   depend on the treatment or the outcome.
#' @return `compare_fits()`: a data frame of `estimate`, `std_err`, `lower` and `upper`, with rows
#'   `ols`, `2sls`, perhaps `jive`, and `curve`; with several treatments, for each of them.
#'   `average_effect()`: a data frame as from [curve_contrast()], with a row for each treatment.
#'   `added_controls()`: a character vector.
#' @examplesIf filstats_available()
#' set.seed(1)
#' d <- data.frame(id = 1:100, z = rnorm(500), u = rnorm(500))
#' d$x <- d$z + d$u + d$id %% 3
#' d$y <- sin(d$x) + d$u + d$id %% 5
#' fit <- fil(y ~ 1 | id | x ~ z, data = d, cluster = ~id)
#'
#' compare_fits(fit)
#' average_effect(fit, "instrument")
#' average_effect(fit, where = d$id <= 50)
#' added_controls(fit)
#' @export
compare_fits <- function(object, level = 0.95) {
  check_fit(object)
  table <- ask("compare", list(alpha = as_alpha(level)), object)
  is_single <- length(unique(table$treatment)) == 1
  row.names(table) <- if (is_single) table$method else paste(table$treatment, table$method)
  if (is_single) table[-(1:2)] else table
}

#' @rdname compare_fits
#' @export
average_effect <- function(object, weights = "rows", where = NULL, level = 0.95) {
  check_fit(object)
  arguments <- lapply(list(weights = weights, where = where), at_fitted_rows, object)
  table <- ask("average_effect", c(arguments, alpha = as_alpha(level)), object)
  `row.names<-`(table, names(coef(object))[seq_len(nrow(table))])
}

#' @rdname compare_fits
#' @export
added_controls <- function(object) {
  check_fit(object)
  object$added_controls %||% ask("added_controls", no_arguments, object)
}

at_fitted_rows <- function(values, object) {
  omitted <- object$na.action
  if (length(omitted) && length(values) == object$nobs + length(omitted)) return(values[-omitted])
  if (!is.null(object$rows) && length(values) > object$nobs) values[object$rows] else values
}
