# What the package insight, and through it parameters and marginaleffects, asks of a model.

# nolint start: object_name_linter, object_length_linter.

#' @exportS3Method insight::model_info
model_info.fil <- function(x, ...) {
  info <- insight::model_info(stats::lm(y ~ 1, list(y = c(0, 0.5, 1))))
  replace(info, "n_obs", x$nobs)
}

#' @exportS3Method insight::find_formula
find_formula.fil <- function(x, ...) {
  given <- side_of(x, c("treatment", "control", "modifier"))
  parts <- list(conditional = call("~", outcome_of(x), given),
                instruments = call("~", side_of(x, "instrument")))
  structure(lapply(parts, eval, environment(formula(x))), class = c("insight_formula", "list"))
}

#' @exportS3Method insight::find_predictors
find_predictors.fil <- function(x, effects = "fixed", component = "all", flatten = FALSE, ...) {
  found <- list(conditional = columns_of(x, c("treatment", "control", "modifier")),
                instruments = columns_of(x, "instrument"))
  found <- found[effects[1] != "random" & (component[1] == "all" | component[1] == names(found))]
  if (flatten) unique(unlist(found, use.names = FALSE)) else if (length(found)) found
}

#' @exportS3Method insight::get_data
get_data.fil <- function(x, additional_variables = FALSE, ...) {
  if (is.null(x[["model"]])) return(NULL)
  data <- fitted_data(x)
  if (isTRUE(additional_variables)) return(data)
  used <- c(all.vars(outcome_of(x)), columns_of(x, names(x$designs)), find_weights.fil(x))
  data[intersect(used, names(data))]
}

#' @exportS3Method insight::find_weights
find_weights.fil <- function(x, ...) {
  if (is.null(x[["model"]][["(weights)"]])) return(NULL)
  name <- x$description[["Weights:"]]
  if (name %in% c("weights", "given")) "(weights)" else name
}

#' @exportS3Method insight::find_parameters
find_parameters.fil <- function(x, flatten = FALSE, ...) {
  if (flatten) names(coef(x)) else list(conditional = names(coef(x)))
}

#' @exportS3Method insight::get_parameters
get_parameters.fil <- function(x, ...) by_parameter(x, Estimate = coef(x))

#' @exportS3Method insight::find_statistic
find_statistic.fil <- function(x, ...) {
  if (is.finite(x$df.residual)) "t-statistic" else "z-statistic"
}

#' @exportS3Method insight::get_statistic
get_statistic.fil <- function(x, ...) {
  refuse_changes(...)
  table <- by_parameter(x, Statistic = coef(x) / sqrt(diag(vcov(x))))
  structure(table, statistic = find_statistic.fil(x))
}

#' @exportS3Method insight::get_varcov
get_varcov.fil <- function(x, ...) {
  refuse_changes(...)
  vcov(x)
}

#' @exportS3Method insight::get_df
get_df.fil <- function(x, type = "residual", ...) {
  type <- check_choice(type, "type", c("residual", "wald", "analytical", "any", "normal", "model"))
  switch(type, normal = Inf, model = length(coef(x)), x$df.residual)
}

# nolint end

by_parameter <- function(x, ...) data.frame(Parameter = names(coef(x)), ..., row.names = NULL)

columns_of <- function(x, roles) {
  force(formula(x))
  unique(unlist(lapply(x$designs[roles], `[[`, "columns"), use.names = FALSE))
}

# The fitted rows of the columns that the fit read, and of the others in its data if that is still
# as it was.
fitted_data <- function(x) {
  frame <- model.frame(x)
  is_column <- vapply(variables_of(attr(frame, "terms")), is.name, NA)
  columns <- c(as.list(frame)[which(is_column)], x$columns)
  weights <- find_weights.fil(x)
  if (!is.null(weights)) columns[[weights]] <- frame[["(weights)"]]
  given <- attempt(x$call$data, NULL, environment(formula(x)))
  if (is.data.frame(given) && all(row.names(frame) %in% row.names(given))) {
    given <- as.list(declared_as_na(as.data.frame(given))[row.names(frame), , drop = FALSE])
    shared <- intersect(names(columns), names(given))
    if (all(unlist(Map(is_same, given[shared], columns[shared])))) {
      columns <- c(columns, given[setdiff(names(given), shared)])
    }
  }
  columns <- lapply(columns, function(column) if (is.factor(column)) droplevels(column) else column)
  structure(as_frame(columns, nrow(frame)), row.names = attr(frame, "row.names"))
}
