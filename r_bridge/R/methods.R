#' Coefficients, residuals and other parts of a fit
#'
#' The usual accessors. None needs Python, except `update()`, and `confint()` at a level other than
#' 0.9, 0.95 or 0.99. Intervals average over kernels, so they need not be symmetric.
#'
#' @param object,x,formula A fit from [fil()] or [fil_fit()].
#' @param parm The coefficients wanted, by name or position; by default, all.
#' @param level The confidence level.
#' @param formula. Changes to the formula, part by part, such as `. ~ . + age | . | .`. Absorbed
#'   factors stay, and do not count as a part.
#' @param evaluate Whether to fit the changed call, or return it.
#' @param ... For `update()`, arguments to change. Otherwise any that would change the answer,
#'   such as `cluster` or `vcov`, is an error.
#' @return As for [lm()]. Residuals are structural: the outcome less the curve, the controls and
#'   any absorbed effects. `model.matrix()` has a constant, the treatments and the controls.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' coef(fit)
#' confint(fit, level = 0.9)
#' update(fit, . ~ . + am | . + am)
#' @name fil-methods
NULL

#' @rdname fil-methods
#' @export
vcov.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(complete = TRUE))
  require_uncertainty(object)
  object$vcov
}

#' @rdname fil-methods
#' @export
confint.fil <- function(object, parm, level = 0.95, ...) {
  refuse_dots(dots_of(...))
  require_uncertainty(object)
  alpha <- as_alpha(level)
  ends <- object$intervals[[as.character(level)]] %||% ask("confint", list(alpha = alpha), object)
  labels <- names(coef(object))
  dimnames(ends) <- list(labels, sub("%", " %", percent(c(alpha / 2, 1 - alpha / 2))))
  if (missing(parm)) return(ends)
  if (anyNA(if (is.character(parm)) match(parm, labels) else labels[parm])) {
    abort("parm is ", shown(parm), "; the coefficients are ", quoted(labels))
  }
  ends[parm, , drop = FALSE]
}

#' @rdname fil-methods
#' @export
fitted.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(type = "response"))
  by_row(object, object$fitted.values)
}

#' @rdname fil-methods
#' @export
residuals.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(type = "response"))
  by_row(object, object$residuals)
}

#' @rdname fil-methods
#' @export
weights.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(type = "prior"))
  if (is.null(object[["model"]]) && "Weights:" %in% names(object$description)) model.frame(object)
  if (!is.null(values <- object[["model"]][["(weights)"]])) by_row(object, values)
}

#' @rdname fil-methods
#' @export
model.matrix.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(component = "regressors"))
  frame <- model.frame(object)
  designs <- unname(compact(object$designs[c("treatment", "control")]))
  sides <- lapply(designs, function(design) design$terms[[2]])
  contrasts <- do.call(c, lapply(designs, `[[`, "contrasts"))
  contrasts[names(designs[[1]]$contrasts)] <- "contr.treatment"
  regressors <- stats::terms(eval(call("~", join("+", sides))), keep.order = TRUE)
  columns <- stats::model.matrix(regressors, structure(droplevels(frame), terms = object$terms),
                                 contrasts.arg = if (length(contrasts)) contrasts)
  columns[, colnames(columns) %in% c("(Intercept)", names(coef(object))), drop = FALSE]
}

#' @rdname fil-methods
#' @export
nobs.fil <- function(object, ...) object$nobs

#' @rdname fil-methods
#' @export
sigma.fil <- function(object, ...) object$sigma

#' @rdname fil-methods
#' @export
formula.fil <- function(x, ...) {
  x$formula %||% abort("this fit was not made by fil(), so it has no formula")
}

#' @rdname fil-methods
#' @importFrom stats model.frame
#' @export
model.frame.fil <- function(formula, ...) {
  formula[["model"]] %||% abort("this fit was not made by fil(), so it has no model frame")
}

#' @rdname fil-methods
#' @export
update.fil <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call %||% abort("this fit came from Python; fit it again there, or with fil()")
  if (!missing(formula.)) {
    old <- split_effects(formula(object))
    new <- formula(update(Formula::as.Formula(old$formula), formula.))
    parts <- split_bars(new[[3]])
    if (!is.null(old$side) && length(parts) == 3) {
      instrumented <- call("(", call("~", parts[[2]], parts[[3]]))
      new[[3]] <- join("|", list(parts[[1]], old$side, instrumented))
    }
    call$formula <- new
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) abort("name each argument to change")
  call <- as.call(compact(replace(as.list(call), names(changes), changes)))
  if (evaluate) eval(call, parent.frame()) else call
}

has_uncertainty <- function(object) !is.null(object$vcov)

require_uncertainty <- function(object) {
  if (!has_uncertainty(object)) {
    abort("method = ", quoted(object$method), " gives a point estimate here, with no ",
          "uncertainty; use predict() and coef(), or fit with method = 'crossfit'")
  }
}

# Name a vector or matrix by the fit's rows, and pad it as na.exclude asks.
by_row <- function(object, values) {
  labels <- row.names(object[["model"]]) %||% object$rows
  if (is.matrix(values)) rownames(values) <- labels else names(values) <- labels
  stats::napredict(object$na.action, values)
}
