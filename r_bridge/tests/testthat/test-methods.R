skip_without_python()
d <- simulate()
fit <- fil(y ~ poly(w, 2) + g | x | z, d, seed = 1)

test_that("a seed fixes the fit, and only a missing one uses R's generator", {
  withr::local_seed(5)
  before <- .Random.seed
  expect_same_fit(update(fit, n_jobs = 2), fit)
  expect_identical(.Random.seed, before)
  drawn <- function(seed) withr::with_seed(seed, fil(y ~ x | z, d))
  expect_identical(coef(drawn(2)), coef(drawn(2)))
  expect_false(drawn(2)$seed == drawn(3)$seed)
})

test_that("a row's prediction does not depend on the rest of newdata", {
  expect_equal(predict(fit, d[7, c("g", "x", "w")]), fitted(fit)[7])
  expect_equal(predict(fit, transform(d, g = as.character(g))[9:8, ]), fitted(fit)[9:8])
  expect_equal(predict(fit, c(0, 1)), predict(fit, data.frame(x = 0:1)))
  expect_equal(mean(predict(fit, d["x"])), mean(fitted(fit)))
  gappy <- predict(fit, data.frame(x = c(1, NA, 0)), interval = "confidence")
  expect_identical(dimnames(gappy), list(c("1", "2", "3"), c("fit", "lwr", "upr")))
  expect_identical(unname(is.na(gappy[, "lwr"])), c(FALSE, TRUE, FALSE))
})

test_that("bad newdata is refused", {
  x <- 1:3
  expect_refusal(predict(fit, data.frame(other = 1:3)), "no column 'x'")
  expect_refusal(predict(fit, d[c("x", "w")]), "lacks 'g'")
  expect_refusal(predict(fit, transform(d, g = "east")), "unseen level 'east'")
  expect_refusal(predict(fit, data.frame(x = "1")), "must hold real numbers")
  expect_refusal(predict(fit, d[0, ]), "no rows")
  expect_refusal(predict(fit, data = d), "unknown argument 'data'")
  expect_refusal(predict(fit, 0, interval = "prediction"), "'confidence'")
  expect_refusal(predict(fit, 0, interval = "confidence", level = 95), "level is 95")
  expect_warning(predict(fit, 100), class = "fil_extrapolation_warning")
})

test_that("slopes, contrasts, bands, balls and draws fit together", {
  grid <- c(-1, 0, 1)
  curve <- predict(fit, grid, interval = "confidence", se.fit = TRUE)
  center <- curve$fit[, "fit"]
  difference <- (predict(fit, grid + 1e-4) - predict(fit, grid - 1e-4)) / 2e-4
  expect_equal(predict(fit, grid, derivative = TRUE), difference, tolerance = 1e-4)
  expect_equal(mean(predict(fit, derivative = TRUE)), coef(fit)[["x"]], tolerance = 1e-6)
  expect_equal(curve_contrast(fit, 0, c(-1, 1))$estimate, unname(center[-2] - center[2]))
  expect_true(all(uniform_band(fit, grid)[, "upr"] >= curve$fit[, "upr"]))
  ball <- credible_ball(fit, grid)
  expect_true(ball_contains(ball, center + 0.99 * ball$radius))
  expect_false(ball_contains(ball, center + 1.01 * ball$radius))
  expect_output(print(ball), "95% credible ball over 3 points")
  draws <- curve_draws(fit, grid, n = 2000, seed = 1)
  expect_equal(apply(draws, 1, sd), curve$se.fit, tolerance = 0.15)
  expect_equal(curve_draws(fit, 0, n = 2000, seed = 1)[1, ], draws[2, ])
})

test_that("the tables agree with each other", {
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.8)
  expect_identical(table$term, c("x", "poly(w, 2)1", "poly(w, 2)2", "gsouth", "gwest"))
  expect_equal(table$std.error, unname(coef(summary(fit))[, "Std. Error"]))
  expect_equal(table$conf.low, unname(summary(fit, level = 0.8)$conf.int[, "10 %"]))
  expect_equal(confint(fit, "x", 0.95), confint(fit, 1, 0.95 + 1e-9), ignore_attr = TRUE)
  expect_equal(confint(fit, "gsouth", 1 - table$p.value[4]) |> abs() |> min(), 0, tolerance = 1e-5)
  expect_equal(glance(fit)$p.value.linearity, linearity_test(fit)$p.value)
  expect_equal(sum(model_weights(fit)$weight), 1)
  rows <- augment(fit, interval = "confidence")
  expect_equal(rows$.fitted + rows$.resid, d$y)
  expect_true(all(rows$.lower < rows$.upper))
  expect_named(augment(fit, newdata = data.frame(x = 0)), c("x", ".fitted"))
  expect_output(print(first_stage(fit)), "First-stage F")
  skip_if_not_installed("broom")
  expect_identical(broom::tidy(fit), tidy(fit))
})

test_that("the tests are htests, or say why they do not apply", {
  line <- tsls(y ~ w | x | z, d)
  expect_output(print(overid_test(line)), "does not apply")
  expect_lt(exogeneity_test(line)$p.value, 0.01)
  set <- anderson_rubin(line)
  expect_s3_class(set, "htest")
  expect_equal(set$intervals[1, ], confint(line)[1, ], tolerance = 0.1, ignore_attr = TRUE)
  expect_output(print(set), "95% set for a linear effect")
  invalid <- tsls(y ~ x | z + w, d)
  expect_output(print(anderson_rubin(invalid)), "linear effect: empty")
})

test_that("modifiers change the curve, and are needed to predict", {
  d$y <- ifelse(d$g == "west", 2, -1) * d$x + d$u
  modified <- fil(y ~ x | z, d, modifiers = ~g, seed = 1)
  at <- data.frame(x = 0, g = c("north", "west"))
  effects <- curve_contrast(modified, at, transform(at, x = 1))
  expect_equal(effects$estimate, c(-1, 2), tolerance = 0.25)
  expect_refusal(curve_contrast(modified, at[1, ], at[2, ]), "different modifiers")
  expect_refusal(predict(modified, 0), "no column 'g'")
  arrays <- fil_fit(d$y, d$x, d$z, modifiers = d$g, seed = 1)
  expect_equal(predict(arrays, 0:1, modifiers = "west"),
               unname(predict(modified, data.frame(x = 0:1, g = "west"))))
})

test_that("kernels, further first-stage rows and other methods reach Python", {
  kernels <- list(kernel_rbf(1.5, 2), kernel_matern(0.5, 2, 1), kernel_polynomial(3, 1), "linear")
  mixed <- model_weights(fil(y ~ x | z, d, kernel = kernels))
  expect_equal(nrow(mixed), 4)
  expect_equal(mixed$lengthscale[mixed$kernel == "RBF"], 1.5)
  more <- fil(y ~ x | z, d[1:200, ], first_stage_data = d[201:300, c("x", "z")])
  expect_output(print(summary(more)), "100 more in the first stage")
  point <- fil(y ~ x | z, d, method = "minimax", learner = "rbf", seed = 1)
  expect_named(tidy(point), c("term", "estimate"))
  expect_output(print(summary(point)), "point estimate")
  expect_length(predict(point, 0:1, derivative = TRUE), 2)
  expect_refusal(vcov(point), "point estimate")
})

test_that("coverage is checked in worker processes as it is in this one", {
  line <- tsls(y ~ w | x | z, d)
  study <- check_coverage(line, reps = 4, seed = 1, n_jobs = 2)
  alone <- check_coverage(line, reps = 4, seed = 1, n_jobs = 1)
  expect_equal(study$replications$error, alone$replications$error)
  expect_true("band_coverage" %in% study$table$measure)
  expect_output(print(study), "Nominal level 90%")
  withr::local_pdf(NULL)
  expect_invisible(plot(study))
})

test_that("plots draw the fit's own predictions", {
  withr::local_pdf(NULL)
  drawn <- plot(fit, main = "A title", level = 0.9)
  expect_equal(as.matrix(drawn[c("fit", "lwr", "upr")]),
               predict(fit, drawn$x, "confidence", level = 0.9), ignore_attr = TRUE)
  slope <- plot(fit, "derivative", band = FALSE, unadjusted = FALSE, legend = NULL)
  expect_equal(slope$fit, unname(predict(fit, slope$x, derivative = TRUE)))
  expect_gt(with(plot(fit, "first_stage"), cor(x, fit)), 0.9)
  binary <- fil(y ~ I(x > 0) | z, d, seed = 1)
  expect_equal(diff(plot(binary)$fit), unname(coef(binary)))
  skip_if_not_installed("ggplot2")
  for (picture in list(ggplot2::autoplot(fit, "first_stage"), ggplot2::autoplot(binary))) {
    expect_s3_class(ggplot2::ggplotGrob(picture), "gtable")
  }
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(fit), 3)$y, drawn$fit)
})

test_that("a large fit runs its tests on demand", {
  skip_without_python()
  fit <- tsls(y ~ x | z + z2, data = simulate(100001))
  expect_null(fit$tests)
  expect_true(is.na(glance(fit)$p.value.exogeneity))
  expect_lt(exogeneity_test(fit)$p.value, 1e-6)
  expect_equal(summary(fit)$diagnostics["lack_of_fit", "p-value"], lack_of_fit_test(fit)$p.value)
  expect_equal(summary(fit)$diagnostics["overid", "p-value"], overid_test(fit)$p.value)
})
