skip_without_python()
d <- simulate()

least_squares <- function(x, y, weights) {
  slopes <- lm.wfit(cbind(1, x), y, weights)$coefficients
  function(x) cbind(1, x) %*% slopes
}

line <- function(learner, ...) fil(y ~ x | z + z2, d, kernel = "linear", learner = learner, ...)

test_that("least squares in R matches the built-in learner", {
  ours <- line(least_squares, seed = 1, weights = k, n_jobs = 2)
  expect_equal(coef(ours), coef(line("linear", seed = 1, weights = k)), tolerance = 0.02)
  named <- line(list(mine = least_squares, "ridge"), seed = 1)
  expect_setequal(names(first_stage(named)$scores), c("mine", "ridge"))
  expect_equal(nrow(check_coverage(ours, reps = 2)$replications), 2)
})

test_that("ranger, glmnet and mgcv learn instruments, reproducibly", {
  for (package in c("ranger", "glmnet", "mgcv")) skip_if_not_installed(package)
  forest <- function(x, y) {
    model <- ranger::ranger(x = x, y = y, num.trees = 20, num.threads = 1)
    function(x) predict(model, x, num.threads = 1)$predictions
  }
  lasso <- function(x, y) {
    model <- glmnet::glmnet(x, y, lambda = 0.01)
    function(x) predict(model, x)
  }
  spline <- function(x, y) {
    model <- mgcv::gam(y ~ s(z1, k = 4) + z2, data = data.frame(x, y))
    function(x) predict(model, data.frame(x))
  }
  withr::local_seed(1)
  before <- .Random.seed
  expected <- confint(line("linear", seed = 1))
  for (learner in list(lasso, spline, forest)) {
    found <- coef(line(learner, seed = 1))
    expect_true(expected[1] < found && found < expected[2])
  }
  expect_identical(coef(line(forest, seed = 1)), found)
  expect_identical(.Random.seed, before)
})

test_that("a broken learner is named, and its conditions arrive in R", {
  broken <- function(predictor) line(list(mine = function(x, y) predictor))
  expect_refusal(line(list(mine = function(x, y) stop("no luck"))), "'mine'.*no luck")
  expect_refusal(broken(lm(y ~ x, d)), "'mine'.*return a function")
  expect_refusal(broken(function(x) rep(NA, nrow(x))), "'mine'.*NaN")
  expect_refusal(broken(function(x) 1:3), "'mine'.*shape")
  expect_refusal(line(learner_mlp), "call it")
  noisy <- function(x, y, weights) {
    warning("careful")
    least_squares(x, y, weights)
  }
  expect_identical(tryCatch(line(noisy), warning = conditionMessage), "careful")
})

test_that("network settings are checked at once", {
  expect_output(print(learner_mlp(hidden = 8, steps = 20)), "hidden=\\(8,\\).*steps=20")
  expect_refusal(learner_convnet(dropout = 2), "dropout")
})

test_that("images are instruments", {
  images <- withr::with_seed(1, array(rnorm(300 * 8 * 6, sd = 0.1), c(300, 8, 6)))
  images[, 1:4, ] <- images[, 1:4, ] + d$z
  network <- learner_convnet(channels = 4, hidden = 8, shift = 0, epochs = 10)
  fit <- fil_fit(d$y, d$x, images, kernel = "linear", learner = network, seed = 1)
  expect_output(print(summary(fit)), "images of 8 x 6 x 1")
  expect_false(first_stage(fit)$is_weak)
})
