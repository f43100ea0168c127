#' Change a fit, and fit it again
#'
#' The formula changes part by part, as in the package whose dialect the fit was written in. A dot
#' stands for what the part was, and parts that are left out stay as they are.
#'
#' | The fit's formula | Change | Effect |
#' | --- | --- | --- |
#' | `y ~ w \| x \| z` | `. ~ . + age \| . \| . + z2` | Another control and another instrument |
#' | `y ~ w \| id \| x ~ z` | `. ~ . \| . + year` | Another fixed effect; `\| 0` drops them all |
#' | Either | `. ~ . \| x2 ~ . + z2` | Another treatment, and one more instrument |
#'
#' After fixest's formula, three parts without a second `~` are still the controls, treatments and
#' instruments, unless the second reads as fixed effects and the third is a dot.
#'
#' @param object A fit from [fil()] or [fil_fit()].
#' @param formula. Changes to the formula.
#' @param ... Arguments to change, by name. `NULL` removes one.
#' @param evaluate Whether to fit the changed call, or return it.
#' @return The new fit, or its call.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' update(fit, . ~ . + am | . + am)
#' @export
update.fil <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call %||% abort("this fit came from Python; fit it again there, or with fil()")
  caller <- parent.frame()
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) abort("name each argument to change")
  call <- as.call(compact(replace(as.list(call), names(changes), changes)))
  if (!missing(formula.)) {
    change <- bar_parts(stats::formula(stats::as.formula(formula.)))
    model <- changed_model(object, change, attempt(call$data, NULL, caller))
    call$formula <- write_dialect(model, environment(formula(object)))
  }
  if (evaluate) eval(call, caller) else call
}

changed_model <- function(object, change, data) {
  model <- read_dialect(formula(object))
  if (model$dialect == "ivreg" && any(vapply(change$parts, is_binary, NA, "~"))) {
    roles <- c("control", "treatment", "instrument")
    model$parts <- lapply(roles, function(role) side_of(object, role) %||% 1)
    model$dialect <- "fixest"
  }
  if (model$dialect != "ivreg") {
    change <- c(change["outcome"], staged_change(change$parts, model, data, formula(object)))
    terms <- label_terms(with_dot(change$effects %||% quote(.), model$effects %||% 0), "absorb")
    model["effects"] <- list(join("+", unname(terms)))
  }
  model$outcome <- with_dot(change$outcome, model$outcome)
  if (length(model$parts) == 3) check_kept(change$parts[[1]], model$parts[[2]])
  for (j in seq_along(change$parts)) {
    model$parts[[j]] <- changed_part(model$parts[j][[1]], change$parts[[j]], model$dialect)
  }
  model
}

# The changes to the controls, treatments and instruments, and to the effects.
staged_change <- function(parts, model, data, formula) {
  last <- parts[[length(parts)]]
  stage <- if (is_binary(last, "~")) stage_parts(last)
  if (length(stage) || (length(parts) == 4 && identical(last, quote(.)))) {
    parts <- parts[-length(parts)]
  }
  if (!length(parts) %in% seq_len(3 - length(stage) / 2)) {
    abort("formula. has too many parts; write . ~ controls | factors | treatments ~ instruments")
  }
  if (length(parts) == 3 && !changes_effects(parts, model, data, environment(formula))) {
    return(list(parts = parts))
  }
  list(parts = c(parts[1], stage), effects = parts[2][[1]])
}

# In . ~ . | a | ., fixest would absorb a, and ivreg would make it the treatment.
changes_effects <- function(parts, model, data, env) {
  named <- setdiff(all.vars(parts[[2]]), ".")
  if (!identical(parts[[3]], quote(.)) || any(named %in% all.vars(model$parts[[2]]))) return(FALSE)
  if (!length(named) || any(named %in% all.vars(model$effects))) return(TRUE)
  values <- lapply(named, function(name) attempt(as.name(name), data, env))
  if (any(vapply(values, function(x) is.numeric(x) && any(x != round(x), na.rm = TRUE), NA))) {
    return(FALSE)
  }
  change <- shown(parts[[2]])
  abort(change, " could be meant as fixed effects or as treatments; write . ~ . | ", change,
        " for the first, or . ~ . | ", change, " ~ . for the second")
}

check_kept <- function(change, treatments) {
  removed <- lapply(Filter(function(item) !item$adds, summands(change)), `[[`, "term")
  if (any(vapply(removed, deparse1, "") %in% vapply(split_on(treatments, "+"), deparse1, ""))) {
    abort(shown(change), " takes a treatment from the controls; change the treatments in their ",
          "own part or, to test one, use confint() or car::linearHypothesis()")
  }
}

changed_part <- function(old, change, dialect) {
  if (!has_dot(change)) return(change)
  if (identical(change, quote(.)) && !is.null(old)) return(old)
  if (has_dot(old)) return(with_dot(change, call("(", old)))
  rules <- list(powers = dialect == "fixest")
  if (!is.null(old)) rules$dot <- checked_sum(old, rules)
  terms <- terms_of(checked_sum(change, rules))
  offsets <- variables_of(terms)[attr(terms, "offset")]
  join("+", c(if (!attr(terms, "intercept")) 0, sum_of(list_terms(terms)), offsets)) %||% 1
}
