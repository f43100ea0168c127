# A variable of a formula means the same on new data as it did in the fit, or it is refused there.
#
# Whatever it takes from the data as a whole, such as a mean, is fixed in its `call`. A few fitted
# rows, the `anchors`, go with any new ones, so that it meets every level and the whole range; and
# their values, which must come out as `expected`, show whether anything else has changed.

# Returns the variable's `value` for all the `rows`, and the `recipe` for new ones.
learn_variable <- function(term, data, env, rows) {
  value <- evaluate_variable(term, data, env)
  if (NROW(value) != rows) refuse_length(term, NROW(value), rows)
  if (is.name(term)) {
    anchors <- stats::setNames(list(at_rows(value, 0)), as.character(term))
    return(list(value = value, recipe = list(call = term, anchors = anchors)))
  }
  recipe <- quietly(learn_recipe(term, value, data, with_indicators(term, env)))
  list(value = value, recipe = recipe)
}

evaluate_variable <- function(term, data, env) {
  refuse_foreign(term, data, env)
  evaluate_in(term, quoted(shown(term)), data, with_indicators(term, env))
}

refuse_length <- function(term, found, rows) {
  advice <- failure_advice[intersect(names(failure_advice), all.names(term))]
  if (length(advice)) abort("the formula has ", shown(term), ", which is ", advice[1])
  abort("variable lengths differ: ", quoted(shown(term)), " has ", found, " value(s), and the ",
        "outcome has ", rows)
}

# The terms are evaluated again only to learn about them.
quietly <- function(code) keep_generator(suppressMessages(suppressWarnings(code)))

attempt <- function(call, data, env) tryCatch(eval(call, data, env), error = function(error) NULL)

learn_recipe <- function(term, value, data, env) {
  call <- fix_constants(term, value, data, env)
  names <- stats::setNames(nm = all.vars(call))
  columns <- lapply(names, function(name) attempt(as.name(name), data, env))
  columns <- Filter(function(x) NROW(x) == NROW(value) && !is.function(x), columns)
  recipe <- list(call = call, anchors = lapply(columns, at_rows, 0))
  if (!length(columns) || !is.atomic(value)) return(recipe)
  known <- which(stats::complete.cases(value))
  core <- unique(unlist(lapply(c(list(value), columns), telling_rows, known)))
  # Lopsided samples, in another order, move whatever depends on the other rows.
  some <- known[unique(round(seq(1, length(known), length.out = 60)))]
  if (is.atomic(columns[[1]])) some <- some[order(at_rows(cbind(columns[[1]])[, 1], some))]
  for (rows in list(core, c(rev(core), utils::head(some, 25)), c(utils::tail(some, 25), core))) {
    found <- attempt(call, lapply(columns, at_rows, rows), env)
    if (!is_same(found, at_rows(value, rows))) return(recipe)
  }
  list(call = call, anchors = lapply(columns, at_rows, core), expected = at_rows(value, core))
}

# The call, with each argument that is not a value for every row replaced by what it now is.
fix_constants <- function(call, value, data, env) {
  if (!is.call(call) || head_of(call) %in% c("$", "@", "::", ":::", "function", "~")) return(call)
  is_named <- vapply(as.list(call), function(x) is.language(x) && nzchar(deparse(x)[1]), NA)
  for (j in setdiff(which(is_named), 1)) call[[j]] <- fix_argument(call[[j]], value, data, env)
  fixed <- tryCatch(stats::makepredictcall(value, call), error = function(error) call)
  # makepredictcall() looks only at the value, which an outer function may have passed on.
  if (identical(fixed, call) || is_same(attempt(fixed, data, env), value)) fixed else call
}

fix_argument <- function(argument, value, data, env) {
  found <- attempt(argument, data, env)
  if (is.null(found) || !(is.atomic(found) || is.list(found))) return(argument)
  if (NROW(found) == NROW(value)) fix_constants(argument, found, data, env) else found
}

# Among the rows `known`, one of each level and the extremes of each column.
telling_rows <- function(x, known) {
  if (!is.atomic(x)) return(NULL)
  x <- at_rows(x, known)
  if (is_categorical(x)) return(known[!duplicated(x)])
  x <- matrix(as.double(x), length(known))
  known[unlist(lapply(seq_len(ncol(x)), function(j) c(which.min(x[, j]), which.max(x[, j]))))]
}

at_rows <- function(x, rows) if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]

is_same <- function(a, b) {
  if (is.null(a) || !is.atomic(a) || NROW(a) != NROW(b) || NCOL(a) != NCOL(b)) return(FALSE)
  if (is_categorical(b)) return(identical(as.character(a), as.character(b)))
  a <- as.double(a)
  b <- as.double(b)
  close <- a == b | abs(a - b) <= 1e-8 * max(abs(b[is.finite(b)]), 0)
  identical(is.na(a), is.na(b)) && all(close, na.rm = TRUE)
}

# The variable's values at the rows of `data`.
replay <- function(recipe, label, data, env) {
  names <- stats::setNames(nm = names(recipe$anchors))
  if (is.name(recipe$call)) return(in_units_of(recipe$anchors[[1]], data[[names]], names))
  if (is.null(recipe$expected)) refuse_replay(label, "depends on the other rows")
  columns <- lapply(names, function(name) append_rows(recipe$anchors[[name]], data[[name]], name))
  value <- eval(recipe$call, columns, with_indicators(recipe$call, env))
  fitted <- seq_len(NROW(recipe$expected))
  if (!is_same(at_rows(value, fitted), recipe$expected)) {
    refuse_replay(label, "meets a level or a range that the fit did not, or its function changed")
  }
  at_rows(value, -fitted)
}

refuse_replay <- function(label, reason) {
  abort(quoted(label), " ", reason, ", so it has no fixed value at a new row. Compute it as a ",
        "column of the data and fit again; if it is a control, you can instead leave all the ",
        "controls out")
}

is_time <- function(x) inherits(x, c("Date", "POSIXt", "difftime"))

# Dates count days and times count seconds.
in_units_of <- function(fitted, new, name) {
  if (!is_time(new) || is_categorical(fitted)) return(new)
  if (!is_time(fitted) || inherits(new, "difftime") != inherits(fitted, "difftime")) {
    abort(quoted(name), " is of class ", quoted(class(new)[1]), ", and was ",
          quoted(class(fitted)[1]), " in the fit; give it as it was")
  }
  if (inherits(fitted, "difftime")) return(`units<-`(new, units(fitted)))
  if (inherits(fitted, "Date")) return(as.Date(format(new, "%Y-%m-%d")))
  structure(as.POSIXct(new), tzone = attr(fitted, "tzone"))
}

# New values after the fitted ones, and of their type.
append_rows <- function(fitted, new, name) {
  new <- in_units_of(fitted, new, name)
  if (length(dim(fitted)) == 2) return(rbind(fitted, new))
  if (is.character(fitted)) return(c(fitted, as.character(new)))
  if (is.factor(fitted)) return(append_levels(fitted, as.character(new), name))
  if (is.factor(new) || is.character(new)) {
    if (is_time(fitted)) return(c(fitted, as.character(new)))
    new <- utils::type.convert(as.character(new), as.is = TRUE)
    if (is.character(new)) as_numbers(new, quoted(name))
  }
  c(fitted, new)
}

# An unseen level comes first, so that it moves any term that reads the levels' numbers.
append_levels <- function(fitted, new, name) {
  unseen <- if (!is.ordered(fitted)) setdiff(new, c(levels(fitted), NA))
  stacked <- as_levels(c(as.character(fitted), new), c(unseen, levels(fitted)), quoted(name))
  structure(stacked, class = class(fitted))
}

# A fit that was saved without recipes is refused where other rows beside the new ones move them.
replay_unanchored <- function(call, label, data, env) {
  value <- eval(call, data, env)
  if (is.name(call)) return(value)
  others <- lapply(data[intersect(names(data), all.vars(call))], function(x) {
    if (is.numeric(x) && is.null(dim(x))) return(c(x, 2 * x + 1, x / 3))
    at_rows(x, rep(seq_len(NROW(x)), 3))
  })
  beside <- quietly(attempt(call, others, env))
  if (!is.null(beside) && !is_same(at_rows(beside, seq_len(NROW(value))), value)) {
    refuse_replay(label, "depends on the other rows")
  }
  value
}
