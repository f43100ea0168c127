skip_without_python()

rising <- function() {
  withr::local_seed(1)
  d <- data.frame(z = rnorm(400), u = rnorm(400), id = 1:40)
  d$x <- d$z + d$u
  d$y <- exp(d$x / 2) + d$u + rnorm(400) / 2
  d
}

test_that("a shape and a control function work together, and are named", {
  fit <- fil(y ~ x | z, rising(), cluster = ~id, shape = c("increasing", "convex"),
             method = "control_function", learner = "ridge", seed = 1)
  curve <- predict(fit, data.frame(x = seq(-2, 2, 0.1)))
  expect_true(all(diff(curve) >= -1e-12) && all(diff(curve, differences = 2) >= -1e-12))
  expect_output(print(summary(fit)), "Assumes:.*increasing.*Independence:.*Shape: +largest t")
  expect_gt(independence_test(fit)$p.value, 0.01)
  test <- shape_test(fit, "decreasing")
  expect_lt(test$p.value, 0.001)
  expect_output(print(test), "largest t")
})

test_that("a wrong shape warns, and an unknown one is an error", {
  d <- rising()
  expect_warning(fit <- fil_fit(d$y, d$x, d$z, shape = "decreasing", kernel = "linear"),
                 class = "fil_assumption_warning")
  expect_match(independence_test(fit)$reason, "no control function")
  expect_error(fil(y ~ x | z, d, shape = "rising"), "shape is 'rising'")
})
