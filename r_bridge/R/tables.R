# What parameters, modelsummary and lmtest ask of a model from another package. Left to their
# defaults they would make symmetric intervals from coef() and vcov(), which a weak instrument
# makes wrong.

# nolint start: object_name_linter, object_length_linter.

# modelsummary asks the packages parameters and performance before it asks tidy() and glance().
#' @exportS3Method parameters::model_parameters
model_parameters.fil <- function(model, ci = 0.95, ..., ci_method = NULL, keep = NULL, drop = NULL,
                                 verbose = TRUE) {
  # modelsummary hands on every argument of its own, such as a table's width; and
  # compare_parameters() always asks for "wald".
  refuse_changes(...)
  refuse_dots(list(ci_method = ci_method), list(ci_method = "wald"))
  table <- as.data.frame(tidy(model, !is.null(ci) && has_uncertainty(model), ci %||% 0.95))
  renamed <- c(term = "Parameter", estimate = "Coefficient", std.error = "SE", statistic = "t",
               p.value = "p", conf.low = "CI_low", conf.high = "CI_high")
  names(table) <- renamed[names(table)]
  if (!is.null(keep)) table <- table[grepl(paste(keep, collapse = "|"), table$Parameter), ]
  if (!is.null(drop)) table <- table[!grepl(paste(drop, collapse = "|"), table$Parameter), ]
  structure(table, ci = ci, class = c("parameters_model", "data.frame"))
}

#' @exportS3Method bayestestR::ci
ci.fil <- function(x, ci = 0.95, ..., method = NULL) {
  refuse_changes(..., ci_method = method)
  do.call(rbind, lapply(ci, function(level) {
    ends <- confint(x, level = level)
    by_parameter(x, CI = level, CI_low = ends[, 1], CI_high = ends[, 2])
  }))
}

#' @exportS3Method parameters::p_value
p_value.fil <- function(model, ..., method = NULL) {
  refuse_changes(..., ci_method = method)
  require_uncertainty(model)
  by_parameter(model, p = model$pvalues)
}

#' @exportS3Method parameters::standard_error
standard_error.fil <- function(model, ..., method = NULL) {
  refuse_changes(..., ci_method = method)
  by_parameter(model, SE = sqrt(diag(vcov(model))))
}

#' @exportS3Method performance::model_performance
model_performance.fil <- function(model, ...) {
  table <- data.frame(first.stage.f = round(model$first_stage$f_statistic, 1))
  # modelsummary would print that name as it is, unless its gof_map gives a label.
  dots <- dots_of(...)
  if ("gof_map" %in% names(dots) && !"first.stage.f" %in% unlist(dots$gof_map)) table[[1]] <- NA
  structure(table, class = c("performance_model", "data.frame"))
}

# The rows that modelsummary gives a fit from fixest, under the same names.
#' @exportS3Method modelsummary::glance_custom
glance_custom.fil <- function(x, ...) {
  groups <- grouping_of(x)
  errors <- switch(x$cov_type, robust = "Heteroskedasticity-robust", nonrobust = "IID",
                   cluster = paste("by:", paste(names(groups$clusters), collapse = " & ")),
                   sub("^hac, ", "", x$description[["Covariance:"]]))
  effects <- stats::setNames(rep("X", length(groups$absorbed)),
                             sprintf("FE: %s", names(groups$absorbed)))
  rows <- c(list("First-stage F" = sprintf("%.1f", x$first_stage$f_statistic)),
            vcov.type = if (has_uncertainty(x)) errors, effects)
  as_frame(rows, 1)
}

#' @exportS3Method lmtest::coeftest
coeftest.fil <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- lmtest::coeftest.default(x, vcov., df, ...)
  if (is.null(vcov.) && is.null(df)) table[, 4] <- x$pvalues
  table
}

#' @exportS3Method lmtest::coefci
coefci.fil <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (is.null(vcov.) && is.null(df)) return(confint(x, parm %||% names(coef(x)), level, ...))
  lmtest::coefci.default(x, parm, level, vcov., df, ...)
}

# The default method looks for the data as if a method such as this had called it.
#' @exportS3Method lmtest::waldtest
waldtest.fil <- function(object, ...) lmtest::waldtest.default(object, ...)

# nolint end

# The number of levels of each absorbed factor, and of each way of clustering.
grouping_of <- function(x) lapply(x$grouping %||% ask("grouping", no_arguments, x), unlist)
