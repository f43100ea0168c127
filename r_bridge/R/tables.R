# What modelsummary, texreg and marginaleffects ask of a model from another package. Left to their
# defaults they would make symmetric intervals from coef() and vcov(), which a weak instrument
# makes wrong, or treat the curve as a line.

# nolint start: object_name_linter, object_length_linter.

# modelsummary asks the packages parameters and performance before it asks tidy() and glance().
#' @exportS3Method parameters::model_parameters
model_parameters.fil <- function(model, ci = 0.95, ..., verbose = TRUE) {
  # modelsummary hands on every argument of its own, such as a table's width.
  refuse_changes(...)
  table <- as.data.frame(tidy(model, !is.null(ci) && has_uncertainty(model), ci %||% 0.95))
  renamed <- c(term = "Parameter", estimate = "Coefficient", std.error = "SE", statistic = "t",
               p.value = "p", conf.low = "CI_low", conf.high = "CI_high")
  structure(table, names = unname(renamed[names(table)]), ci = ci,
            class = c("parameters_model", "data.frame"))
}

#' @exportS3Method performance::model_performance
model_performance.fil <- function(model, ...) {
  table <- data.frame(first.stage.f = round(model$first_stage$f_statistic, 1))
  structure(table, class = c("performance_model", "data.frame"))
}

#' @exportS3Method insight::find_formula
find_formula.fil <- function(x, ...) {
  given <- side_of(x, c("treatment", "control", "modifier"))
  parts <- list(conditional = call("~", outcome_of(x), given),
                instruments = call("~", side_of(x, "instrument")))
  structure(lapply(parts, eval, environment(formula(x))), class = c("insight_formula", "list"))
}

# marginaleffects treats these as a Bayesian model's draws. One seed gives the same curves at any
# rows, which its differences need.
#' @exportS3Method marginaleffects::get_predict
get_predict.fil <- function(model, newdata, ...) {
  newdata <- as.data.frame(newdata)
  table <- data.frame(rowid = newdata[["rowid"]] %||% seq_len(nrow(newdata)),
                      estimate = unname(predict(model, newdata)))
  if (!has_uncertainty(model)) return(table)
  structure(table, posterior_draws = unname(curve_draws(model, newdata, n = 2000, seed = 0)))
}

#' @exportS3Method marginaleffects::get_coef
get_coef.fil <- function(model, ...) coef(model)

# Only hypotheses() sets these. Predictions come from the curve, whatever they are.
#' @exportS3Method marginaleffects::set_coef
set_coef.fil <- function(model, coefs, ...) {
  model$coefficients[] <- coefs
  model
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.fil <- function(model, vcov = NULL, ...) {
  if (!identical(vcov, model$vcov)) refuse_dots(list(vcov = vcov), list(vcov = TRUE))
  # marginaleffects would muffle a warning from get_predict().
  if (model$first_stage$is_weak) {
    warn("the instruments are weak, and these intervals can be too narrow; use ",
         "confint() or curve_contrast()", class = "fil_weak_instrument_warning")
  }
  if (!isFALSE(vcov)) model$vcov
}

# nolint end

extract_for_texreg <- function(model, intervals = FALSE, level = 0.95, ...) {
  refuse_dots(dots_of(...))
  table <- as.data.frame(tidy(model, conf.int = intervals, conf.level = level))
  spread <- if (intervals) {
    list(ci.low = table$conf.low, ci.up = table$conf.high)
  } else {
    compact(list(se = table$std.error, pvalues = table$p.value))
  }
  do.call(getExportedValue("texreg", "createTexreg"), c(spread, list(
    coef.names = table$term, coef = table$estimate,
    gof.names = c("First-stage F", "Num. obs."), gof = c(model$first_stage$f_statistic, model$nobs),
    gof.decimal = c(TRUE, FALSE)
  )))
}

# texreg's generic is S4, so its method cannot wait in NAMESPACE as the others do.
tell_texreg <- function(...) {
  where <- new.env(parent = asNamespace("texreg"))
  methods::setOldClass("fil", where = where)
  methods::setMethod(getExportedValue("texreg", "extract"), "fil", extract_for_texreg, where)
}

.onLoad <- function(...) {
  options(marginaleffects_model_classes = union(getOption("marginaleffects_model_classes"), "fil"))
  if (isNamespaceLoaded("texreg")) tell_texreg()
  setHook(packageEvent("texreg", "onLoad"), tell_texreg)
}
