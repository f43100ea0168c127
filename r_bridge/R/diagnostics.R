#' Diagnostics and specification tests
#'
#' * `first_stage()`: how well the instruments predict the treatments, and how the learners
#'   compared.
#' * `overid_test()`: whether the instruments agree on one curve. Passing does not prove them valid.
#' * `lack_of_fit_test()`: whether the instruments still predict the residuals.
#' * `linearity_test()`: whether the curve is a straight line.
#' * `exogeneity_test()`: whether the treatment is unconfounded, so that regression would do.
#' * `shape_test()`: whether the data contradict a shape. It ignores any that the fit assumed.
#' * `independence_test()`: for a control function, whether the instruments only shift and stretch
#'   the treatment.
#' * `anderson_rubin()`: a confidence set for a linear effect that holds with weak instruments.
#' * `model_weights()`: the candidate kernels and their weights, heaviest first.
#'
#' `shape_test()` and `anderson_rubin()` need Python. So do, above 100,000 rows, the other tests and
#' the linear parts of `first_stage()`.
#'
#' @inheritParams predict.fil
#' @param shape `"increasing"`, `"decreasing"`, `"convex"`, `"concave"`, or one of each pair.
#' @param treatment With several treatments, the one whose effect the set is for, whatever those of
#'   the others; by default the first.
#' @return The tests are of class `htest`. One that does not apply to the fit has `NA` for its
#'   statistic and p-value, and says why in `reason`. `anderson_rubin()` tests that the effect is
#'   zero, and its `intervals` has a row for each piece of the set, which may be unbounded or empty.
#'   `first_stage()` is a list of `f_statistic`, `r_squared`, `is_weak`, `out_of_fold`,
#'   `n_directions`, `learner`, `scores` (smaller is better) and `n_splits`; and, from linear
#'   regressions, `effective_f` (Montiel Olea and Pflueger), `by_treatment` (Sanderson and
#'   Windmeijer), and the tables `coefficients` and `reduced_form`. `model_weights()` is a data
#'   frame.
#' @examplesIf filstats_available()
#' set.seed(1)
#' z <- runif(500, -3, 3)
#' u <- rnorm(500)
#' x <- z + u
#' y <- abs(x) + u
#' fit <- fil(y ~ x | z)
#'
#' first_stage(fit)
#' linearity_test(fit)
#' shape_test(fit, "increasing")
#' anderson_rubin(fit)
#' head(model_weights(fit), 3)
#' @name diagnostics
NULL

#' @rdname diagnostics
#' @export
first_stage <- function(object) {
  check_fit(object)
  linear <- object$digest$linear
  if (is.null(linear) && filstats_available()) linear <- ask("linear", no_arguments, object)
  linear$by_treatment <- unlist(linear$by_treatment)
  structure(c(object$first_stage, linear), class = "fil_first_stage")
}

#' @export
print.fil_first_stage <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat(strength(x, digits), "\nLearner: ", x$learner, "\nSplits averaged: ", x$n_splits,
      "\nDirections kept: ", x$n_directions, "\n", sep = "")
  if (length(x$scores)) {
    cat("Validation statistic (smaller is better):\n")
    print(x$scores, digits = digits)
  }
  if (length(x$by_treatment) && !anyNA(x$by_treatment)) {
    cat("Linear F: ", toString(format(x$by_treatment, digits = digits)), "\nEffective F: ",
        format(x$effective_f, digits = digits), "\n", sep = "")
  }
  invisible(x)
}

#' @rdname diagnostics
#' @export
overid_test <- function(object) stored_test(object, "overid")

#' @rdname diagnostics
#' @export
lack_of_fit_test <- function(object) stored_test(object, "lack_of_fit")

#' @rdname diagnostics
#' @export
linearity_test <- function(object) stored_test(object, "linearity")

#' @rdname diagnostics
#' @export
exogeneity_test <- function(object) stored_test(object, "exogeneity")

#' @rdname diagnostics
#' @export
shape_test <- function(object, shape) {
  check_fit(object)
  as_htest(ask("shape_test", list(shape = shape), object), object)
}

#' @rdname diagnostics
#' @export
independence_test <- function(object) {
  check_fit(object)
  as_htest(object$tests$independence %||% ask("independence_test", no_arguments, object), object)
}

#' @rdname diagnostics
#' @export
anderson_rubin <- function(object, level = 0.95, treatment = NULL) {
  check_fit(object)
  found <- ask("anderson_rubin", list(alpha = as_alpha(level), treatment = treatment), object)
  test <- as_htest(c(found, name = "Anderson-Rubin test", null = "the effect is zero"), object)
  if (is.null(found$reason)) {
    test$intervals <- `colnames<-`(found$intervals, c("lwr", "upr"))
    test$level <- level
    test$treatment <- found$treatment
  }
  test
}

#' @rdname diagnostics
#' @export
model_weights <- function(object) {
  check_fit(object)
  require_uncertainty(object)
  object$model_weights
}

stored_test <- function(object, name) {
  check_fit(object)
  # A fit saved by an earlier release holds only the tests that it had.
  as_htest(object$tests[[name]] %||% ask("tests", no_arguments, object)[[name]], object)
}

# A large fit leaves its tests until they are wanted.
all_tests <- function(object) {
  object$tests %||% ask("tests", no_arguments, object)
}

as_htest <- function(test, object) {
  value <- function(x) if (is.null(test$reason)) x else NA_real_
  is_t <- is.null(test$reason) && test$df == 0
  structure(list(
    statistic = stats::setNames(value(test$statistic), if (is_t) "largest t" else "chi-squared"),
    parameter = if (!is_t) c(df = value(test$df)),
    p.value = value(test$pvalue), method = test$name, null = test$null, reason = test$reason,
    data.name = paste(object$description[c("Outcome:", "Treatment:")], collapse = " on ")
  ), class = c("fil_test", "htest"))
}

#' @export
print.fil_test <- function(x, digits = getOption("digits"), ...) {
  if (!is.null(x$reason)) {
    writeLines(strwrap(paste0(x$method, " does not apply: ", x$reason, ".")))
    return(invisible(x))
  }
  print(structure(x[c("statistic", "parameter", "p.value", "method", "data.name")],
                  class = "htest"), digits = digits, ...)
  cat("Null hypothesis: ", x$null, "\n", sep = "")
  if (!is.null(x$intervals)) {
    ends <- signif(x$intervals, max(3, digits - 3))
    pieces <- paste(sprintf("[%s, %s]", ends[, 1], ends[, 2]), collapse = " or ")
    cat(percent(x$level), " set for a linear effect", sprintf(" of %s", x$treatment), ": ",
        if (nzchar(pieces)) pieces else "empty", "\n", sep = "")
  }
  invisible(x)
}
