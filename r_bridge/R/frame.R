# The model frame, by R's rules, less the rows that the estimator cannot use.

# Returns the frame, the `recipes` of its variables, the `columns` that it holds only within
# computed ones, and what the summary should say of the rows that are not in it.
build_frame <- function(outcome, roles, data, env, extras, na_action) {
  variables <- unique(unlist(roles, use.names = FALSE))
  whole <- stats::terms(stats::as.formula(call("~", outcome, join("+", variables)), env))
  if (any(vapply(variables, identical, NA, unwrap(outcome)))) {
    abort("the outcome is on both sides of ~; remove it from the right")
  }
  response <- evaluate_outcome(outcome, data, env)
  learned <- lapply(variables_of(whole)[-1], learn_variable, data, env, NROW(response))
  recipes <- c(list(list(call = outcome)), lapply(learned, `[[`, "recipe"))
  extras$subset <- check_subset(extras$subset, NROW(response), names(data))
  columns <- computed_from(whole, recipes, data, env, NROW(response))
  if (length(columns)) extras$row <- seq_len(NROW(response))
  frame <- frame_of(whole, c(list(response), lapply(learned, `[[`, "value")), data,
                    c(extras, na.action = missing_handler(na_action)))
  attr(attr(frame, "terms"), "predvars") <- as.call(c(quote(list), lapply(recipes, `[[`, "call")))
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
  list(frame = frame, recipes = recipes, columns = columns, left_out = left_out)
}

evaluate_outcome <- function(outcome, data, env) {
  value <- evaluate_variable(outcome, data, env)
  is_listed <- head_of(outcome) == "c" && count_reading(as.list(outcome)[-1]) > 1
  if (is_listed || NCOL(value) > 1) {
    abort("the outcome ", shown(outcome), " is a list or matrix of several outcomes; fit one at ",
          "a time")
  }
  if (is.data.frame(data) && NROW(value) != nrow(data) && "diff" %in% all.names(outcome)) {
    refuse_length(outcome, NROW(value), nrow(data))
  }
  value
}

computed_from <- function(terms, recipes, data, env, rows) {
  read <- c(all.vars(terms[[2]]), unlist(lapply(recipes, function(x) names(x$anchors))))
  names <- setdiff(read, vapply(Filter(is.name, variables_of(terms)), as.character, ""))
  columns <- lapply(stats::setNames(nm = names), function(name) attempt(as.name(name), data, env))
  Filter(function(x) is.atomic(x) && NROW(x) == rows, columns)
}

# model.frame() of variables whose `values` are already known.
frame_of <- function(terms, values, data, arguments) {
  attr(terms, "predvars") <- as.call(c(quote(list), values))
  tryCatch(
    do.call(stats::model.frame, c(list(terms, data = data), arguments)),
    simpleError = function(error) abort(conditionMessage(error))
  )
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
