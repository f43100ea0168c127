skip_without_python()
d <- simulate()

test_that("the straight-line case is AER::ivreg", {
  skip_if_not_installed("AER")
  d$o <- ordered(d$id %% 4)
  d$high <- d$x > 0
  d$dose <- cut(d$x, c(-Inf, -1, 1, Inf), c("low", "middle", "high"))
  d$s <- C(d$g, contr.sum)
  formulas <- list(
    y ~ x + w | z + z2 + w,
    y ~ x + poly(w, 2) + g + o | z + poly(w, 2) + g + o,
    y ~ x + w * g | z + z:g + g * w,
    y ~ x + s + I(k > 1) | . - x + factor(z > 0),
    y ~ high + w | z + w,
    y ~ dose | poly(z, 3),
    y ~ x + x:g + g | z + z:g + g
  )
  for (formula in formulas) {
    ours <- tsls(formula, d, cov_type = "nonrobust")
    theirs <- AER::ivreg(formula, data = d)
    terms <- names(coef(theirs))[-1]
    expect_setequal(names(coef(ours)), terms)
    expect_equal(coef(ours)[terms], coef(theirs)[terms], tolerance = 1e-6)
    expect_equal(vcov(ours)[terms, terms], vcov(theirs)[terms, terms], tolerance = 1e-6,
                 ignore_attr = TRUE)
    expect_equal(residuals(ours), residuals(theirs), tolerance = 1e-6)
    expect_equal(predict(ours, d[1:5, ]), fitted(theirs)[1:5], tolerance = 1e-6)
  }
})

test_that("weights, subsets and clusters agree with AER and sandwich", {
  skip_if_not_installed("AER")
  theirs <- AER::ivreg(y ~ x + w | z + w, data = d, weights = k, subset = g != "west")
  ours <- tsls(y ~ w | x | z, d, weights = k, subset = g != "west")
  expect_equal(coef(ours), coef(theirs)[-1], tolerance = 1e-6)
  expect_equal(vcov(ours), sandwich::vcovHC(theirs, type = "HC1")[-1, -1], tolerance = 1e-6)

  theirs <- sandwich::vcovCL(AER::ivreg(y ~ x + w | z + w, data = d), d$id, type = "HC1")
  clustered <- tsls(y ~ w | x | z, d, cluster = id)
  expect_equal(vcov(clustered), theirs[-1, -1], tolerance = 1e-6)
  expect_same_fit(clustered, tsls(y ~ w | x | z, d, cluster = ~id))
  expect_same_fit(clustered, tsls(y ~ w | x | z, d, cluster = "id"))
  expect_same_fit(clustered, tsls(y ~ w | x | z, d, cluster = paste("school", d$id)))
})

test_that("every dialect gives the same model", {
  few <- d[c("y", "x", "w", "z", "z2")]
  expected <- tsls(y ~ w | x | z + z2, few)
  expect_same_fit(tsls(y ~ . | x | z + z2, few), expected)
  expect_same_fit(tsls(y ~ w | x | ., few), expected)
  expect_same_fit(tsls(y ~ . - z - z2 | . - x, few), expected)
  expect_same_fit(tsls("y ~ w + x | z + z2 + w", as.list(few)), expected)
  expect_same_fit(with(few, tsls(y ~ w | x | cbind(z, z2))), expected)
  expect_same_fit(update(tsls(y ~ 1 | x | z, few), . ~ . + w | . | . + z2), expected)
  expect_same_fit(update(tsls(y ~ w | x | z + z2, few, subset = w > 0), subset = NULL), expected)
})

test_that("a formula that cannot be fitted says why", {
  expect_refusal(fil(y ~ x, d), "controls \\| treatments \\| instruments")
  expect_refusal(fil(y ~ x | x + z, d), "no treatment")
  expect_refusal(fil(y ~ x + w | w, d), "no instrument")
  expect_refusal(fil(y ~ x - 1 | z, d), "intercept")
  expect_refusal(fil(y ~ x + offset(w) | z, d), "offset")
  expect_refusal(fil(y ~ x | nothing, d), "nothing")
  expect_refusal(fil(y ~ x | z, d, weights = ~ id + w), "one variable")
  expect_refusal(fil(y ~ x | z, d, modifiers = 3), "modifiers is 3")
  expect_warning(tsls(y ~ I(x^2) | x | z, d), "hardly exogenous", class = "fil_warning")
})
