skip_without_python <- function() {
  if (Sys.getenv("FIL_REQUIRE_R") != "1") {
    testthat::skip_if_not(filstats_available(), "the Python package fil_stats is not installed")
  }
}

simulate <- function(n = 300) {
  withr::local_seed(1)
  d <- data.frame(z = runif(n, -3, 3), z2 = rnorm(n), w = rnorm(n), u = rnorm(n))
  d$g <- factor(sample(c("north", "south", "west"), n, TRUE))
  d$id <- sample(40, n, TRUE)
  d$k <- runif(n, 0.5, 2)
  d$x <- d$z + 0.5 * d$z2 + d$u
  d$y <- sin(d$x) + d$w + (d$g == "west") + d$u
  d
}

# Two-stage least squares. The call is evaluated where the caller made it.
tsls <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(fil)
  call[c("kernel", "learner", "folds")] <- list("linear", "linear", 1)
  eval(call, parent.frame())
}

dropping <- function(code) suppressWarnings(code, classes = "fil_missing_data_warning")

expect_same_fit <- function(a, b, tolerance = 1e-6) {
  testthat::expect_equal(unname(coef(a)), unname(coef(b)), tolerance = tolerance)
  testthat::expect_equal(unname(vcov(a)), unname(vcov(b)), tolerance = tolerance)
}

expect_refusal <- function(code, pattern) testthat::expect_error(code, pattern, class = "fil_error")

# The value of `code` in a new R process, where `input` has been through saveRDS().
in_new_process <- function(code, input = NULL, env = character()) {
  folder <- withr::local_tempdir()
  paths <- file.path(folder, c("script.R", "input.rds", "output.rds"))
  saveRDS(input, paths[2])
  writeLines(c(
    "library(filstats)", "input <- readRDS(commandArgs(TRUE)[1])", "output <- local(",
    deparse(substitute(code)), ")", "saveRDS(output, commandArgs(TRUE)[2])"
  ), paths[1])
  withr::local_envvar(c(R_TESTS = "", R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep)))
  withr::local_envvar(as.list(env))
  system2(file.path(R.home("bin"), "Rscript"), shQuote(paths))
  readRDS(paths[3])
}

# 40 units over 12 times, with counties numbered within states.
simulate_panel <- function() {
  withr::local_seed(1)
  d <- data.frame(id = rep(1:40, each = 12), t = 1:12, w = runif(480, 0.5, 3), b = 0:1)
  d[c("z", "z2", "v", "u")] <- rnorm(4 * 480)
  d[c("st", "cty")] <- list((d$id - 1) %/% 10, d$id %% 5)
  d[c("k", "f")] <- list(sample(3, 480, TRUE), sample(c("a", "b", "c"), 480, TRUE))
  d$x <- d$z + d$z2 + d$u + d$w^2
  d$y <- d$x + d$w^2 + d$u + d$id %% 3 * d$t / 5
  cbind(d, y2 = rnorm(480) - d$x, x2 = d$z2 - d$z + rnorm(480))
}

few_clusters <- function(code) suppressWarnings(code, classes = "fil_warning")
