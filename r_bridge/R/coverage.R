#' Check coverage on data like yours
#'
#' Refits on data sets simulated to resemble the fit, and counts how often intervals, bands and
#' balls hold the truth. The fitted curve plays the truth and the instruments are valid by
#' construction, so this checks the method at your sample size and strength, not the instruments.
#'
#' @inheritParams predict.fil
#' @param reps The number of data sets.
#' @param level The nominal level to report. 0.5, 0.8, 0.9, 0.95 and 0.99 are recorded too.
#' @param seed A whole number; by default it is drawn from R's generator.
#' @param n_jobs Fits to run at once; by default, one for each core. With an R function as the
#'   learner they run one at a time.
#' @param progress Whether to show a progress bar: `"auto"`, `TRUE` or `FALSE`.
#' @param x A result of `check_coverage()`.
#' @param ... Passed to [plot.default()].
#' @return A list of data frames. `table` has each measure's `mean`, its standard error `se`, and a
#'   95% interval for it from `lower` to `upper`. `levels` has the same at every recorded level, and
#'   `replications` a row for each data set.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' study <- check_coverage(fit, reps = 10, n_jobs = 1)
#' study
#' plot(study)
#' @export
check_coverage <- function(object, reps = 100, level = 0.9, seed = NULL, n_jobs = NULL,
                           progress = "auto") {
  check_fit(object)
  study <- ask("coverage", list(
    learner = object$learners$spec, reps = reps, alpha = as_alpha(level), seed = draw_seed(seed),
    n_jobs = if (is.null(object$learners)) n_jobs else 1, progress = progress
  ), object, object$learners$functions)
  study$table <- `row.names<-`(study$levels[abs(study$levels$level - level) < 1e-9, -1], NULL)
  structure(study, class = "fil_coverage")
}

#' @export
print.fil_coverage <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname check_coverage
#' @export
plot.fil_coverage <- function(x, ...) {
  labels <- c(interval_coverage = "Pointwise intervals", band_coverage = "Uniform band",
              ball_coverage = "Credible ball", effect_coverage = "Average effect")
  rows <- x$levels[x$levels$measure %in% names(labels), ]
  series <- match(rows$measure, names(labels))
  at <- rows$level + 0.006 * (series - 2.5)
  open_plot(list(x = range(at), y = c(min(rows$lower, at), 1), xlab = "Nominal level",
                 ylab = "Coverage, with its 95% interval"), ...)
  graphics::abline(0, 1, lty = 2, col = "grey50")
  graphics::segments(at, rows$lower, at, rows$upper, col = colours[series])
  graphics::points(at, rows$mean, col = colours[series], pch = 14 + series)
  graphics::legend("bottomright", legend = labels, col = colours, pch = 15:18, bty = "n", cex = 0.8)
  invisible(x)
}
