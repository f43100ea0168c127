# Products of terms whose columns would not be those that the formula seems to ask for.

# R leaves a level of a factor out of f:v if any other term holds v. That is right if the term is v
# itself, or v by factors, but w:v + f:v would lose the slope of f's first level.
check_margins <- function(terms, beside, frame) {
  factors <- attr(terms, "factors")
  if (all(attr(terms, "order") == 1)) return()
  whole <- attr(frame, "terms")
  beside <- lapply(beside, function(term) positions_in(whole, term))
  is_factor <- vapply(frame, is_categorical, NA)
  positions <- positions_in(whole, variables_of(terms))
  for (j in which(attr(terms, "order") > 1)) {
    own <- positions[factors[, j] > 0]
    earlier <- lapply(seq_len(j - 1), function(k) positions[factors[, k] > 0])
    for (reduced in intersect(positions[factors[, j] == 1], which(is_factor))) {
      margin <- setdiff(own, reduced)
      spans <- function(other) {
        all(margin %in% other) && !reduced %in% other && all(is_factor[setdiff(other, margin)])
      }
      if (!any(vapply(c(beside, earlier), spans, NA))) {
        abort("beside the other terms, R would leave a level of ", names(frame)[reduced],
              " out of ", colnames(factors)[j], "; add the term ",
              paste(names(frame)[margin], collapse = ":"), ", which it then needs")
      }
    }
  }
}

# In z:I(t > 6), R has a column for where the test holds and one for where it fails. fixest has only
# the first, unless a factor happens to stand in the same part. The two must be the same model.
check_tests <- function(designs, roles, frame, absorb, dialect) {
  if (dialect != "fixest") return()
  frame[] <- lapply(frame, function(x) if (is.logical(x) && !is_categorical(x)) x + 0 else x)
  for (design in compact(designs[c("control", "treatment", "instrument")])) {
    variables <- frame[design$positions]
    is_test <- vapply(variables, is.logical, NA) & !vapply(variables_of(design$terms), is.name, NA)
    whole <- attr(design$terms, "factors")[is_test, , drop = FALSE] == 2
    if (!any(whole)) next
    terms <- terms_of(sum_of(c(roles[[design$role]], roles$control)))
    columns <- function(values) {
      values[] <- lapply(values, function(x) if (is_categorical(x) && all(x == x[1])) 1 else x)
      unname(stats::model.matrix(terms, structure(values, terms = attr(frame, "terms"))))
    }
    numbers <- replace(frame, design$positions[is_test], lapply(variables[is_test], as.double))
    if (!ask("spans", list(model = columns(numbers), columns = columns(frame), absorb = absorb))) {
      abort("in ", colnames(whole)[colSums(whole) > 0][1], " the test may mean 0 and 1, or a ",
            "column for each of its values; put it inside as.numeric() for the first, or factor() ",
            "for the second")
    }
  }
}
