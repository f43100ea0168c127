# What marginaleffects asks of a model. Left to its defaults it would treat the curve as a line.

# nolint start: object_name_linter, object_length_linter.

# marginaleffects treats these as a Bayesian model's draws, and reports their median. Each is paired
# with its mirror image, so that the median of any slope or contrast is the fit's own estimate. One
# seed gives the same curves at any rows, which differences need.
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
    center <- table$estimate[rows]
    away <- curve_draws(model, newdata[rows, , drop = FALSE], n = pairs, seed = 0) - center
    away <- sweep(away, 2, student_scales(pairs, model$df.residual), "*")
    draws[rows, ] <- cbind(center + away, center - away)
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

# The draws take the noise as known, where the fit's intervals use Student's t.
student_scales <- function(count, df) {
  if (is.finite(df)) sqrt(df / stats::qchisq(stats::ppoints(count), df)) else rep(1, count)
}
