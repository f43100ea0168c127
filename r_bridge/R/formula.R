# Every dialect of formula becomes the same thing: for each role, a list of terms, where a term is
# a list of the variables that it multiplies.

split_formula <- function(formula, modifiers, data, reserved) {
  parts <- split_bars(formula[[length(formula)]])
  if (length(formula) != 3 || !length(parts) %in% 2:3) {
    abort(
      "formula is ", shown(formula), "; write y ~ controls | treatments | instruments, ",
      "or y ~ treatments + controls | instruments + controls"
    )
  }
  reserved <- c(reserved, all.vars(formula[[2]]))
  roles <- if (length(parts) == 2) {
    two_parts(parts, setdiff(names(data), reserved))
  } else {
    three_parts(parts, setdiff(names(data), c(reserved, all.vars(modifiers))))
  }
  if (!length(roles$treatment)) {
    abort("the formula has no treatment; give a regressor that is not among the instruments")
  }
  if (!length(roles$instrument)) {
    abort("the formula has no instrument; give one that is not among the regressors")
  }
  if (!is.null(modifiers)) roles$modifier <- read_terms(modifiers[[2]])
  Filter(length, roles)
}

split_bars <- function(side) {
  is_call <- function(name) is.call(side) && identical(side[[1]], as.name(name))
  if (is_call("|")) return(c(split_bars(side[[2]]), side[[3]]))
  if (is_call("(") && length(split_bars(side[[2]])) > 1) split_bars(side[[2]]) else list(side)
}

# As in ivreg, a dot among the instruments stands for the regressors, unless they have one too.
two_parts <- function(parts, columns) {
  regressors <- read_terms(parts[[1]], as_terms(columns), intercept = TRUE)
  dot <- if ("." %in% all.vars(parts[[1]])) as_terms(columns) else regressors
  exogenous <- read_terms(parts[[2]], dot)
  shared <- names(regressors) %in% names(exogenous)
  list(
    treatment = regressors[!shared],
    instrument = exogenous[!names(exogenous) %in% names(regressors)],
    control = regressors[shared]
  )
}

# A dot stands for the columns that no other part uses.
three_parts <- function(parts, columns) {
  if (sum(vapply(parts, function(part) "." %in% all.vars(part), NA)) > 1) {
    abort("the formula has a dot in several of its three parts; keep one")
  }
  read <- function(j) {
    unused <- setdiff(columns, unlist(lapply(parts[-j], all.vars)))
    read_terms(parts[[j]], as_terms(unused), intercept = j == 1)
  }
  list(treatment = read(2), instrument = read(3), control = read(1))
}

as_terms <- function(columns) lapply(columns, function(column) list(as.name(column)))

join <- function(operator, items) Reduce(function(a, b) call(operator, a, b), items)

sum_of <- function(terms) join("+", lapply(unname(terms), join, operator = ":"))

terms_of <- function(side) stats::terms(eval(call("~", side)))

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# Named so that a:b and b:a have the same name.
read_terms <- function(side, dot = list(), intercept = FALSE) {
  if ("." %in% all.vars(side)) {
    if (!length(dot)) abort("the dot in ", shown(side), " stands for no column; name the variables")
    side <- do.call(substitute, list(side, list(. = call("(", sum_of(dot)))))
  }
  terms <- terms_of(side)
  if (!is.null(attr(terms, "offset"))) {
    abort("the formula has an offset; subtract it from the outcome instead")
  }
  if (intercept && !attr(terms, "intercept")) {
    abort("the formula removes the intercept, which is part of the curve; leave out the 0 or -1")
  }
  factors <- attr(terms, "factors")
  variables <- variables_of(terms)
  used <- lapply(seq_along(attr(terms, "term.labels")), function(j) factors[, j] > 0)
  keys <- vapply(used, function(rows) paste(sort(rownames(factors)[rows]), collapse = ":"), "")
  stats::setNames(lapply(used, function(rows) variables[rows]), keys)
}

as_modifier_formula <- function(modifiers) {
  if (is.character(modifiers) && length(modifiers)) {
    return(eval(call("~", sum_of(as_terms(modifiers)))))
  }
  if (!is.null(modifiers) && !(inherits(modifiers, "formula") && length(modifiers) == 2)) {
    abort("modifiers is ", shown(modifiers), "; give a formula such as ~ age + region, or column ",
          "names. For images, use fil_fit()")
  }
  if (is.null(modifiers)) return(NULL)
  modifiers[[2]] <- join("+", lapply(split_on(modifiers[[2]], "+"), keep_arithmetic))
  modifiers
}

# As a term of a formula, 1 / v and v^2 would both mean v.
keep_arithmetic <- function(term) {
  is_arithmetic <- is.call(term) && length(term) == 3 && deparse1(term[[1]]) %in% c("/", "^", "*")
  operands <- if (is_arithmetic) as.list(term)[-1]
  is_crossing <- any(vapply(operands, function(x) length(split_on(unwrap(x), "+")) > 1, NA))
  if (any(vapply(operands, is.numeric, NA)) && !is_crossing) call("I", term) else term
}

# Doubts about controls and instruments that read all the columns that a treatment reads.
made_from_treatment <- function(roles, among = c("control", "instrument")) {
  reads <- function(term) unique(unlist(lapply(term, all.vars)))
  endogenous <- lapply(roles$treatment, reads)
  unlist(lapply(among, function(role) {
    terms <- roles[[role]][!names(roles[[role]]) %in% names(roles$treatment)]
    where <- function(relation) {
      names(Filter(function(term) any(vapply(endogenous, relation, NA, reads(term))), terms))
    }
    same <- where(setequal)
    c(
      sprintf("The %s '%s' is made from the same columns as a treatment, %s", role, same,
              "so it is hardly exogenous; leave it out."),
      sprintf("The %s '%s' is made from a treatment, so it is hardly exogenous. %s", role,
              setdiff(where(function(own, columns) all(own %in% columns)), same),
              "For an effect that changes with another variable, give that variable in modifiers.")
    )
  }))
}
