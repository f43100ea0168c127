skip_without_python()
set.seed(1)
d <- data.frame(id = rep(1:60, each = 8), year = 1:8, z = rnorm(480), w = rnorm(480))
d$u <- rnorm(480) + rnorm(60)[d$id]
d$x <- d$z + 0.5 * d$u + d$id %% 3
d$y <- d$x + d$w + d$u + d$id %% 5 + d$year
line <- function(...) fil(..., kernel = "linear", learner = "linear", folds = 1)

test_that("absorbed effects are the dummies of ivreg, however they are written", {
  usual <- AER::ivreg(y ~ x + w + factor(id) + factor(year) | z + w + factor(id) + factor(year),
                      data = d)
  fits <- list(
    line(y ~ w | id + year | x ~ z, d, cov_type = "nonrobust"),
    line(y ~ w | id + year | (x ~ z), d, cov_type = "nonrobust"),
    line(y ~ w | x | z, d, absorb = ~ id + year, cov_type = "nonrobust"),
    line(y ~ w | id | x ~ z, d, absorb = "year", cov_type = "nonrobust"),
    fil_fit(d$y, d["x"], d$z, d["w"], absorb = d[c("id", "year")], kernel = "linear",
            learner = "linear", folds = 1, cov_type = "nonrobust")
  )
  for (fit in fits) {
    expect_equal(coef(fit), coef(usual)[c("x", "w")])
    expect_equal(vcov(fit), vcov(usual)[2:3, 2:3], tolerance = 1e-6)
    expect_equal(unname(residuals(fit)), unname(residuals(usual)), tolerance = 1e-6)
  }
  expect_equal(coef(line(y ~ w | x ~ z, d)), coef(line(y ~ w | x | z, d)))
  expect_refusal(line(y ~ w | id | (x ~ z) | id, d), "give clusters as cluster")
})

test_that("update keeps the absorbed effects, and singletons are padded like missing rows", {
  rows <- d[-(2:8), ]
  expect_warning(
    fit <- fil(y ~ w | id | x ~ z, rows, kernel = "linear", na.action = na.exclude, seed = 1),
    "1 singleton"
  )
  expect_equal(nobs(fit), 472)
  expect_true(is.na(residuals(fit)[1]))
  expect_warning(wider <- update(fit, . ~ . + year | . | .), "1 singleton")
  expect_match(wider$description[["Absorbed:"]], "id .59 levels")
})

test_that("clusters in two ways and Newey-West are those of sandwich", {
  usual <- AER::ivreg(y ~ x + w | z + w, data = d)
  crossed <- line(y ~ w | x | z, d, cluster = ~ id^year)
  expect_equal(vcov(crossed), vcov(line(y ~ w | x | z, d)), tolerance = 1e-6)
  both <- sandwich::vcovCL(usual, d[c("id", "year")], type = "HC0", cadjust = FALSE)
  expect_warning(fit <- line(y ~ w | x | z, d, cluster = ~ id + year), "few clusters")
  expect_equal(vcov(fit)[1, 1], both[2, 2] * 8 / 7 * 479 / 477, tolerance = 0.05)
  expect_equal(fit$df.residual, 7)
  serial <- sandwich::NeweyWest(usual, lag = 4, prewhite = FALSE, adjust = TRUE)
  d$week <- as.Date("2020-01-01") + 7 * seq_len(480)
  fit <- line(y ~ w | x | z, d[sample(480), ], time = ~week, lags = 4)
  expect_equal(vcov(fit), serial[-1, -1], tolerance = 1e-6)
})

test_that("the effect stands beside the linear estimates", {
  fit <- fil(y ~ w | id + year | x ~ z, d, cluster = ~id, seed = 1)
  usual <- line(y ~ w | id + year | x ~ z, d, cluster = ~id)
  table <- compare_fits(fit)
  expect_identical(row.names(table), c("ols", "2sls", "curve"))
  expect_equal(table["2sls", "std_err"], sqrt(vcov(usual)[1, 1]), tolerance = 1e-6)
  expect_equal(average_effect(fit)$estimate, coef(fit)[[1]])
  expect_equal(average_effect(fit, "instrument")$estimate, coef(usual)[[1]], tolerance = 1e-6)
  expect_equal(average_effect(fit, where = d$id > 30), average_effect(fit, 1 * (d$id > 30)))
  stage <- first_stage(fit)
  expect_equal(stage$by_treatment[["x"]], with(stage$coefficients, (estimate / std_err)^2))
  expect_equal(stage$reduced_form$estimate / stage$coefficients$estimate, coef(usual)[[1]])
  text <- capture.output(summary(fit))
  expect_lt(grep("Cautions", text), grep("Two-stage least squares", text)[1])
})

test_that("added terms are named, and can be switched off", {
  bent <- transform(d, z = z + w^2, x = x + w^2, y = y + 3 * w^2 + 2 * sin(2 * w))
  expect_identical(added_controls(fil(y ~ w | id | x ~ z, bent, seed = 1)), "spline(w)")
  expect_identical(added_controls(fil(y ~ w | id | x ~ z, bent, adjust = "linear")), character())
})

test_that("an effect that is not identified is printed as that, and dummies are folded", {
  d$noise <- residuals(lm(rnorm(480) ~ d$x + factor(d$id)))
  expect_warning(fit <- fil(y ~ factor(id) | x | noise, d, seed = 1), class = "fil_warning")
  expect_output(print(fit), "not identified")
  text <- capture.output(summary(fit))
  expect_true("x: not identified" %in% text)
  expect_match(toString(text), "Not shown: 59 dummies")
  expect_lt(length(text), 70)
})
