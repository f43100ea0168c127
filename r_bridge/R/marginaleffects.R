# What marginaleffects asks of a model. Left to its defaults it would treat the curve as a line.

# nolint start: object_name_linter, object_length_linter.

# marginaleffects treats these as a Bayesian model's draws, and reports their median. One seed gives
# the same curves at any rows, which its differences need.
#' @exportS3Method marginaleffects::get_predict
get_predict.fil <- function(model, newdata, ...) {
  newdata <- as.data.frame(newdata)
  table <- data.frame(rowid = newdata[["rowid"]] %||% seq_len(nrow(newdata)),
                      estimate = unname(predict(model, newdata)))
  if (!has_uncertainty(model)) return(table)
  pairs <- ceiling(getOption("filstats.draws", 2000) / 2)
  draws <- matrix(NA_real_, nrow(newdata), 2 * pairs)
  known <- which(!is.na(table$estimate))
  for (rows in split(known, seq_along(known) %/% 2000)) {
    draws[rows, ] <- paired_draws(model, newdata[rows, , drop = FALSE], table$estimate[rows], pairs)
  }
  structure(table, posterior_draws = draws)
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

# Each draw with its mirror image, so that the median of any slope or contrast is the fit's own
# estimate; and spread as Student's t is. Either would break an assumed shape.
paired_draws <- function(model, newdata, center, pairs) {
  if (grepl("a curve that is", model$description["Assumes:"], fixed = TRUE)) {
    return(curve_draws(model, newdata, n = 2 * pairs, seed = 0))
  }
  away <- curve_draws(model, newdata, n = pairs, seed = 0) - center
  if (is.finite(df <- model$df.residual)) {
    away <- sweep(away, 2, sqrt(df / stats::qchisq(stats::ppoints(pairs), df)), "*")
  }
  cbind(center + away, center - away)
}
