#' Contrasts, credible balls and draws of the curve
#'
#' `curve_contrast()` gives the effect `f(to) - f(from)` of moving the treatment, with the controls
#' held fixed. `credible_ball()` gives the curves within a root mean square distance of the
#' estimate, over some points, and `ball_contains()` tests one. `curve_draws()` draws whole curves
#' from the posterior.
#'
#' @inheritParams predict.fil
#' @param from,to Data frames, or bare values of the treatment. Either may be one point, to set
#'   against many.
#' @param ball A result of `credible_ball()`.
#' @param values A curve's values at the ball's points.
#' @param n The number of curves.
#' @param seed The same `seed` and `n` give the same curves, wherever they are evaluated. By default
#'   it is drawn from R's generator.
#' @return `curve_contrast()`: a data frame of `estimate`, `std.error`, `p.value`, `conf.low` and
#'   `conf.high`. `credible_ball()`: a list of `center`, `radius`, `squared_radius` and `level`.
#'   `ball_contains()`: `TRUE` or `FALSE`. `curve_draws()`: a matrix with a row for each point and a
#'   column for each curve.
#' @examplesIf filstats_available()
#' set.seed(1)
#' z <- runif(500, -3, 3)
#' u <- rnorm(500)
#' x <- z + u
#' y <- sin(x) + u
#' fit <- fil(y ~ x | z)
#'
#' curve_contrast(fit, from = 0, to = c(1, 2))
#' grid <- seq(-3, 3, by = 0.25)
#' ball <- credible_ball(fit, grid)
#' ball_contains(ball, sin(grid))
#' matplot(grid, curve_draws(fit, grid, n = 20), type = "l", lty = 1, ylab = "y")
#' @export
curve_contrast <- function(object, from, to, level = 0.95, modifiers = NULL) {
  side <- function(values, argument) {
    if (is.null(values)) abort(argument, " is NULL; give values of the treatment")
    new_rows(object, values, modifiers = modifiers, argument = argument)$rows
  }
  sides <- list(start = side(from, "from"), end = side(to, "to"))
  ask("contrast", c(sides, alpha = as_alpha(level)), object)
}

#' @rdname curve_contrast
#' @export
credible_ball <- function(object, newdata = NULL, level = 0.95, controls = NULL, modifiers = NULL) {
  rows <- new_rows(object, newdata, controls, modifiers)$rows
  ball <- ask("ball", list(rows = rows, alpha = as_alpha(level)), object)
  structure(c(ball, level = level), class = "fil_ball")
}

#' @rdname curve_contrast
#' @export
ball_contains <- function(ball, values) {
  if (!inherits(ball, "fil_ball")) abort("ball is ", shown(ball), "; give one from credible_ball()")
  if (!is.numeric(values) || length(values) != length(ball$center) || !all(is.finite(values))) {
    abort("values is ", shown(values), "; give a finite number for each of the ball's ",
          length(ball$center), " points")
  }
  mean((values - ball$center)^2) <= ball$squared_radius
}

#' @export
print.fil_ball <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat(percent(x$level), "credible ball over", length(x$center), "points, of radius",
      format(x$radius, digits = digits), "(root mean square)\n")
  invisible(x)
}

#' @rdname curve_contrast
#' @export
curve_draws <- function(object, newdata = NULL, n = 1, seed = NULL, controls = NULL,
                        modifiers = NULL) {
  where <- new_rows(object, newdata, controls, modifiers, incomplete = TRUE)
  where$restore(t(ask("draws", list(rows = where$rows, size = n, seed = draw_seed(seed)), object)))
}
