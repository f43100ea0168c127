#' First-stage learners
#'
#' The learner predicts functions of the treatment from the instruments. Besides the names that
#' [fil()] lists, it may be a network with settings of your own, or an R function.
#'
#' @section R functions:
#' The function takes a matrix `x` of standardised instruments, with columns `z1`, `z2` and so on,
#' a numeric vector `y` and, if it has an argument of that name, `weights`. It returns a function
#' that takes a new matrix and gives one prediction for each row. It is called for several targets
#' in each fold, one call at a time. R's generator is seeded from the fit's seed for each call, and
#' put back afterwards. In a list of learners, a name labels its function in the summary.
#'
#' @param hidden The width of each fully connected layer.
#' @param rank First project the instruments on this many learned directions.
#' @param sparsity The strength of the penalty that drops instruments; 0 turns it off.
#' @param dropout The share of units dropped in each step.
#' @param learning_rate,weight_decay Those of the AdamW optimiser.
#' @param batch_size Rows in each step.
#' @param steps,epochs The length of training, in steps or in passes over the images.
#' @param channels The channels of each convolutional stage.
#' @param shift Training images are moved at random by up to this many pixels.
#' @return A value for the argument `learner`. Settings left `NULL` keep their defaults, which
#'   printing it shows.
#' @examplesIf filstats_available() && requireNamespace("mgcv", quietly = TRUE)
#' learner_mlp(hidden = c(32, 32))
#'
#' spline <- function(x, y, weights) {
#'   model <- mgcv::gam(y ~ s(z1), data = data.frame(x, y), weights = weights)
#'   function(x) predict(model, data.frame(x))
#' }
#' set.seed(1)
#' z <- runif(300, -2, 2)
#' u <- rnorm(300)
#' x <- z^2 + u
#' y <- x + u
#' fil(y ~ x | z, kernel = "linear", learner = spline)
#' @name learners
NULL

#' @rdname learners
#' @export
learner_mlp <- function(hidden = NULL, rank = NULL, sparsity = NULL, dropout = NULL,
                        learning_rate = NULL, weight_decay = NULL, batch_size = NULL,
                        steps = NULL) {
  new_spec("mlp", as.list(environment()))
}

#' @rdname learners
#' @export
learner_convnet <- function(channels = NULL, hidden = NULL, shift = NULL, dropout = NULL,
                            learning_rate = NULL, weight_decay = NULL, batch_size = NULL,
                            epochs = NULL) {
  new_spec("convnet", as.list(environment()))
}

# Functions stay in R; Python gets a number by which to call each.
describe_learners <- function(learner, label) {
  several <- is.list(learner) && !inherits(learner, "fil_spec")
  items <- if (several) learner else list(learner)
  labels <- names(items) %||% rep(if (several) "" else label, length(items))
  labels[!nzchar(labels) | grepl("(", labels, fixed = TRUE)] <- "R function"
  is_function <- vapply(items, is.function, NA)
  functions <- unname(items[is_function])
  if (any(vapply(functions, function(f) identical(environment(f), topenv()), NA))) {
    abort("learner is a function of filstats itself; call it, as in learner_mlp()")
  }
  items[is_function] <- lapply(seq_along(functions), function(number) {
    list(kind = "function", number = number, name = labels[is_function][number])
  })
  list(spec = if (several) unname(items) else items[[1]], functions = functions)
}

# Answers CallbackLearner in fil_stats/_r/learners.py. No condition may jump across Python's stack,
# so errors travel as values, and warnings and messages wait until Python has returned.
learner_server <- function(functions) {
  predictors <- new.env(parent = emptyenv())
  count <- 0
  held <- list()
  hold <- function(condition) {
    held[[paste0(":", conditionMessage(condition))]] <<- condition
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  work <- function(job) {
    rm(list = job$unused, envir = predictors)
    set.seed(job$seed)
    x <- job$x
    colnames(x) <- paste0("z", seq_len(ncol(x)))
    if (!is.null(job$predictor)) return(as.double(predictors[[job$predictor]](x)))
    count <<- count + 1
    assign(as.character(count), train(functions[[job$learner]], x, job$y, job$weights), predictors)
    as.character(count)
  }
  answer <- function(request) {
    job <- unserialize(request)
    pack(tryCatch(
      list(value = withCallingHandlers(work(job), warning = hold, message = hold)),
      error = function(error) list(error = enc2utf8(conditionMessage(error))),
      interrupt = function(interrupt) list(interrupted = TRUE)
    ))
  }
  replay <- function() {
    for (condition in held) (if (inherits(condition, "warning")) warning else message)(condition)
  }
  list(answer = answer, replay = replay)
}

train <- function(learner, x, y, weights) {
  weighted <- "weights" %in% names(formals(learner))
  predictor <- if (weighted) learner(x, y, weights = weights) else learner(x, y)
  if (!is.function(predictor)) {
    stop("it returned an object of class ", quoted(class(predictor)),
         "; return a function of new instruments, such as function(x) predict(model, x)")
  }
  predictor
}

keep_generator <- function(code) {
  global <- globalenv()
  before <- global[[".Random.seed"]]
  on.exit({
    global[[".Random.seed"]] <- before
    if (is.null(before)) rm(".Random.seed", envir = global)
  })
  code
}
