# Labels that group the rows: absorbed factors and clusters. `a + b` are two, and `a^b` is one.

# A named list of vectors, from a formula such as ~ state + state^year, names, or the values.
evaluate_labels <- function(expression, name, data, env) {
  if (is_bare_formula(expression, name, data, env)) return(read_labels(expression, name, data, env))
  refuse_foreign(expression, data, env)
  value <- evaluate_in(expression, name, data, env)
  side <- side_in(value, name, data)
  if (!is.null(side)) return(read_labels(side, name, data, env))
  as_label_list(value, if (is.name(expression)) as.character(expression) else name)
}

is_bare_formula <- function(expression, name, data, env) {
  (name == "absorb" && is_slope(expression, data, env)) || joins_columns(expression, data, env)
}

# What a formula or some names ask for, or NULL if the value is the labels themselves.
side_in <- function(value, name, data) {
  if (is.character(value) && (length(value) < 10 || all(value %in% names(data)))) {
    return(join("+", lapply(value, parse_name, name, data)))
  }
  if (!inherits(value, "formula")) return(NULL)
  if (length(value) == 3 && !deparse1(value[[2]]) %in% c(name, "cluster")) {
    abort(name, " is ", shown(value), "; give a formula with nothing before the ~. For errors ",
          "that allow for time, give time")
  }
  value[[length(value)]]
}

parse_name <- function(text, name, data) {
  if (text %in% names(data)) return(as.name(text))
  tryCatch(str2lang(text), error = function(error) {
    abort(name, " is ", quoted(text), ", and there is no such column")
  })
}

# Whether a formula's operators join whole columns. With a constant, as in 100 * state + county,
# they are arithmetic.
joins_columns <- function(expression, data, env) {
  operands <- function(x) {
    items <- split_on(unwrap(x), c("+", "-", "*", "/", ":", "^"))
    if (length(items) == 1) items else unlist(lapply(items, operands))
  }
  is_binary(unwrap(expression), c("+", "*", "/", ":", "^")) &&
    all(vapply(operands(expression), function(x) NROW(quietly(attempt(x, data, env))) > 1, NA))
}

read_labels <- function(side, name, data, env, dialect = "fixest") {
  terms <- label_terms(side, name)
  columns <- lapply(terms, function(term) {
    columns <- lapply(crossed_in(term), evaluate_label, name, data, env)
    if (dialect == "lfe" && is_binary(term, ":")) check_lfe_slope(term, columns)
    cross(stats::setNames(columns, vapply(crossed_in(term), deparse1, "")), name)
  })
  as_label_list(stats::setNames(columns, vapply(terms, deparse1, "")), name)
}

crossed_in <- function(term) {
  items <- split_on(unwrap(term), c("^", ":"))
  if (length(items) == 1) list(term) else unlist(lapply(items, crossed_in))
}

# The distinct terms that a sum leaves, named so that a^b and b:a have the same name.
label_terms <- function(side, name) {
  terms <- list()
  for (item in summands(unwrap(side))) {
    found <- label_item(item$term, name)
    if (!item$adds && !all(names(found) %in% names(terms))) refuse_label(side, name)
    terms <- if (item$adds) c(terms, found) else terms[!names(terms) %in% names(found)]
  }
  terms[!duplicated(names(terms))]
}

label_item <- function(term, name) {
  if (name == "absorb" && is.numeric(term) && term %in% 0:1) return(list())
  if (is_binary(unwrap(term), c("+", "-"))) return(label_terms(term, name))
  stats::setNames(list(term), toString(sort(vapply(crossed_in(term), deparse1, ""))))
}

evaluate_label <- function(term, name, data, env) {
  inner <- unwrap(term)
  if (is.atomic(inner) || head_of(inner) %in% c("+", "-", "*", "/") || head_of(term) == "|") {
    refuse_label(inner, name)
  }
  checked_variable(term)
  if (is_slope(inner, data, env)) refuse_slope(inner)
  if (is_binary(inner, "%in%") && are_columns(inner, data, env)) refuse_label(inner, name)
  refuse_foreign(term, data, env)
  evaluate_in(term, name, data, with_indicators(term, env))
}

refuse_label <- function(term, name) {
  sides <- if (is_binary(term, c("*", "/"))) vapply(as.list(term)[-1], shown, "")
  if (is.null(sides) || count_reading(as.list(term)[-1]) < 2) {
    abort(name, " has ", shown(term), "; join columns with + or cross them with ^, and put any ",
          "arithmetic inside I()")
  }
  crossed <- paste(sides, collapse = "^")
  each <- c(sides[1], if (head_of(term) == "*") sides[2], crossed)
  abort(name, " has ", shown(term), ", and labels are not multiplied or divided; write ", crossed,
        " for their combinations, or ", paste(each, collapse = " + "))
}

# lfe reads f:x as a slope for each level, if only x holds numbers.
check_lfe_slope <- function(term, columns) {
  is_number <- vapply(columns, is.numeric, NA)
  if (sum(is_number) == 1) {
    items <- crossed_in(term)
    refuse_slope(call("[", join(":", items[!is_number]), items[is_number][[1]]), term)
  }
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
cross <- function(columns, name) {
  if (length(columns) == 1) return(columns[[1]])
  columns <- label_frame(columns, name)
  # Python sees only these numbers, so it checks the labels first.
  for (j in which(vapply(columns, is_categorical, NA))) {
    distinct <- columns[!duplicated(columns[[j]]), j, drop = FALSE]
    ask("screen_labels", list(labels = distinct, role = name))
  }
  code <- function(x) match(x, unique(x[!is.na(x)]))
  Reduce(function(a, b) code(code(a) * (length(b) + 1) + code(b)), columns)
}

# As doubles, long identifiers would fall together.
exact_labels <- function(x) {
  if (inherits(x, "integer64")) factor(as.character(x)) else declared_as_na(x)
}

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
