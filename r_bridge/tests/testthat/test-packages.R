# Other packages, run on a fit. Their figures must be the fit's own.
skip_without_python()
d <- transform(simulate_panel(), y = y + 2 * sin(x), w = replace(w, 1:40 * 3, NA), p = 1 + k^2)
fe <- dropping(fil(y ~ w | id | x ~ z, d, cluster = ~id, seed = 1))

test_that("marginaleffects averages over the fit's rows, with its weights when asked", {
  skip_if_not_installed("marginaleffects")
  slopes <- marginaleffects::avg_slopes(fe, variables = "x")
  expect_equal(slopes$estimate, coef(fe)[["x"]], tolerance = 1e-4)
  expect_equal(slopes$conf.high - slopes$conf.low, diff(confint(fe)["x", ])[[1]], tolerance = 0.1)
  change <- marginaleffects::avg_comparisons(fe, variables = list(x = c(2, 4)))
  expect_equal(change$estimate, curve_contrast(fe, 2, 4)$estimate)
  expect_equal(marginaleffects::avg_slopes(fe, variables = "x", by = "st")$estimate[1],
               average_effect(fe, where = d$st == 0)$estimate, tolerance = 1e-4)
  weighted <- fil(y ~ f | scale(x) | z, d, weights = 1 / p, subset = f != "c", seed = 1)
  slopes <- marginaleffects::avg_slopes(weighted, wts = TRUE)
  expect_equal(slopes$estimate, unname(coef(weighted)[2:1] / c(1, sd(d$x))), tolerance = 1e-4)
})

test_that("marginaleffects keeps an assumed shape, and takes a fit from matrices", {
  skip_if_not_installed("marginaleffects")
  rising <- suppressWarnings(fil(y ~ x | z, d, shape = "increasing", seed = 1))
  slopes <- marginaleffects::slopes(rising, newdata = data.frame(x = 0:8))
  expect_true(all(slopes$conf.low > -1e-6))
  arrays <- fil_fit(d$y, d["x"], d$z, seed = 1)
  expect_equal(marginaleffects::avg_slopes(arrays, variables = "x", newdata = d["x"])$estimate,
               coef(arrays)[["x"]], tolerance = 1e-4)
})

test_that("insight finds the response, the rows and the degrees of freedom", {
  skip_if_not_installed("insight")
  expect_identical(insight::find_response(fe), "y")
  expect_equal(insight::get_df(fe), 39)
  logged <- dropping(tsls(y ~ log(w) | x | z, d, weights = p))
  expected <- d[!is.na(d$w), c("y", "x", "z", "w", "p")]
  d$w <- rev(d$w)
  expect_equal(insight::get_data(logged), expected)
  expect_named(insight::get_data(logged, additional_variables = TRUE), names(expected),
               ignore.order = TRUE)
})

test_that("parameters and lmtest give the fit's own intervals and p-values", {
  skip_if_not_installed("parameters")
  ends <- unname(confint(fe, level = 0.9))
  expect_equal(with(parameters::ci(fe, ci = 0.9), cbind(CI_low, CI_high, deparse.level = 0)), ends)
  expect_equal(parameters::p_value(fe)$p, tidy(fe)$p.value)
  expect_equal(parameters::standard_error(fe)$SE, tidy(fe)$std.error)
  both <- parameters::compare_parameters(
    ols = lm(y ~ x, d), ours = parameters::model_parameters(fe, ci = 0.9), ci = 0.9
  )
  expect_equal(both$CI_low.ours[both$Parameter == "x"], ends[1, 1])
  expect_equal(unname(lmtest::coefci(fe, level = 0.9)), ends)
  expect_equal(unname(lmtest::coeftest(fe)[, 4]), tidy(fe)$p.value)
  rows <- d[!is.na(d$w), ]
  wider <- tsls(y ~ w + v | id | x ~ z, rows)
  expect_equal(lmtest::waldtest(wider, "v")$Chisq[2], tidy(wider)$statistic[3]^2)
})

test_that("tables show the fixed effects and clusters in fixest's rows", {
  for (name in c("fixest", "modelsummary", "texreg")) skip_if_not_installed(name)
  theirs <- fixest::feols(y ~ w | id | x ~ z, d, cluster = ~id, notes = FALSE)
  table <- modelsummary::modelsummary(list(a = theirs, b = fe), output = "data.frame")
  row <- function(label) unlist(table[table$term == label, c("a", "b")], use.names = FALSE)
  expect_identical(row("FE: id"), c("X", "X"))
  expect_identical(row("Num.Obs."), c("440", "440"))
  expect_identical(row("Std.Errors")[2], "by: id")
  expect_identical(row("First-stage F")[2], sprintf("%.1f", fe$first_stage$f_statistic))
  expect_false("first.stage.f" %in% table$term)
  text <- texreg::screenreg(list(theirs, fe))
  expect_match(text, "Num. groups: id +40 +40")
  expect_match(text, "Num. clusters: id +40")
  expect_identical(grouping_of(replace(fe, "grouping", NULL)), grouping_of(fe))
})

test_that("mice pools fits by Rubin's rules", {
  skip_if_not_installed("mice")
  imputed <- mice::mice(d[c("y", "x", "w", "z", "id")], m = 3, printFlag = FALSE, seed = 1)
  fits <- with(imputed, fil(y ~ w | id | x ~ z, cluster = ~id, kernel = "linear", seed = 1))
  each <- vapply(fits$analyses, function(fit) c(coef(fit)[[1]], vcov(fit)[1, 1]), c(0, 0))
  pooled <- summary(mice::pool(fits))
  expect_equal(pooled$estimate[1], mean(each[1, ]))
  expect_equal(pooled$std.error[1]^2, mean(each[2, ]) + 4 / 3 * var(each[1, ]))
})

test_that("two-stage least squares, i() and update() are fixest's", {
  skip_if_not_installed("fixest")
  rows <- d[!is.na(d$w), ]
  formulas <- c(y ~ w + w^2 | id | x ~ z,
                y ~ i(f) + i(k, w, ref = 2) | st^cty + t | x ~ z2 + i(f, z))
  for (formula in formulas) {
    theirs <- fixest::feols(formula, rows, weights = ~p, cluster = ~id, fixef.tol = 1e-10)
    ours <- tsls(formula, rows, weights = ~p, cluster = ~id)
    expect_equal(unname(coef(ours)), unname(coef(theirs)), tolerance = 1e-6)
    expect_equal(c(vcov(ours)), c(vcov(theirs)), tolerance = 1e-6)
    for (change in c(. ~ . | t, . ~ . + v^2 | . + b, . ~ . | x2 ~ . + z2)) {
      expect_equal(unname(coef(update(ours, change))), unname(coef(update(theirs, change))),
                   tolerance = 1e-6)
    }
  }
})

test_that("attached packages change nothing", {
  for (name in c("dplyr", "fixest")) skip_if_not_installed(name)
  expected <- tsls(y ~ i(f) | x ~ z, d)
  i <- fixest::i
  l <- fixest::l
  lag <- dplyr::lag
  expect_identical(coef(tsls(y ~ i(f) | x ~ z, d)), coef(expected))
  binned <- tsls(y ~ i(k, v, bin = list(low = 1:2)) | x ~ z, d)
  expect_equal(predict(binned, d[5, ]), fitted(binned)[5])
  expect_refusal(tsls(y ~ x | l(z, 1), d), "make lags")
  expect_refusal(tsls(y ~ x | lag(z), d), "make lags")
})
