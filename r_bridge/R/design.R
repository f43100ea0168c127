# A design turns one role's variables into columns, for the fitted rows and for new ones.

learn_design <- function(role, roles, frame, recipes) {
  beside <- if (role %in% c("treatment", "instrument")) roles$control
  terms <- role_terms(roles[[role]], beside)
  whole <- attr(frame, "terms")
  check_margins(terms, beside, frame)
  positions <- positions_in(whole, variables_of(terms))
  attr(terms, "predvars") <- attr(whole, "predvars")[c(1, positions + 1)]
  environment(terms) <- environment(whole)
  variables <- as.list(frame)[positions]
  categories <- lapply(Filter(is_categorical, variables), as_category)
  design <- list(
    role = role,
    terms = terms,
    positions = positions,
    recipes = recipes[positions],
    columns = unique(unlist(lapply(recipes[positions], function(x) names(x$anchors)))),
    xlevels = lapply(categories, levels),
    contrasts = compact(Map(contrasts_of, categories, names(categories)))
  )
  # Beside the controls, a factor by itself goes to Python whole, which can keep it sparse.
  design$whole <- attr(terms, "order") == 1 &
    colSums(attr(terms, "factors")[!vapply(variables, is_plain, NA, role), , drop = FALSE]) == 0
  if (length(categories)) {
    text <- categories[vapply(variables[names(categories)], is.character, NA)]
    design$notes <- ask("screen", list(
      role = role, text = as_frame(text, nrow(frame)), rows = nrow(frame),
      width = expanded_width(design, variables)
    ))
  }
  design
}

# The role's terms, with factors coded as they would be in a formula that also holds `beside`.
role_terms <- function(own, beside) {
  terms <- terms_of(sum_of(own))
  if (length(beside) && any(attr(terms, "order") > 1)) {
    factors <- attr(terms, "factors")
    joint <- attr(terms_of(sum_of(c(own, beside))), "factors")
    attr(terms, "factors") <- joint[rownames(factors), colnames(factors), drop = FALSE]
  }
  terms
}

is_categorical <- function(x) is.factor(x) || is.character(x) || is.logical(x) && is.null(dim(x))

is_plain <- function(x, role) if (is_categorical(x)) role != "control" else is.null(dim(x))

as_category <- function(x) {
  if (!is.factor(x)) return(factor(x))
  if (all(tabulate(x, nlevels(x)) > 0)) return(x)
  structure(droplevels(x), contrasts = Find(is.character, list(attr(x, "contrasts"))))
}

contrasts_of <- function(x, name) {
  if (nlevels(x) > 1) attr(x, "contrasts") %||% getOption("contrasts")[[1 + is.ordered(x)]]
}

expanded_width <- function(design, variables) {
  factors <- attr(design$terms, "factors")[, !design$whole, drop = FALSE]
  levels <- lengths(design$xlevels[names(variables)])
  columns <- vapply(variables, NCOL, 1)
  sum(vapply(seq_len(ncol(factors)), function(j) {
    prod(ifelse(levels > 0, levels - (factors[, j] == 1), columns)[factors[, j] > 0])
  }, 1))
}

# The role's variables in new data. Unlike model.frame(), never those of the same name elsewhere.
new_variables <- function(design, data, argument) {
  absent <- setdiff(design$columns, names(data))
  if (length(absent)) {
    abort(argument, " has no column ", quoted(absent), "; its columns are ", quoted(names(data)))
  }
  data <- declared_as_na(data)
  env <- environment(design$terms)
  calls <- as.list(attr(design$terms, "predvars"))[-1]
  labels <- vapply(variables_of(design$terms), deparse1, "")
  values <- tryCatch(
    if (is.null(design$recipes)) {
      Map(replay_unanchored, calls, labels, list(data), list(env))
    } else {
      Map(replay, design$recipes, labels, list(data), list(env))
    },
    error = function(error) abort(argument, " could not be read: ", conditionMessage(error))
  )
  frame_of(design$terms, unname(values), data, list(na.action = stats::na.pass))
}

# A data frame of the role's columns, from a data frame of its variables.
encode <- function(design, variables) {
  rows <- nrow(variables)
  variables <- Map(conform, as.list(variables), names(variables), list(design))
  factors <- attr(design$terms, "factors")
  columns <- lapply(seq_along(design$whole), function(j) {
    if (design$whole[j]) variables[factors[, j] > 0]
  })
  if (!all(design$whole)) columns[!design$whole] <- expand(design, variables, rows)
  as_frame(do.call(c, columns), rows)
}

conform <- function(x, name, design) {
  levels <- design$xlevels[[name]]
  what <- paste(design$role, quoted(name))
  if (is.null(levels)) return(as_numbers(x, what))
  as_levels(x, levels, what)
}

as_levels <- function(x, levels, what) {
  if (is.factor(x) && identical(levels(x), levels)) return(x)
  coded <- factor(as.character(x), levels, exclude = NULL)
  unseen <- unique(as.character(x[is.na(coded) & !is.na(x)]))
  if (length(unseen)) {
    abort(what, " has the unseen level ", quoted(unseen),
          ", which is not in the fitted rows; use one of ", quoted(levels))
  }
  coded
}

as_numbers <- function(x, what) {
  if (is.factor(x) || is.character(x) || is.complex(x)) {
    abort(what, " must hold real numbers, but holds ", quoted(x[1]))
  }
  if (is.null(dim(x))) as.double(x) else x + 0
}

# For each term that is not sent whole, a list of its columns in the model matrix.
expand <- function(design, variables, rows) {
  wanted <- !design$whole
  factors <- attr(design$terms, "factors")[, wanted, drop = FALSE]
  terms <- structure(design$terms, factors = factors, term.labels = colnames(factors),
                     order = attr(design$terms, "order")[wanted])
  # model.matrix() refuses a factor of one level, and builds contrasts for those it does not use.
  flat <- vapply(variables, nlevels, 1) == 1 | rowSums(factors) == 0
  variables[flat] <- lapply(variables[flat], as.double)
  contrasts <- design$contrasts[names(design$contrasts) %in% names(variables)[!flat]]
  matrix <- stats::model.matrix(terms, structure(as_frame(variables, rows), terms = terms),
                                contrasts.arg = if (length(contrasts)) contrasts)
  labels <- colnames(matrix)
  owner <- attr(matrix, "assign")
  dimnames(matrix) <- NULL
  lapply(seq_len(ncol(factors)), function(term) {
    stats::setNames(lapply(which(owner == term), function(j) matrix[, j]), labels[owner == term])
  })
}
