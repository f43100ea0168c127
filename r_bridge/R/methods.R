#' Coefficients, residuals and other parts of a fit
#'
#' The usual accessors. None needs Python, except `confint()` at a level other than 0.9, 0.95 or
#' 0.99. Intervals average over kernels, so they need not be symmetric.
#'
#' @param object,x,formula A fit from [fil()] or [fil_fit()].
#' @param parm The coefficients wanted, by name or position; by default, all.
#' @param level The confidence level.
#' @param component Which terms: the treatments and controls, the instruments and controls, or all.
#' @param ... Any argument that would change the answer, such as `cluster` or `vcov`, is an error.
#' @return As for [lm()]. Residuals are structural: the outcome less the curve, the controls and
#'   any absorbed effects. `model.matrix()` has a constant, the treatments and the controls.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' coef(fit)
#' confint(fit, level = 0.9)
#' @name fil-methods
NULL

#' @rdname fil-methods
#' @export
coef.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(complete = TRUE, component = "stage2"))
  object$coefficients
}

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
  contrasts <- do.call(c, lapply(designs, `[[`, "contrasts"))
  contrasts[names(designs[[1]]$contrasts)] <- "contr.treatment"
  regressors <- stats::delete.response(terms(object))
  columns <- stats::model.matrix(regressors, structure(droplevels(frame), terms = object$terms),
                                 contrasts.arg = if (length(contrasts)) contrasts)
  columns[, colnames(columns) %in% c("(Intercept)", names(coef(object))), drop = FALSE]
}

#' @rdname fil-methods
#' @export
nobs.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(use.fallback = TRUE))
  object$nobs
}

#' @rdname fil-methods
#' @export
sigma.fil <- function(object, ...) {
  refuse_dots(dots_of(...), list(use.fallback = TRUE))
  object$sigma
}

#' @rdname fil-methods
#' @importFrom stats terms
#' @export
terms.fil <- function(x, component = c("regressors", "instruments", "full"), ...) {
  refuse_dots(dots_of(...))
  component <- check_choice(component, "component", c("regressors", "instruments", "full"))
  if (component == "full") return(attr(model.frame(x), "terms"))
  roles <- c(if (component == "regressors") "treatment" else "instrument", "control")
  sides <- if (component == "regressors") list(outcome_of(x))
  written <- as.call(c(as.name("~"), sides, side_of(x, roles)))
  terms(eval(written, environment(formula(x))), keep.order = TRUE)
}

outcome_of <- function(x) bar_parts(formula(x))$outcome

# The sum of the terms of some roles.
side_of <- function(x, roles) {
  force(formula(x))
  sides <- lapply(unname(compact(x$designs[roles])), function(design) design$terms[[2]])
  join("+", unlist(lapply(sides, split_on, "+")))
}

#' @exportS3Method car::vif
vif.fil <- function(mod, ...) { # nolint: object_name_linter.
  abort("variance inflation is not defined for a curve; see first_stage() for its precision")
}

#' @rdname fil-methods
#' @export
formula.fil <- function(x, ...) {
  # as.formula() gives env, which a formula that has its own ignores.
  refuse_dots(replace(dots_of(...), "env", NULL), list(component = "complete"))
  x$formula %||% abort("this fit was not made by fil(), so it has no formula")
}

#' @rdname fil-methods
#' @importFrom stats model.frame
#' @export
model.frame.fil <- function(formula, ...) {
  refuse_dots(dots_of(...))
  formula[["model"]] %||% abort("this fit was not made by fil(), so it has no model frame")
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
