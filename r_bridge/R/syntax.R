# Taking expressions apart and putting them together. A formula may have thousands of terms, so
# nothing here recurses along a sum.

head_of <- function(x) if (is.call(x) && is.name(x[[1]])) as.character(x[[1]]) else ""

is_binary <- function(x, operators) head_of(x) %in% operators && length(x) == 3

unwrap <- function(x) if (head_of(x) == "(") unwrap(x[[2]]) else x

has_dot <- function(x) "." %in% all.vars(x)

# How many of the expressions read a variable.
count_reading <- function(items) sum(lengths(lapply(items, all.vars)) > 0)

with_dot <- function(x, value) do.call(substitute, list(x, list(. = value)))

join <- function(operator, items) Reduce(function(a, b) call(operator, a, b), items)

split_on <- function(side, operators) {
  items <- list()
  while (is_binary(side, operators)) {
    items <- c(split_on(side[[3]], operators), items)
    side <- side[[2]]
  }
  c(list(side), items)
}

# The items of a sum, each with whether it `adds` its `term` or removes it.
summands <- function(side) {
  signed <- function(term, adds) {
    # R reads + -1 as - 1, but + -w as nothing.
    is_sign <- head_of(term) %in% c("+", "-") && length(term) == 2 && is.numeric(term[[2]])
    if (!is_sign) return(list(term = term, adds = adds))
    list(term = term[[2]], adds = adds == (head_of(term) == "+"))
  }
  items <- list()
  while (is_binary(side, c("+", "-"))) {
    items[[length(items) + 1]] <- signed(side[[3]], head_of(side) == "+")
    side <- side[[2]]
  }
  c(list(signed(side, TRUE)), rev(items))
}

# A term is a list of the variables that it multiplies.
as_terms <- function(columns) lapply(columns, function(column) list(as.name(column)))

sum_of <- function(terms) join("+", lapply(unname(terms), join, operator = ":"))

terms_of <- function(side) stats::terms(eval(call("~", side)))

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# Named so that a:b and b:a have the same name.
list_terms <- function(terms) {
  factors <- attr(terms, "factors")
  variables <- variables_of(terms)
  used <- lapply(seq_along(attr(terms, "term.labels")), function(j) factors[, j] > 0)
  keys <- vapply(used, function(rows) paste(sort(rownames(factors)[rows]), collapse = ":"), "")
  stats::setNames(lapply(used, function(rows) variables[rows]), keys)
}

terms_in <- function(side) list_terms(terms_of(side))
