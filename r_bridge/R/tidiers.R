#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Tidy a fit
#'
#' Methods for broom's generics. None needs Python, except `augment()` with `newdata` or an
#' interval, and `tidy()` at a level other than 0.9, 0.95 or 0.99.
#'
#' @param x A fit from [fil()] or [fil_fit()].
#' @param conf.int Whether to add confidence intervals.
#' @param conf.level The confidence level.
#' @param data The data that were fitted; by default, the model frame. Rows that the fit left out
#'   get `NA`.
#' @param newdata New rows to predict at, instead of `data`.
#' @param interval As in [predict.fil()].
#' @param ... Unused.
#' @return A tibble or, without that package, a data frame. `tidy()` has a row for each coefficient,
#'   and `glance()` one row of diagnostics. `augment()` adds `.fitted`, `.resid` for the fitted
#'   rows, and `.lower` and `.upper` with an interval. Above 100,000 rows the tests are run only
#'   by `summary()` and their own functions, and their p-values in `glance()` are `NA`.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' augment(fit, interval = "confidence")
#' @export
tidy.fil <- function(x, conf.int = FALSE, conf.level = 0.95, ...) { # nolint: object_name_linter.
  refuse_dots(dots_of(...), list(effects = "fixed", parametric = TRUE))
  values <- coefficient_table(x)
  colnames(values) <- c("estimate", "std.error", "statistic", "p.value")[seq_len(ncol(values))]
  table <- data.frame(term = rownames(values), values, row.names = NULL)
  if (check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- confint(x, level = conf.level)
  }
  as_tidy(table)
}

#' @rdname tidy.fil
#' @export
glance.fil <- function(x, ...) {
  refuse_dots(replace(dots_of(...), "gof_map", NULL), list(diagnostics = TRUE))
  pvalue <- function(test) if (is.null(x$tests)) NA_real_ else test(x)$p.value
  as_tidy(data.frame(
    sigma = x$sigma,
    statistic.first.stage = x$first_stage$f_statistic,
    r.squared.first.stage = x$first_stage$r_squared,
    weak = x$first_stage$is_weak,
    p.value.overid = pvalue(overid_test),
    p.value.linearity = pvalue(linearity_test),
    p.value.exogeneity = pvalue(exogeneity_test),
    log.marginal.likelihood = x$log_marginal_likelihood %||% NA_real_,
    learner = x$first_stage$learner,
    df.residual = x$df.residual,
    nobs = x$nobs
  ))
}

#' @rdname tidy.fil
#' @export
augment.fil <- function(x, data = NULL, newdata = NULL, interval = "none",
                        conf.level = 0.95, ...) { # nolint: object_name_linter.
  refuse_dots(dots_of(...))
  x$na.action <- NULL
  predicted <- if (is.null(newdata) && identical(interval, "none")) {
    cbind(x$fitted.values)
  } else {
    cbind(predict(x, newdata, interval = interval, level = conf.level))
  }
  colnames(predicted) <- c(".fitted", ".lower", ".upper")[seq_len(ncol(predicted))]
  table <- as.data.frame(newdata %||% data %||% x[["model"]] %||% as_frame(list(), x$nobs))
  if (is.null(newdata)) {
    predicted <- cbind(predicted, .resid = x$residuals)
    if (!is.null(data)) predicted <- predicted[fitted_positions(x, table), , drop = FALSE]
  }
  table[colnames(predicted)] <- as.data.frame(unname(predicted))
  as_tidy(structure(table, terms = NULL, na.action = NULL))
}

# For each row of `data`, its position among the fitted rows.
fitted_positions <- function(x, data) {
  used <- row.names(x[["model"]]) %||% x$rows %||% seq_len(x$nobs)
  positions <- match(if (is.character(used)) row.names(data) else seq_len(nrow(data)), used)
  is_ambiguous <- is.null(x$call) && nrow(data) != x$nobs
  if (sum(!is.na(positions)) != x$nobs || is_ambiguous) {
    abort("the rows of data do not match the ", x$nobs, " that were fitted; give it as newdata")
  }
  positions
}

as_tidy <- function(table) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
