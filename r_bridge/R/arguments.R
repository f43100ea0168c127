# The arguments that give one column: weights, time and subset.

evaluate_in <- function(expression, name, data, env) {
  tryCatch(eval(expression, data, env), error = function(error) {
    if (inherits(error, "fil_error")) stop(error)
    abort(name, " could not be evaluated: ", conditionMessage(error))
  })
}

# A vector, a column's name, or a formula such as ~ 1 / v.
evaluate_column <- function(expression, name, data, env) {
  find <- function(expression) {
    if (name == "time" && joins_columns(expression, data, env)) refuse_several(expression, name)
    refuse_foreign(expression, data, env)
    evaluate_in(expression, name, data, env)
  }
  value <- find(expression)
  if (inherits(value, "formula")) {
    expression <- one_variable(value, name)
    value <- find(expression)
  } else if (is.character(value) && length(value) == 1) {
    expression <- as.name(value)
    value <- find(expression)
  }
  if (!is.null(value) && (!is.atomic(value) || NCOL(value) != 1)) {
    abort(name, " is of class ", quoted(class(value)), "; give one value for each row")
  }
  if (is.name(expression)) name <- as.character(expression)
  list(value = declared_as_na(value), name = name)
}

# Between names, + and : could be arithmetic or a list of variables.
one_variable <- function(formula, name) {
  terms <- split_on(formula[[2]], c("+", ":", if (name != "subset") "|"))
  if (length(formula) != 2 || (length(terms) > 1 && all(vapply(terms, is.name, NA)))) {
    refuse_several(formula, name)
  }
  formula[[2]]
}

refuse_several <- function(expression, name) {
  abort(name, " is ", shown(expression), "; give one variable, and put any arithmetic inside I()")
}

# R reads any subset that is not logical as the numbers or names of rows.
check_subset <- function(subset, rows, columns) {
  value <- subset$value
  if (!length(value)) return(value)
  if (is.logical(value)) {
    if (rows %% length(value) == 0) return(value)
    abort("subset has ", length(value), " values, and the data have ", rows, " rows")
  }
  distinct <- length(unique(value))
  are_codes <- length(value) == rows && distinct < if (subset$name %in% columns) rows else 10
  if (are_codes || is.factor(value)) {
    abort("subset holds codes such as ", quoted(utils::head(unique(value), 2)), ", which R would ",
          "read as the numbers of rows; give a test, as in subset = ",
          sub("^subset$", "b", subset$name), " == 1")
  }
  value
}
