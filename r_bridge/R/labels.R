# Labels that group the rows: absorbed factors and clusters.

is_two_sided <- function(x) is.call(x) && identical(x[[1]], as.name("~")) && length(x) == 3

unwrap <- function(x) if (is.call(x) && identical(x[[1]], as.name("("))) unwrap(x[[2]]) else x

# The outcome, and the parts between bars. R reads fixest's last ~ as the outermost.
bar_parts <- function(formula) {
  if (!is_two_sided(formula[[2]])) {
    bare <- function(x) if (is_two_sided(unwrap(x))) unwrap(x) else x
    return(list(outcome = formula[[2]], parts = lapply(split_bars(formula[[3]]), bare)))
  }
  parts <- split_bars(formula[[2]][[3]])
  parts[[length(parts)]] <- call("~", parts[[length(parts)]], formula[[3]])
  list(outcome = formula[[2]][[2]], parts = parts)
}

# fixest's y ~ w | fe | x ~ z and lfe's y ~ w | fe | (x ~ z), as y ~ w | x | z and the side `fe`.
split_effects <- function(formula) {
  if (length(formula) != 3) return(list(formula = formula))
  found <- bar_parts(formula)
  outcome <- found$outcome
  parts <- found$parts
  staged <- which(vapply(parts, is_two_sided, NA))
  if (!length(staged)) return(list(formula = formula))
  stage <- parts[[staged[1]]]
  if (!staged[1] %in% 2:3 || staged[1] < length(parts) || length(split_bars(stage[[3]])) > 1) {
    abort("formula is ", shown(formula), "; write y ~ controls | factors | treatments ~ ",
          "instruments, and give clusters as cluster")
  }
  side <- join("|", list(parts[[1]], join("+", split_bars(stage[[2]])), stage[[3]]))
  effects <- if (length(parts) == 3 && !is.numeric(parts[[2]])) parts[[2]]
  list(formula = stats::as.formula(call("~", outcome, side), environment(formula)), side = effects)
}

split_on <- function(side, operators) {
  is_split <- is.call(side) && length(side) == 3 && deparse1(side[[1]]) %in% operators
  if (!is_split) return(list(side))
  c(split_on(side[[2]], operators), split_on(side[[3]], operators))
}

# A named list of vectors, from a formula such as ~ state + state^year, names, or the values.
evaluate_labels <- function(expression, name, data, env) {
  value <- evaluate_in(expression, name, data, env)
  if (is.character(value) && length(value) && (length(value) == 1 || all(value %in% names(data)))) {
    parse_name <- function(text) if (text %in% names(data)) as.name(text) else str2lang(text)
    value <- stats::as.formula(call("~", join("+", lapply(value, parse_name))))
  }
  if (!inherits(value, "formula")) {
    return(as_label_list(value, if (is.name(expression)) as.character(expression) else name))
  }
  terms <- split_on(value[[length(value)]], "+")
  columns <- lapply(terms, function(term) {
    cross(lapply(split_on(term, c("^", ":")), evaluate_in, name, data, env))
  })
  as_label_list(stats::setNames(columns, vapply(terms, deparse1, "")), name)
}

as_label_list <- function(value, name) {
  if (is.null(value)) return(list())
  if (is.matrix(value)) value <- as.data.frame(value)
  columns <- if (is.list(value) && !inherits(value, "POSIXlt")) as.list(value) else list(value)
  if (is.null(names(columns))) names(columns) <- make.unique(rep(name, length(columns)))
  for (column in columns) {
    if (any(!is.atomic(column), is.null(column), NCOL(column) != 1)) {
      abort(name, " is of class ", quoted(class(column)), "; give one value for each row")
    }
  }
  lapply(columns, exact_labels)
}

# A number for each combination of labels, or NA where any is missing.
cross <- function(columns) {
  code <- function(x) match(x, unique(x[!is.na(x)]))
  Reduce(function(a, b) code(code(exact_labels(a)) * (length(b) + 1) + code(exact_labels(b))),
         columns)
}

# As doubles, long identifiers would fall together.
exact_labels <- function(x) if (inherits(x, "integer64")) factor(as.character(x)) else x

# Labels pass through the model frame as (cluster), (cluster.1) and so on.
as_extras <- function(labels, key) stats::setNames(labels, make.unique(rep(key, length(labels))))

from_extras <- function(frame, labels, key) {
  keys <- sprintf("(%s)", names(as_extras(labels, key)))
  if (length(labels)) stats::setNames(frame[keys], names(labels))
}

label_frame <- function(value, name) {
  columns <- as_label_list(value, name)
  if (length(unique(lengths(columns))) > 1) abort("the columns of ", name, " differ in length")
  if (length(columns)) as_frame(columns, length(columns[[1]]))
}
