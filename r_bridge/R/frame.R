# The model frame, by R's rules, less the rows that the estimator cannot use.

# Returns the frame, and what the summary should say of the rows that are not in it.
build_frame <- function(formula, roles, data, extras, na_action) {
  variables <- unique(unlist(roles, use.names = FALSE))
  whole <- stats::as.formula(call("~", formula[[2]], join("+", variables)), environment(formula))
  arguments <- c(list(whole, data = data, na.action = missing_handler(na_action)), extras)
  frame <- tryCatch(
    do.call(stats::model.frame, arguments),
    simpleError = function(error) abort(conditionMessage(error))
  )
  left_out <- list(missing = length(attr(frame, "na.action")), zero_weight = 0, notes = list())
  if (is.numeric(frame[["(weights)"]])) {
    unweighted <- frame[["(weights)"]] %in% 0
    left_out$zero_weight <- sum(unweighted)
    frame <- leave_out(frame, unweighted)
  }
  before <- nrow(frame)
  while (any(lone <- lone_levels(frame, roles$control))) frame <- leave_out(frame, lone)
  if (!nrow(frame)) {
    abort("there are no rows to fit, once those outside subset or with a missing value, zero ",
          "weight or a level of their own are left out")
  }
  if (nrow(frame) < before) {
    left_out$notes <- list(sprintf(
      "Dropped %d row(s) that a level of a control, seen in one row only, would fit exactly.",
      before - nrow(frame)
    ))
    warn(left_out$notes[[1]], class = "fil_missing_data_warning")
  }
  list(frame = frame, left_out = left_out)
}

# na.omit() copies the whole frame even when nothing is missing, and says nothing when it is.
missing_handler <- function(action) {
  function(frame) {
    gaps <- names(frame)[vapply(frame, anyNA, NA)]
    if (!length(gaps)) return(frame)
    kept <- tryCatch(action(frame), error = function(error) {
      abort("na.action refused the missing values in ", quoted(gaps), ": ", conditionMessage(error))
    })
    if (nrow(kept) < nrow(frame)) {
      warn("Dropped ", nrow(frame) - nrow(kept), " of ", nrow(frame), " rows for missing values ",
           "in ", quoted(gaps), ".", class = "fil_missing_data_warning")
    }
    kept
  }
}

# Rows that have a level of a control to themselves. Whether such a row gets a column of its own,
# by which Python would find it, depends on the contrasts.
lone_levels <- function(frame, controls) {
  main_effects <- unlist(Filter(function(term) length(term) == 1, controls))
  columns <- frame[positions_in(attr(frame, "terms"), main_effects)]
  lone <- FALSE
  for (column in Filter(is.factor, columns)) {
    lone <- lone | (tabulate(column, nlevels(column))[column] %in% 1)
  }
  for (column in Filter(is.character, columns)) {
    once <- !duplicated(column) & !duplicated(column, fromLast = TRUE)
    # Text that is mostly unique is no category, and is refused later with a better message.
    if (sum(once) < length(unique(column)) / 2) lone <- lone | once
  }
  lone
}

# Drop rows and record them beside the missing ones, so that na.exclude pads them too.
leave_out <- function(frame, rows) {
  if (!any(rows)) return(frame)
  omitted <- attr(frame, "na.action")
  positions <- setdiff(seq_len(nrow(frame) + length(omitted)), omitted)
  dropped <- stats::setNames(positions[rows], row.names(frame)[rows])
  kind <- if (is.null(omitted)) "omit" else class(omitted)
  structure(
    frame[!rows, , drop = FALSE],
    na.action = structure(sort(c(unclass(omitted), dropped)), class = kind)
  )
}

positions_in <- function(terms, variables) {
  match(vapply(variables, deparse1, ""), vapply(variables_of(terms), deparse1, ""))
}

evaluate_in <- function(expression, name, data, env) {
  tryCatch(eval(expression, data, env), error = function(error) {
    abort(name, " could not be evaluated: ", conditionMessage(error))
  })
}

# `weights` and `time` may be a vector, a column's name, or a formula such as ~ 1 / v.
evaluate_column <- function(expression, name, data, env) {
  find <- function(expression) evaluate_in(expression, name, data, env)
  value <- find(expression)
  if (name == "subset") return(as_subset(value, find))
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
  list(value = value, name = if (is.name(expression)) as.character(expression) else name)
}

as_subset <- function(value, find) if (inherits(value, "formula")) find(value[[2]]) else value

# Between names, + could mean a sum or a list of variables.
one_variable <- function(formula, name) {
  terms <- split_on(formula[[2]], "+")
  if (length(formula) != 2 || (length(terms) > 1 && all(vapply(terms, is.name, NA)))) {
    abort(name, " is ", shown(formula), "; give one variable")
  }
  formula[[2]]
}
