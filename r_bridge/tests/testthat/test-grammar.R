skip_without_python()
d <- simulate_panel()

test_that("a formula means what was written", {
  pairs <- list(
    c(y ~ w + w^2 | id | x ~ z, y ~ w + I(w^2) | id | x ~ z),
    c(y ~ log(w)^2:b + (v - 1)^2 | x ~ z + z^3, y ~ I(log(w)^2):b + I((v - 1)^2) | x ~ z + I(z^3)),
    c(y ~ (w + v)^2 | id | (x ~ z), y ~ w * v | id | x ~ z),
    c(y ~ (w + v)^2 - w:v | x | z, y ~ w + v | x | z),
    c(y + y2 ~ w | x ~ z, I(y + y2) ~ w | x | z),
    c(y - y2 ~ w | x | z, I(y - y2) ~ w | x | z),
    c(y ~ 0 | id | x ~ z, y ~ 1 | id | x ~ z),
    c(y ~ -1 + w + f | id | x ~ z, y ~ w + f | id | x ~ z),
    c(y ~ (w > 2 | b == 1) | x ~ z, y ~ I(w > 2 | b == 1) | x | z),
    c(y ~ x | (z > 1 | z2 > 0), y ~ x | I(z > 1 | z2 > 0)),
    c(y ~ w | (st + t) | x ~ z, y ~ w | st + t | x ~ z),
    c(y ~ w | st:cty | x ~ z, y ~ w | interaction(st, cty) | x ~ z),
    c(y ~ w | st^(t > 6) + b - b | x ~ z, y ~ w | paste(st, t > 6) | x ~ z),
    c(y ~ w | id | x ~ z + st:I(t > 6), y ~ w | id | x ~ z + I(st * (t > 6))),
    c(y ~ d[["w"]] + d[, "v"] | d$id | x ~ z, y ~ w + v | id | x ~ z),
    c(y ~ i(f) | x ~ i(k, z), y ~ f | x | factor(k):z),
    c(y ~ i(k, w, ref = 2) | x ~ z, y ~ I(w * (k == 1)) + I(w * (k == 3)) | x | z),
    c(y ~ i(k, 2) + i(f, keep = "b") | x ~ z, y ~ I(k == 1) + I(k == 3) + I(f == "b") | x | z)
  )
  for (pair in pairs) expect_same_fit(tsls(pair[[1]], d), tsls(pair[[2]], d))
  expect_same_fit(tsls(y ~ 0 + w | x | z, d, absorb = id), tsls(y ~ w | id | x ~ z, d))
})

test_that("what would be misread is refused, with the remedy", {
  refused <- list(
    "I\\(w\\^2\\)" = c(y ~ w + w^2 | x | z, y ~ w^2 | id | (x ~ z), y ~ w * w | x ~ z),
    "I\\(log\\(w\\)\\^2\\)" = c(y ~ x + log(w)^2 | z + log(w)^2),
    "power of a sum" = c(y ~ (w + v)^2 | x ~ z),
    "not there" = c(y ~ w - v | x | z, y ~ -w | x | z, y ~ w | x - x2 ~ z, y ~ . - typo | x | z,
                    y ~ log(w) + x | . - w + z, y ~ (w - v):b | id | x ~ z),
    "for arithmetic" = c(y ~ 2 * w | x | z, y ~ (w - 1):b | id | x ~ z, y ~ k %in% c(1, 2) | x | z),
    "takes in the terms" = c(y ~ v + w > 1 | x | z, y ~ !b + w | x | z),
    "several outcomes" = c(y + y2 ~ w | id | (x ~ z), y | y2 ~ w | id | (x ~ z), y + y2 ~ x | z,
                           y / w ~ v | id | (x ~ z), c(y, y2) ~ w | x ~ z, cbind(y, y2) ~ x | z,
                           y ~ c(w, v) | x | z),
    "both sides" = c(y ~ y + w | x | z),
    "slopes cannot be absorbed" = c(y ~ w | id[t] | x ~ z, y ~ w | id[[t]] | x ~ z,
                                    y ~ w | id[t, v] | x ~ z, y ~ id[t] | x | z,
                                    y ~ w | f:t | (x ~ z)),
    "st\\^cty" = c(y ~ w | st / cty | x ~ z),
    "st \\+ t \\+ st\\^t" = c(y ~ w | st * t | x ~ z),
    "join columns" = c(y ~ w | st - t | x ~ z, y ~ w | st^2 | x ~ z, y ~ w | (st + t)^b | x ~ z,
                       y ~ w | st %in% cty | x ~ z),
    "lags" = c(y ~ x | lag(z, 2), y ~ x | dplyr::lag(z), y ~ x | I(z - stats::lag(z)),
               y ~ w | l(x, 1) ~ z, d(y) ~ w | x ~ z, y ~ x | diff(z), diff(y) ~ x | z,
               y ~ x | ave(z, id, FUN = lag)),
    "several models" = c(y ~ sw(w, v) | x ~ z, y ~ w | csw0(id, t) | x ~ z),
    "macros" = c(y ~ .[names] | x ~ z, y ~ ..controls | x ~ z, .[names] ~ w | x ~ z),
    "random effect" = c(y ~ w + (1 | id) | x | z),
    "argument cluster" = c(y ~ w + cluster(id) | x | z),
    "subtract it" = c(y ~ stats::offset(w) | x | z),
    "add the term v" = c(y ~ v:w + v:f | x | z),
    "as.numeric\\(\\)" = c(y ~ w | x ~ z:I(t > 6)),
    "columns alone" = c(y ~ w | id | (x * b ~ z * b)),
    "factor\\(a\\):factor\\(b\\)" = c(y ~ i(k, f) | x ~ z, y ~ i(k, i.t) | x ~ z),
    "intercept" = c(y ~ w | x | z - 1, y ~ 0 + w | x ~ z)
  )
  for (message in names(refused)) {
    for (formula in refused[[message]]) expect_refusal(tsls(formula, d), message)
  }
  expect_refusal(fil(y ~ x | z, d, modifiers = ~ w * w), "with itself")
})

test_that("a user's own function may have a foreign name", {
  f <- i <- lag <- tanh
  expect_same_fit(tsls(y ~ f(w) + i(v) | x | lag(z), d),
                  tsls(y ~ tanh(w) + tanh(v) | x | tanh(z), d))
})

test_that("a long formula is read", {
  names <- paste0("g", 1:1500)
  model <- read_dialect(stats::as.formula(paste("y ~ x |", paste(names, collapse = " + "))))
  expect_length(read_roles(model, NULL, NULL, NULL, FALSE)$instrument, 1500)
})

test_that("update changes the part that the dialect means", {
  changed <- function(fit, change) deparse1(update(fit, change, evaluate = FALSE)$formula)
  fe <- tsls(y ~ w | id | x ~ z, d)
  expect_identical(changed(fe, . ~ . | t), "y ~ w | t | x ~ z")
  expect_identical(changed(fe, . ~ . | . + st^t), "y ~ w | id + st^t | x ~ z")
  expect_identical(changed(fe, . ~ . | . - id), "y ~ w | x ~ z")
  expect_identical(changed(fe, log(.) ~ . + v^2), "log(y) ~ w + I(v^2) | id | x ~ z")
  expect_identical(changed(fe, . ~ . | x2 ~ . + z2), "y ~ w | id | x2 ~ z + z2")
  expect_identical(changed(fe, ". ~ 1 | 0 | . ~ z2"), "y ~ 1 | x ~ z2")
  expect_identical(changed(fe, . ~ . | id + t | .), "y ~ w | id + t | x ~ z")
  expect_identical(changed(fe, . ~ . | . | . + z2), "y ~ w | id | x ~ z + z2")
  expect_identical(changed(fe, . ~ . | x2 | .), "y ~ w | id | x2 ~ z")
  expect_refusal(update(fe, . ~ . | t | .), "fixed effects or as treatments")
  expect_refusal(update(fe, . ~ . - x), "takes a treatment")
  expect_same_fit(update(fe, . ~ . | t), tsls(y ~ w | t | x ~ z, d))
  expect_identical(changed(tsls(y ~ w | id | (x ~ z), d), . ~ . + v | t), "y ~ w + v | t | (x ~ z)")
  plain <- tsls(y ~ x + w | z + w, d)
  expect_identical(changed(plain, . ~ . - w | . - w), "y ~ x | z")
  expect_identical(changed(plain, . ~ . | id | . ~ .), "y ~ w | id | x ~ z")
  expect_refusal(update(plain, . ~ . + w^2 | . + w^2), "I\\(w\\^2\\)")
  expect_identical(terms(fe)[[2]], quote(y))
})
