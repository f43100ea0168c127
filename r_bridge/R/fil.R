#' Estimate a causal curve from instruments
#'
#' Fits `outcome = f(treatment) + controls + error`, where the error may be correlated with the
#' treatment but has mean zero given the instruments and controls. The instruments are learned out
#' of fold, and `f` is a Gaussian process around a linear trend.
#'
#' @param formula `y ~ controls | treatments | instruments`, or
#'   `y ~ treatments + controls | instruments + controls`. Without controls, `y ~ x | z`. Factors,
#'   interactions, `poly()` and `.` work as in `ivreg()`. The intercept is part of the curve.
#'   fixest's `y ~ controls | factors | treatments ~ instruments` absorbs the factors, and so does
#'   lfe's form, with the last part in parentheses. See [fil-formulas] for what each part may hold.
#' @param data A data frame, list or environment.
#' @param subset The rows to use: a test such as `age > 40`, or the numbers of rows.
#' @param na.action What to do with incomplete rows, as in [lm()]. Dropping any gives a warning.
#' @param weights Sampling weights: a vector, a column of `data`, or a formula such as `~ w`. Rows
#'   of weight zero are left out.
#' @param cluster Each row's cluster, given like `weights`. A cluster stays within one fold, and
#'   intervals allow for dependence within it. `~ state + year` clusters in two ways, and
#'   `~ state^year` by their combinations.
#' @param absorb Fixed effects, given like `cluster`. They have no coefficients, and predictions
#'   hold them at their mean. Rows that have a level to themselves are dropped.
#' @param adjust `"auto"` adds nonlinear terms of the controls where leaving them out would bias the
#'   curve; see [added_controls()]. `"linear"` uses the controls exactly as written.
#' @param shape What you will assume of the curve over the range of one treatment: `"increasing"`,
#'   `"decreasing"`, `"convex"`, `"concave"`, or one of each pair. See [shape_test()].
#' @param time Each row's time, given like `weights`, for the errors of Newey and West or, where
#'   times repeat, Driscoll and Kraay. With `cov_type = "hac"` alone, the rows' order.
#' @param modifiers Exogenous variables with which the curve may change: a formula such as
#'   `~ age + region`, or column names.
#' @param kernel `NULL` averages over a default grid. Otherwise `"linear"` for a straight line, one
#'   of the [kernels], or a list of these to average over.
#' @param learner The first-stage regression: `"auto"`, `"linear"`, `"ridge"`, `"lasso"`, `"mlp"`,
#'   `"cnn"`, `"rbf"`, a network or R function as described in [learners], or a list of these to
#'   choose among. `"fixed_rbf"` is the paper's baseline, for its own methods.
#' @param method `"crossfit"` is the default method. `"paper"` is the estimator of Wang, Zhou and
#'   Zhu (2022) as published, and `"minimax"` their point estimator, which has no intervals.
#'   `"control_function"` gets a shape from instruments that alone give only a slope. It assumes
#'   that they just shift and stretch one continuous treatment, whose own error is independent of
#'   them. See [independence_test()].
#' @param seed A whole number, which gives the fit that Python gives with it. By default it is drawn
#'   from R's generator, so [set.seed()] works.
#' @param ... Further options, by name:
#'   * `folds`: 2 by default. With 1 there is no splitting, and `kernel = "linear"` with
#'     `learner = "linear"` is then two-stage least squares.
#'   * `splits`: how often to repeat the split. By default, until the seed hardly matters.
#'   * `cov_type`: `"robust"` or `"nonrobust"`; `"cluster"`, the default with `cluster`; or `"hac"`,
#'     the default with `time` or `lags`.
#'   * `lags`: for `"hac"`, how many times apart rows may be dependent. By default about 1.3 times
#'     the square root of the number of times.
#'   * `trend`: the unpenalised part of the curve, `"linear"`, `"constant"` or `"none"`.
#'   * `average`: `FALSE` keeps the best kernel alone; intervals then ignore that it was chosen.
#'   * `n_jobs`: the number of threads; by default, one for each core.
#'   * `device`: where networks train, `"auto"`, `"cpu"`, `"cuda"` or `"mps"`.
#'   * `progress`: whether to show progress bars, `"auto"`, `TRUE` or `FALSE`.
#' @param first_stage_data More rows for the first stage, which need no outcome: a data frame.
#'
#' @return An object of class `fil`, which is plain data and survives [saveRDS()]. Its coefficients
#'   are each treatment's average derivative, or its effect against the first level if it is a
#'   factor or has two values, and then the controls. Redundant controls are left out, and the
#'   summary says which.
#' @seealso [summary.fil()], [predict.fil()], [plot.fil()], [tidy.fil()], [diagnostics], and
#'   [fil_fit()] for matrices and images.
#' @references Wang, Zhou and Zhu (2022). Fast instrument learning with faster rates.
#' @examplesIf filstats_available()
#' set.seed(1)
#' d <- data.frame(z = runif(500, -3, 3), w = rnorm(500), u = rnorm(500))
#' d$x <- d$z + d$u
#' d$y <- sin(d$x) + d$w + d$u
#'
#' fit <- fil(y ~ w | x | z, data = d)
#' summary(fit)
#'
#' # Two-stage least squares
#' fil(y ~ x + w | z + w, data = d, kernel = "linear", learner = "linear", folds = 1)
#' @export
fil <- function(formula, data, subset, na.action, # nolint: object_name_linter.
                weights, cluster, modifiers = NULL, kernel = NULL, learner = "auto",
                method = "crossfit", seed = NULL, ..., first_stage_data = NULL,
                absorb = NULL, adjust = "auto", time = NULL, shape = NULL) {
  call <- match.call()
  check_dots(match.call(expand.dots = FALSE)$..., fit_options)
  given <- stats::formula(stats::as.formula(formula, env = parent.frame()))
  model <- read_dialect(given)
  data <- if (!missing(data)) as_data(data)
  named <- setdiff(c(all.vars(given), all.vars(modifiers)), if (is.list(data)) names(data))
  env <- declared_as_na_in(environment(given), named)
  evaluate <- function(expression, name) {
    if (!is.null(call[[name]])) evaluate_column(expression, name, data, env)
  }
  weights <- evaluate(substitute(weights), "weights")
  time <- evaluate(substitute(time), "time")
  cluster <- if (!is.null(call$cluster)) evaluate_labels(substitute(cluster), "cluster", data, env)
  absorbed <- c(read_labels(model$effects %||% 0, "absorb", data, env, model$dialect),
                evaluate_labels(substitute(absorb), "absorb", data, env))
  absorbed <- absorbed[!duplicated(names(absorbed))]
  extras <- compact(c(
    list(subset = evaluate(substitute(subset), "subset")),
    list(weights = weights$value, time = time$value),
    as_extras(as.list(cluster), "cluster"), as_extras(absorbed, "absorb")
  ))
  reserved <- c(weights$name, time$name, names(cluster), names(absorbed))
  roles <- read_roles(model, as_modifier_formula(modifiers), data, reserved, length(absorbed) > 0)
  action <- if (missing(na.action)) getOption("na.action") else na.action
  action <- match.fun(action %||% stats::na.pass)
  built <- build_frame(model$outcome, roles, data, env, extras, action)
  frame <- built$frame
  designs <- sapply(names(roles), learn_design, roles, frame, built$recipes, simplify = FALSE)
  absorb <- from_extras(frame, absorbed, "absorb")
  check_tests(designs, roles, frame, absorb, model$dialect)
  doubts <- made_from_treatment(roles)
  for (doubt in doubts) warn(doubt)
  adjust <- safe_adjustment(adjust, roles)
  built$left_out$notes <- c(built$left_out$notes, doubts, unlist(lapply(designs, `[[`, "notes")))

  columns <- function(role) {
    if (!is.null(designs[[role]])) encode(designs[[role]], frame[designs[[role]]$positions])
  }
  extra <- function(key, name) {
    if (!is.null(name) && key %in% names(frame)) stats::setNames(frame[key], name)
  }
  inputs <- list(
    outcome = frame[1], treatment = columns("treatment"), instruments = columns("instrument"),
    controls = columns("control"), modifiers = columns("modifier"),
    weights = extra("(weights)", weights$name), absorb = absorb,
    first_stage_data = encode_extra_rows(designs, first_stage_data)
  )
  built$left_out$notes <- unname(built$left_out$notes)
  fit <- estimate(
    inputs, from_extras(frame, as.list(cluster), "cluster"), extra("(time)", time$name), kernel,
    learner, deparse1(call$learner),
    list(method = method, seed = seed, adjust = adjust, shape = shape, ...), built$left_out
  )
  frame <- leave_out(frame, replace(rep(TRUE, nrow(frame)), fit$rows, FALSE))
  fit$columns <- lapply(built$columns, at_rows, frame[["(row)"]])
  frame[["(row)"]] <- NULL
  fit[c("call", "formula", "designs", "model")] <- list(call, given, designs, frame)
  fit$terms <- attr(frame, "terms")
  fit$na.action <- attr(frame, "na.action")
  if (identical(action, stats::na.exclude) && length(fit$na.action)) {
    class(fit$na.action) <- "exclude"
  }
  fit$rows <- NULL
  fit
}

#' Estimate a causal curve from matrices and arrays
#'
#' The estimator of [fil()] without a formula, for instruments that are very many, sparse or images.
#' Incomplete rows are dropped with a warning.
#'
#' @param outcome A numeric vector.
#' @param treatment,controls A vector, matrix or data frame. Factors are coded against their first
#'   level. The controls need no constant.
#' @param instruments The same, a sparse matrix from the package Matrix, or an array of images with
#'   dimensions `(rows, height, width)` or `(rows, height, width, channels)`.
#' @param modifiers A vector, matrix, data frame or array of images, with which the curve may
#'   change; or `list(columns, images)`.
#' @param weights,time Vectors with one value for each row.
#' @param cluster,absorb The same, or a data frame or list of several.
#' @param first_stage_data More rows for the first stage: `list(instruments, treatment)`, with the
#'   modifiers third if there are any.
#' @inheritParams fil
#' @return An object of class `fil`, as from [fil()]. Its element `rows` holds the rows used.
#' @examplesIf filstats_available()
#' set.seed(1)
#' z <- matrix(rnorm(500 * 30), 500)
#' u <- rnorm(500)
#' x <- z[, 1] + z[, 2] + u
#' fit <- fil_fit(abs(x) + u, x, z, learner = "lasso")
#' predict(fit, c(-1, 0, 1), interval = "confidence")
#' @export
fil_fit <- function(outcome, treatment, instruments, controls = NULL, modifiers = NULL,
                    weights = NULL, cluster = NULL, kernel = NULL, learner = "auto",
                    method = "crossfit", seed = NULL, ..., first_stage_data = NULL,
                    absorb = NULL, adjust = "auto", time = NULL, shape = NULL) {
  call <- match.call()
  check_dots(match.call(expand.dots = FALSE)$..., fit_options)
  inputs <- list(
    outcome = outcome, treatment = treatment, instruments = instruments, controls = controls,
    modifiers = modifiers, weights = weights, first_stage_data = unname(first_stage_data),
    absorb = label_frame(absorb, "absorb")
  )
  options <- list(method = method, seed = seed, adjust = adjust, shape = shape, ...)
  cluster <- label_frame(cluster, "cluster")
  fit <- estimate(inputs, cluster, time, kernel, learner, deparse1(call$learner), options)
  fit$call <- call
  fit
}

# Nonlinear terms of a control made from a treatment would rebuild the treatment itself.
safe_adjustment <- function(adjust, roles) {
  is_tied <- length(made_from_treatment(roles, "control")) > 0
  if (is_tied && identical(adjust, "auto")) "linear" else adjust
}

fit_options <- c(
  "folds", "splits", "cov_type", "lags", "trend", "average", "n_jobs", "device", "progress"
)

estimate <- function(inputs, cluster, time, kernel, learner, label, options, left_out = NULL) {
  options$seed <- draw_seed(options$seed)
  if (!is.null(cluster)) options$cov_type <- options$cov_type %||% "cluster"
  if (!is.null(time) || !is.null(options$lags)) options$cov_type <- options$cov_type %||% "hac"
  learners <- describe_learners(learner, label)
  arguments <- list(
    data = inputs, cluster = cluster, time = time, kernel = kernel, learner = learners$spec,
    options = compact(options), left_out = left_out
  )
  fit <- new_fil(ask("fit", arguments, functions = learners$functions), r_names = TRUE)
  if (length(learners$functions)) fit$learners <- learners
  fit
}

as_data <- function(data) {
  if (is.null(data) || is.list(data) || is.environment(data)) return(declared_as_na(data))
  if (length(dim(data)) == 2) return(as.data.frame(data))
  abort("data is of class ", quoted(class(data)), "; give a data frame")
}

encode_extra_rows <- function(designs, data) {
  if (is.null(data)) return(NULL)
  lapply(unname(compact(designs[c("instrument", "treatment", "modifier")])), function(design) {
    encode(design, new_variables(design, as_data(data), "first_stage_data"))
  })
}

# The S3 object, from the report of fil_stats/_r/report.py.
new_fil <- function(report, r_names = FALSE) {
  labels <- report$names
  if (r_names) {
    coded <- unlist(lapply(report$treatments, function(x) paste0(x$name, x$levels[-1])))
    labels[seq_along(coded)] <- coded
  }
  names(report$coefficients) <- labels
  if (!is.null(report$vcov)) {
    dimnames(report$vcov) <- list(labels, labels)
    weights <- report$model_weights
    weights$lengthscale <- report$lengthscales[, , drop = ncol(report$lengthscales) == 1]
    report$model_weights <- weights[unique(c("kernel", "lengthscale", names(weights)))]
  }
  report$description <- unlist(report$description)
  report$first_stage$scores <- unlist(report$first_stage$scores)
  report[c("names", "lengthscales")] <- NULL
  structure(report, class = "fil")
}
