# The formulas of ivreg, fixest and lfe, each as its outcome, its parts and its effects.

# `parts` are ivreg's two or three; the other dialects always give three.
read_dialect <- function(formula) {
  found <- if (length(formula) == 3) bar_parts(formula)
  staged <- which(vapply(found$parts, is_binary, NA, "~"))
  if (!length(staged)) {
    if (!length(found$parts) %in% 2:3) {
      abort(
        "formula is ", shown(formula), "; write y ~ controls | treatments | instruments, ",
        "or y ~ treatments + controls | instruments + controls"
      )
    }
    return(c(found, dialect = "ivreg"))
  }
  stage <- found$parts[[staged[1]]]
  if (!staged[1] %in% 2:3 || staged[1] < length(found$parts) || is_binary(stage[[3]], "|")) {
    abort("formula is ", shown(formula), "; write y ~ controls | factors | treatments ~ ",
          "instruments, and give clusters as cluster")
  }
  dialect <- if (is_binary(formula[[2]], "~")) "fixest" else "lfe"
  parts <- c(found$parts[1], stage_parts(stage))
  if (dialect == "lfe") check_lfe_treatments(parts[[2]])
  list(outcome = found$outcome, parts = parts, effects = if (staged[1] == 3) found$parts[[2]],
       dialect = dialect)
}

check_lfe_treatments <- function(side) {
  is_crossing <- function(x) is_binary(unwrap(x), c("*", "/", "^"))
  for (term in Filter(is_crossing, split_on(unwrap(side), "+"))) {
    abort("lfe reads the treatment ", shown(term), " as its columns alone; list the treatments, ",
          "with any arithmetic inside I()")
  }
}

write_dialect <- function(model, env) {
  parts <- model$parts
  first <- c(parts[1], model$effects)
  written <- switch(
    model$dialect,
    ivreg = call("~", model$outcome, join("|", parts)),
    lfe = call("~", model$outcome, join("|", c(first, call("(", join("~", parts[2:3]))))),
    fixest = call("~", call("~", model$outcome, join("|", c(first, parts[2]))), parts[[3]])
  )
  eval(written, env)
}

# The outcome, and the parts between bars. R reads fixest's last ~ as the outermost.
bar_parts <- function(formula) {
  if (length(formula) == 2) return(list(outcome = quote(.), parts = split_bars(formula[[2]])))
  if (!is_binary(formula[[2]], "~")) {
    bare <- function(x) if (is_binary(unwrap(x), "~")) unwrap(x) else x
    return(list(outcome = formula[[2]], parts = lapply(split_bars(formula[[3]]), bare)))
  }
  parts <- split_bars(formula[[2]][[3]])
  parts[[length(parts)]] <- call("~", parts[[length(parts)]], formula[[3]])
  list(outcome = formula[[2]][[2]], parts = parts)
}

# update.formula() puts parentheses around all the parts.
split_bars <- function(side) split_on(if (is_binary(unwrap(side), "|")) unwrap(side) else side, "|")

stage_parts <- function(stage) list(join("+", split_bars(stage[[2]])), stage[[3]])

# In an outcome, operators are arithmetic unless the dialect's own package lists outcomes with them.
check_outcome <- function(outcome, dialect) {
  listing <- c("|", ":", "~", if (dialect != "fixest") "+", if (dialect == "lfe") c("*", "/"))
  items <- split_on(if (dialect == "lfe") unwrap(outcome) else outcome, listing)
  if (count_reading(items) > 1) {
    abort("the outcome ", shown(outcome), " reads as several outcomes; fit one at a time or, for ",
          "arithmetic, write I(", shown(outcome), ")")
  }
  check_names(outcome)
}
