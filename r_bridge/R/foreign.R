# Calls that mean something special in other packages' formulas. A user's own function of the same
# name is an ordinary function.

lag_advice <- paste(
  "a lag, lead or difference, but a formula does not know the order of the rows or their units;",
  "make lags and differences in the data frame"
)
stepwise_advice <- "fixest's way to ask for several models; write each formula out, and fit each"

# The names that are refused, if they are not defined or come from one of the `packages`.
foreign_calls <- list(
  list(names = c("l", "f", "d", "L", "D"), packages = c("fixest", "stats"), advice = lag_advice),
  list(names = c("lag", "lead", "shift", "Lag"), advice = lag_advice,
       packages = c("stats", "dplyr", "data.table", "plm", "Hmisc", "quantmod", "generics")),
  list(names = c("sw", "sw0", "csw", "csw0", "mvsw"), packages = "fixest",
       advice = stepwise_advice),
  list(names = "offset", packages = "stats",
       advice = "an offset; subtract it from the outcome instead"),
  list(names = "cluster", packages = "survival",
       advice = "no control; give it as the argument cluster")
)

# Calls that are refused only where they fail to give one value for each row.
failure_advice <- c(
  diff = lag_advice,
  c = "a list of several outcomes or terms; fit one outcome at a time, and join terms with +"
)

refuse_foreign <- function(term, data, env) {
  if (!is.call(term) || head_of(term) == "function") return()
  refuse_call(term, env)
  if (all(all.vars(term) %in% names(data)) && is_slope(term, data, env)) refuse_slope(term)
  for (inner in Filter(is.call, as.list(term)[-1])) refuse_foreign(inner, data, env)
}

refuse_call <- function(term, env) {
  for (kind in Filter(function(kind) is_foreign(term[[1]], kind, env), foreign_calls)) {
    abort("the formula has ", shown(term), ", which is ", kind$advice)
  }
  if (is.language(term$FUN) && identical(attempt(term$FUN, NULL, env), stats::lag)) {
    abort("stats::lag() moves no values, in ", shown(term), "; make lags in the data frame")
  }
}

is_foreign <- function(called, kind, env) {
  if (is_binary(called, c("::", ":::"))) {
    return(deparse1(called[[3]]) %in% kind$names && deparse1(called[[2]]) %in% kind$packages)
  }
  is.name(called) && as.character(called) %in% kind$names &&
    home_of(as.character(called), env) %in% c("", kind$packages)
}

# The package that a function comes from, "" if there is no such function, or else "user".
home_of <- function(name, env) {
  found <- get0(name, env, mode = "function")
  if (is.null(found)) return("")
  if (isNamespace(environment(found))) getNamespaceName(environment(found)) else "user"
}

# fixest's id[t] and id[[t]], which R would read as id in another order.
is_slope <- function(term, data, env) {
  head_of(term) %in% c("[", "[[") && length(term) > 2 && are_columns(term, data, env)
}

# Whether the first two operands are vectors of one length, and the second is no test.
are_columns <- function(term, data, env) {
  sides <- lapply(2:3, function(j) quietly(attempt(term[[j]], data, env)))
  is_column <- function(x) is.atomic(x) && is.null(dim(x)) && length(x) > 1
  all(vapply(sides, is_column, NA)) && !is.logical(sides[[2]]) && !diff(lengths(sides))
}

refuse_slope <- function(term, written = term) {
  levels <- shown(term[[2]])
  abort(shown(written), " asks for a slope in ", shown(term[[3]]), " for each level of ", levels,
        ", and slopes cannot be absorbed; absorb ", levels, ", and put factor(", levels, "):",
        shown(term[[3]]), " among the controls")
}

# `env` with fixest's i(), for a term that calls it.
with_indicators <- function(term, env) {
  if (!"i" %in% all.names(term) || !home_of("i", env) %in% c("", "fixest")) return(env)
  if (!grepl("(^|[^[:alnum:]._:])i\\(", deparse1(term))) return(env)
  ours <- function(...) {
    own <- tryCatch(indicators(...), error = function(e) if (inherits(e, "fil_error")) stop(e))
    if (is.null(own) && home_of("i", env) != "fixest") {
      abort(shown(term), " cannot be read. i() takes a factor, a numeric column, ref and keep, ",
            "all from the data; for two factors, write factor(a):factor(b), or attach fixest")
    }
    own %||% eval(sys.call(), list(i = get("i", env, mode = "function")), parent.frame())
  }
  list2env(list(i = ours), parent = env)
}

# A factor, or a column for each level that is kept. What only fixest can do gives NULL, or fails.
indicators <- function(factor_var, var = NULL, ref = NULL, keep = NULL) {
  if (length(var) == 1 && is.null(ref)) return(indicators(factor_var, NULL, var, keep))
  is_pattern <- startsWith(as.character(c(ref, keep)), "@")
  if (any(is_pattern, is.factor(var), is.character(var))) return(NULL)
  levels <- factor(factor_var, ordered = FALSE)
  if (!length(c(var, ref, keep))) return(levels)
  kept <- kept_levels(levels(levels), ref, keep, is.logical(factor_var))
  columns <- outer(as.character(levels), kept, "==") * as.double(var %||% 1)
  `colnames<-`(columns, kept)
}

kept_levels <- function(levels, ref, keep, is_logical) {
  if (is.logical(ref) && !is_logical) ref <- levels[1][ref]
  if (length(absent <- setdiff(as.character(ref), levels))) {
    abort("i() has no level ", quoted(absent), " to leave out; its levels are ", quoted(levels))
  }
  setdiff(intersect(levels, as.character(keep %||% levels)), as.character(ref))
}
