skip_without_python()

d <- simulate()
line <- fil(y ~ w + g | x | z, d, kernel = "linear", learner = "linear", folds = 1)

test_that("an argument that would change the answer is never ignored", {
  for (method in list(summary, vcov, confint, tidy, glance, coef, nobs, sigma, print, formula)) {
    expect_error(method(line, cluster = ~id), "'cluster'.*update", class = "fil_error")
    expect_error(method(line, vcov = diag(4)), "'vcov'", class = "fil_error")
  }
  expect_error(summary(line, cluster = id), "'cluster'")
  expect_error(tidy(line, exponentiate = TRUE), "'exponentiate'")
  expect_error(coef(line, component = "stage1"), "'component'")
  expect_error(model.frame(line, data = d[1:9, ]), "'data'")
  withr::with_pdf(tempfile(), expect_error(plot(line, levle = 0.5), "'levle'"))
  expect_error(residuals(line, type = "pearson"), "'type'")
  expect_error(predict(line, type = "terms"), "'type'")
  expect_equal(predict(line, type = "response"), predict(line))
  expect_equal(vcov(line, complete = FALSE), vcov(line))
})

test_that("a formula that names a column keeps its arithmetic", {
  weighted <- update(line, weights = ~ 1 / k)
  expect_equal(coef(weighted), coef(update(line, weights = 1 / k)))
  expect_equal(unname(weights(weighted)), 1 / d$k)
  expect_equal(nobs(update(line, subset = ~ w > 0)), sum(d$w > 0))
  expect_equal(deparse1(as_modifier_formula(~ 1 / k + w^2 + g)), "~I(1/k) + I(w^2) + g")
})

test_that("the model matrix and tests of restrictions are those of ivreg", {
  skip_if_not_installed("AER")
  theirs <- AER::ivreg(y ~ x + w + g | z + w + g, data = d)
  expect_equal(model.matrix(line), model.matrix(theirs, "regressors"),
               ignore_attr = c("assign", "contrasts"))
  expect_identical(labels(terms(line)), labels(terms(theirs)))
  expect_identical(labels(terms(line, "instruments")), labels(terms(theirs, "instruments")))
  expect_error(car::vif(line), "not defined")
  robust <- sandwich::vcovHC(theirs, "HC1")
  expect_equal(lmtest::coeftest(line)[, ], lmtest::coeftest(theirs, robust)[-1, ], tolerance = 1e-6)
  restrictions <- c("x = 1", "gsouth = gwest")
  expect_equal(car::linearHypothesis(line, restrictions)$Chisq,
               car::linearHypothesis(theirs, restrictions, vcov. = robust)$Chisq, tolerance = 1e-6)
})

test_that("a control made from the treatment, or a stray label, warns", {
  expect_warning(update(line, . ~ . + x:w | . | .), "made from a treatment.*modifiers")
  stray <- transform(d, g = replace(as.character(g), 1, "northx"))
  expect_warning(update(line, data = stray), "Dropped 1 row", class = "fil_missing_data_warning")
})
