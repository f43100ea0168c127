#' What a formula may hold
#'
#' Each part of a formula has a grammar. What lies outside it is an error that says what to write,
#' and so is an operator that R would drop without a word.
#'
#' @section The outcome:
#' One expression, such as `log(y)` or `y - y2`. Only fixest's dialect reads `y + y2` as a sum.
#'
#' @section Controls, treatments, instruments and modifiers:
#' * A variable is a column, a call such as `log(w)`, `poly(w, 2)` or `I(w / v)`, or a test such as
#'   `(w > 1)`. fixest's `i(f)` and `i(f, w, ref = , keep = )` work without fixest.
#' * `+`, `:`, `*`, `/`, `%in%` and `.` are R's own. `-` must remove a term that is there.
#' * In fixest's dialect `w^2` is the square of `w`, and `(a + b)^2` is refused. In the others,
#'   `(a + b)^2` crosses the terms, and `w^2` is refused.
#' * `0` and `-1` need fixed effects to hold the intercept.
#' * These are refused: `w * w`; lags and differences; `offset()`; `sw()` and fixest's macros;
#'   `w:v + f:v` without `v`, from which R would leave a slope out; and in fixest's dialect
#'   `z:I(t > 6)`, unless `z` is in the model too.
#'
#' @section Fixed effects and clusters:
#' `a + b` are two factors, and `a^b` or `a:b` is one, of their combinations. Each of `a` and `b` is
#' a column, a call or a test. `a * b`, `a / b` and fixest's `id[t]` are refused. The arguments
#' `cluster` and `absorb` are read in the same way, with or without a `~`. Without it, arithmetic
#' with a constant, such as `100 * state + county`, is computed.
#'
#' @section New data:
#' A mean, quantile or constant within a term keeps the value that it had in the fit. A term that
#' depends on the other rows in some other way, as `rank(w)` does, fits, and is refused on new data.
#' @name fil-formulas
NULL

# terms() does the algebra, and would drop in silence whatever it cannot use, so each operator must
# first be shown to leave a trace.
#
# The `rules` say whether `^` takes `powers`, as in fixest; what a `dot` stands for; and which
# `columns` there are, if that is known.

# Returns the side with its dot filled in, and its powers inside I().
checked_sum <- function(side, rules, numbers = c(0, 1)) {
  kept <- NULL
  is_dotted <- FALSE
  for (item in summands(side)) {
    allowed <- if (item$adds || 0 %in% numbers) numbers
    term <- checked_term(item$term, rules, allowed)
    if (!item$adds && !is.numeric(term)) check_removal(kept, term, is_dotted, rules$columns)
    is_dotted <- is_dotted || has_dot(item$term)
    sign <- if (item$adds) "+" else "-"
    kept <- if (!is.null(kept)) call(sign, kept, term) else if (item$adds) term else call("-", term)
  }
  kept
}

# After a dot, a column may be removed that the dot happens not to hold.
check_removal <- function(kept, term, is_dotted, columns = NULL) {
  if (!is.null(kept) && any(names(terms_in(term)) %in% names(terms_in(kept)))) return()
  idle <- setdiff(columns %||% all.vars(term), all.vars(kept))
  if (is_dotted && all(all.vars(term) %in% idle)) return()
  abort("'- ", shown(term), "' removes a term that is not there; name it as it was written or, ",
        "for a difference, write I(a - b)")
}

checked_term <- function(term, rules, numbers = NULL) {
  if (is.atomic(term)) {
    if (is.numeric(term) && term %in% numbers) return(term)
    abort("the formula uses ", shown(term), " as a term; name a column without quotes or, for ",
          "arithmetic, write I(2 * x)")
  }
  if (identical(term, quote(.))) {
    return(call("(", rules$dot %||% abort("a dot stands for no column; name the variables")))
  }
  if (head_of(unwrap(term)) %in% test_operators) return(checked_variable(term))
  switch(
    head_of(term),
    "(" = call("(", checked_sum(term[[2]], rules, numbers)),
    "+" = checked_term(term[[2]], rules, numbers),
    "-" = check_removal(NULL, term[[2]], FALSE),
    ":" = , "*" = , "/" = , "%in%" = checked_crossing(term, rules),
    "^" = checked_power(term, rules),
    checked_variable(term)
  )
}

# A term times itself is that term, which only the crossing of two sums may rely on.
checked_crossing <- function(term, rules) {
  operator <- head_of(term)
  sides <- as.list(term)[-1]
  arithmetic <- function() {
    abort(shown(term), " crosses terms, and one of them is a number; for arithmetic or a test, ",
          "write I(", shown(term), ")")
  }
  is_listed <- operator == "%in%" && !length(all.vars(sides[[2]]))
  if (is_listed || any(vapply(sides, is.numeric, NA))) arithmetic()
  sides <- lapply(sides, checked_term, rules, if (operator == "*") 1)
  found <- lapply(sides, terms_in)
  if (!all(lengths(found))) arithmetic()
  shared <- Reduce(intersect, lapply(found, function(terms) vapply(unlist(terms), deparse1, "")))
  if (length(shared) && min(lengths(found)) == 1 && !has_dot(term)) {
    abort(shown(term), " crosses ", shared[1], " with itself, which adds nothing; for its square, ",
          "write I(", shared[1], "^2)")
  }
  call(operator, sides[[1]], sides[[2]])
}

checked_power <- function(term, rules) {
  square <- call("I", term)
  power <- unwrap(term[[3]])
  if (!is.numeric(power)) {
    abort("only a number can follow ^ in ", shown(term), "; for arithmetic, write ", shown(square))
  }
  base <- tryCatch(checked_term(term[[2]], rules, 1), fil_error = function(error) NULL)
  crossed <- crossed_up_to(base, power)
  if (!rules$powers || has_dot(term)) {
    return(crossed %||% abort(
      "^ crosses terms here, and ", shown(term), " has none to cross; for a power, write ",
      shown(square)
    ))
  }
  if (holds_sum(term[[2]]) || length(terms_in(crossed %||% 1)) > 1) {
    abort("fixest reads ", shown(term), " as a power of a sum, and other packages as its terms ",
          "crossed; write ", shown(square), " for the first, or a * b for the second")
  }
  checked_variable(square)
}

holds_sum <- function(x) {
  if (!head_of(x) %in% c("(", "+", "-", "*", "/", ":", "^", "%in%")) return(FALSE)
  sides <- as.list(x)[-1]
  (is_binary(x, "+") && count_reading(sides) == 2) || any(vapply(sides, holds_sum, NA))
}

# NULL where that gives no more than the terms of `base`.
crossed_up_to <- function(base, power) {
  if (is.null(base) || power < 1 || power != round(power)) return(NULL)
  if (power == 1) return(base)
  crossed <- call("^", base, min(power, length(terms_in(base)) + 1))
  if (length(terms_in(base)) > 1 && length(terms_in(crossed)) > length(terms_in(base))) crossed
}

test_operators <- c("<", ">", "<=", ">=", "==", "!=", "&", "&&", "|", "||", "!")

checked_variable <- function(term) {
  check_names(term)
  inner <- unwrap(term)
  if (head_of(inner) == "~") abort("the formula has a ~ in the wrong place, in ", shown(term))
  if (is_binary(inner, c("|", "||")) && is.numeric(summands(inner[[2]])[[1]]$term)) {
    abort(shown(term), " is a random effect; absorb ", shown(inner[[3]]), ", or cluster by it")
  }
  if (swallows_terms(term)) {
    abort("in ", shown(term), " the test takes in the terms beside it; put it inside I(), as in ",
          "v + I(w > 1), or I(v + w > 1)")
  }
  term
}

swallows_terms <- function(term) {
  operators <- c("+", "*", ":", if (head_of(term) == "!") c("-", "/"))
  swallowed <- function(x) is_binary(x, operators) || swallows_terms(x)
  head_of(term) %in% test_operators && any(vapply(as.list(term)[-1], swallowed, NA))
}

check_names <- function(term) {
  names <- all.vars(term)
  if (any(grepl("^\\.\\.[[:alpha:]]", names)) || all(c(".", "[") %in% all.names(term))) {
    abort(shown(term), " is one of fixest's macros; write the names out, or expand them first ",
          "with fixest::xpd()")
  }
  if (has_dot(term)) abort("a dot cannot stand inside ", shown(term), "; name the variables")
}
