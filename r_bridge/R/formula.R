# Every dialect of formula becomes the same thing: for each role, a list of terms.

# `model` is from read_dialect(). A dot never stands for the `reserved` columns.
read_roles <- function(model, modifiers, data, reserved, absorbs) {
  check_outcome(model$outcome, model$dialect)
  free <- setdiff(names(data), c(reserved, all.vars(model$outcome)))
  read <- function(side, dot, holds_intercept = TRUE) {
    rules <- list(powers = model$dialect == "fixest", dot = sum_of(dot),
                  columns = as.character(names(data)))
    read_terms(side, rules, holds_intercept && !absorbs)
  }
  roles <- if (length(model$parts) == 2) {
    two_parts(model$parts, free, read)
  } else {
    three_parts(model, setdiff(free, all.vars(modifiers)), read)
  }
  if (!length(roles$treatment)) {
    abort("the formula has no treatment; give a regressor that is not among the instruments")
  }
  if (!length(roles$instrument)) {
    abort("the formula has no instrument; give one that is not among the regressors")
  }
  if (!is.null(modifiers)) roles$modifier <- read_terms(modifiers[[2]], list(powers = FALSE), FALSE)
  Filter(length, roles)
}

# As in ivreg, a dot among the instruments stands for the regressors, unless they have one too.
two_parts <- function(parts, columns, read) {
  regressors <- read(parts[[1]], as_terms(columns))
  exogenous <- read(parts[[2]], if (has_dot(parts[[1]])) as_terms(columns) else regressors)
  shared <- names(regressors) %in% names(exogenous)
  list(
    treatment = regressors[!shared],
    instrument = exogenous[!names(exogenous) %in% names(regressors)],
    control = regressors[shared]
  )
}

# A dot stands for the columns that no other part uses. In fixest and lfe, only the controls can
# remove the intercept.
three_parts <- function(model, columns, read) {
  parts <- model$parts
  if (sum(vapply(parts, has_dot, NA)) > 1) {
    abort("the formula has a dot in several of its three parts; keep one")
  }
  part <- function(j) {
    unused <- if (has_dot(parts[[j]])) setdiff(columns, unlist(lapply(parts[-j], all.vars)))
    read(parts[[j]], as_terms(unused), j == 1 || model$dialect == "ivreg")
  }
  list(treatment = part(2), instrument = part(3), control = part(1))
}

read_terms <- function(side, rules, needs_intercept) {
  terms <- terms_of(checked_sum(side, rules))
  if (!is.null(attr(terms, "offset"))) {
    abort("the formula has an offset; subtract it from the outcome instead")
  }
  if (needs_intercept && !attr(terms, "intercept")) {
    abort("the formula removes the intercept, which is part of the curve unless fixed effects ",
          "hold it; leave out the 0 or -1")
  }
  list_terms(terms)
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
  if (is_binary(modifiers[[2]], "|")) abort("modifiers has a |; join its terms with +")
  modifiers[[2]] <- join("+", lapply(split_on(modifiers[[2]], "+"), keep_arithmetic))
  modifiers
}

# As a term of a formula, 1 / v and v^2 would both mean v.
keep_arithmetic <- function(term) {
  operands <- if (is_binary(term, c("/", "^", "*"))) as.list(term)[-1]
  is_crossing <- any(vapply(operands, function(x) is_binary(unwrap(x), "+"), NA))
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
