#' Predict the causal curve
#'
#' The curve or its slope at new values of the treatment. Instruments are never needed, and
#' modifiers always are. Give all the controls, or none to hold them at their means.
#'
#' @param object A fit from [fil()] or [fil_fit()].
#' @param newdata A data frame, or bare values of the treatment. By default, the fitted rows.
#' @param interval `"confidence"` for pointwise intervals, or `"uniform"` for a band that holds the
#'   curve at all the rows at once.
#' @param level The confidence level.
#' @param derivative `TRUE` for the slope. With several treatments, the name of one. For a treatment
#'   such as `log(x)`, it is the slope in `log(x)`.
#' @param se.fit Whether to return standard errors too.
#' @param controls,modifiers Their values, for a fit from [fil_fit()]; one row is repeated. After
#'   [fil()] they are columns of `newdata`.
#' @param ... For `uniform_band()`, `derivative`, `controls` or `modifiers`. Otherwise unused.
#' @return A vector or, with an interval, a matrix with columns `fit`, `lwr` and `upr`. With
#'   `se.fit = TRUE`, a list of that `fit`, `se.fit` and `df`. After [fil()], a row with a missing
#'   value gives `NA`.
#' @seealso [curve_contrast()], [credible_ball()], [curve_draws()]
#' @examplesIf filstats_available()
#' set.seed(1)
#' z <- runif(500, -3, 3)
#' u <- rnorm(500)
#' x <- z + u
#' y <- sin(x) + u
#' fit <- fil(y ~ x | z)
#'
#' grid <- data.frame(x = -2:2)
#' predict(fit, grid, interval = "confidence")
#' predict(fit, grid, derivative = TRUE)
#' uniform_band(fit, grid)
#' @export
predict.fil <- function(object, newdata = NULL, interval = c("none", "confidence", "uniform"),
                        level = 0.95, derivative = FALSE,
                        se.fit = FALSE, # nolint: object_name_linter.
                        controls = NULL, modifiers = NULL, ...) {
  check_dots(match.call(expand.dots = FALSE)$..., "type")
  refuse_dots(dots_of(...), list(type = "response"))
  interval <- check_choice(interval, "interval", c("none", "confidence", "uniform"))
  where <- new_rows(object, newdata, controls, modifiers, incomplete = TRUE)
  found <- ask("predict", list(
    rows = where$rows, derivative = derivative, interval = interval, alpha = as_alpha(level),
    se = check_flag(se.fit, "se.fit")
  ), object)
  fit <- if (interval == "none") found$fit else do.call(cbind, found[c("fit", "lwr", "upr")])
  if (!se.fit) return(where$restore(fit))
  list(fit = where$restore(fit), se.fit = where$restore(found$se), df = object$df.residual)
}

#' @rdname predict.fil
#' @export
uniform_band <- function(object, newdata = NULL, level = 0.95, ...) {
  check_fit(object)
  predict(object, newdata, interval = "uniform", level = level, ...)
}

# The `rows` to send, and a function to `restore` the names and incomplete rows of an answer.
new_rows <- function(object, newdata, controls = NULL, modifiers = NULL, incomplete = FALSE,
                     argument = "newdata") {
  check_fit(object)
  if (!is.null(object$designs) && length(c(list(), controls, modifiers))) {
    abort("after fil(), give the controls and modifiers as columns of ", argument)
  }
  if (is.null(object$designs) || is.null(newdata)) {
    rows <- list(new = newdata, controls = controls, modifiers = modifiers, encoded = FALSE)
    return(list(rows = rows, restore = if (is.null(newdata)) \(x) by_row(object, x) else identity))
  }
  newdata <- as_newdata(object$designs$treatment, newdata, argument)
  designs <- needed_designs(object$designs, names(newdata), argument)
  variables <- lapply(designs, new_variables, newdata, argument)
  complete <- complete_rows(variables, incomplete, argument)
  rows <- Map(function(design, x) encode(design, x[complete, , drop = FALSE]), designs, variables)
  positions <- match(seq_along(complete), which(complete))
  restore <- function(x) {
    if (is.matrix(x)) return(`rownames<-`(x[positions, , drop = FALSE], row.names(newdata)))
    stats::setNames(x[positions], row.names(newdata))
  }
  list(rows = c(rows, encoded = TRUE), restore = restore)
}

as_newdata <- function(treatment, newdata, argument) {
  if (is.data.frame(newdata)) return(newdata)
  if (is.list(newdata) || !is.null(colnames(newdata))) {
    return(as.data.frame(newdata, check.names = FALSE))
  }
  if (!is.atomic(newdata) || NCOL(newdata) != 1 || length(treatment$columns) != 1) {
    abort(argument, " is ", shown(newdata), "; give a data frame with ", quoted(treatment$columns))
  }
  stats::setNames(data.frame(newdata), treatment$columns)
}

# The controls are left to their means when no column that only they read is given.
needed_designs <- function(designs, given, argument) {
  needed <- list(new = designs$treatment, modifiers = designs$modifier)
  own <- setdiff(designs$control$columns, c(designs$treatment$columns, designs$modifier$columns))
  if (any(own %in% given) && !all(own %in% given)) {
    abort(argument, " has some of the controls but lacks ", quoted(setdiff(own, given)),
          "; give all of them, or none to hold them at their means")
  }
  compact(c(needed, list(controls = if (all(own %in% given)) designs$control)))
}

complete_rows <- function(variables, incomplete, argument) {
  complete <- do.call(stats::complete.cases, unname(variables))
  if (!length(complete)) abort(argument, " has no rows; give at least one")
  if (!any(complete) || !(incomplete || all(complete))) {
    gaps <- unlist(lapply(variables, function(x) names(Filter(anyNA, x))))
    abort(argument, " has missing values in ", quoted(unique(gaps)),
          "; fill them in or leave those rows out")
  }
  complete
}
