skip_without_python()
d <- simulate()
d$faint <- 0.06 * d$z + d$z2 * 0.5 + withr::with_seed(2, rnorm(nrow(d)))
fit <- fil(y ~ w + g | x | z, d, seed = 1)

test_that("parameters reports the fit's own intervals, which are not symmetric", {
  skip_if_not_installed("parameters")
  weak <- suppressWarnings(fil(y ~ w | x | faint, d[1:100, ], seed = 1))
  table <- parameters::model_parameters(weak, ci = 0.9, effects = "all", width = 2)
  expect_equal(cbind(table$CI_low, table$CI_high), unname(confint(weak, level = 0.9)))
  expect_equal(table$p, tidy(weak)$p.value)
  expect_refusal(parameters::model_parameters(fit, vcov = "HC3"), "covariance is part of the fit")
  expect_named(glance(fit, gof_map = "nobs"), names(glance(fit)))
})

test_that("marginaleffects is warned of weak instruments", {
  weak <- suppressWarnings(fil(y ~ w | x | k, d, seed = 1))
  expect_warning(get_vcov.fil(weak), "too narrow", class = "fil_weak_instrument_warning")
})

test_that("insight tells the regressors from the instruments", {
  skip_if_not_installed("insight")
  found <- insight::find_predictors(fit)
  expect_setequal(found$conditional, c("x", "w", "g"))
  expect_identical(found$instruments, "z")
})

test_that("marginaleffects gets draws whose differences are the curve's contrasts", {
  at <- function(x) get_predict.fil(fit, data.frame(x = x, w = 0, g = "west"))
  change <- attr(at(1), "posterior_draws") - attr(at(0), "posterior_draws")
  expected <- curve_contrast(fit, 0, 1)
  expect_equal(at(1)$estimate - at(0)$estimate, expected$estimate)
  expect_equal(stats::sd(change), expected$std.error, tolerance = 0.06)
  expect_true("fil" %in% getOption("marginaleffects_model_classes"))
  expect_identical(get_vcov.fil(fit, vcov = TRUE), vcov(fit))
  expect_refusal(get_vcov.fil(fit, vcov = ~id), "covariance is part of the fit")
})
