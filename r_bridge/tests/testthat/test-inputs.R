skip_without_python()
d <- simulate()

test_that("every kind of NA gives the complete-case fit", {
  d$count <- as.integer(round(d$z2))
  d$flag <- d$z > 0
  d$text <- ifelse(d$k > 1, "big", "small")
  gappy <- d
  columns <- c("y", "x", "count", "flag", "g", "text", "k", "id")
  for (j in seq_along(columns)) gappy[j, columns[j]] <- NA
  gappy$w[9] <- NaN
  gappy$u <- NA
  fit <- function(data, ...) {
    fil(y ~ w + g + text | x | count + flag, data, weights = k, cluster = id, seed = 1, ...)
  }
  expected <- fit(d[-(1:9), ])
  expect_warning(found <- fit(gappy), "Dropped 9 of 300", class = "fil_missing_data_warning")
  expect_same_fit(found, expected)
  expect_output(print(summary(found)), "291 used, 9 dropped")
  expect_same_fit(dropping(fit(gappy, na.action = na.pass)), expected)
  expect_refusal(fit(gappy, na.action = na.fail), "'count'")
  padded <- dropping(fit(gappy, na.action = na.exclude))
  expect_equal(unname(which(is.na(residuals(padded)))), 1:9)
  expect_equal(predict(padded), fitted(padded))

  arrays <- function(v) {
    fil_fit(v$y, v$x, v[c("count", "flag")], v[c("w", "g", "text")], weights = v$k,
            cluster = v$id, seed = 1)
  }
  expect_same_fit(dropping(arrays(gappy)), expected)
  skip_if_not_installed("tibble")
  expect_same_fit(dropping(fit(tibble::as_tibble(gappy))), expected)
})

test_that("an instrument's type does not change the fit", {
  flag <- d$z > 0
  expected <- tsls(y ~ x | flag, d)
  kinds <- list(as.integer(flag), factor(flag), ordered(flag), ifelse(flag, "yes", "no"),
                as.Date("2020-01-01") + flag, I(flag + 0), cbind(flag))
  for (kind in kinds) expect_same_fit(tsls(y ~ x | kind, d), expected)
})

test_that("long integer identifiers stay apart as clusters", {
  skip_if_not_installed("bit64")
  d$long <- bit64::as.integer64("9007199254740992") + d$id
  expect_same_fit(tsls(y ~ x | z, d, cluster = long), tsls(y ~ x | z, d, cluster = id))
})

test_that("bad values are errors that name the cause", {
  expect_refusal(fil(y ~ x | z, transform(d, x = replace(x, 1, Inf))), "'x' has 1 infinite")
  expect_refusal(fil(y ~ x | z, d[0, ]), "no rows")
  expect_refusal(fil(y ~ x | z, d[1:4, ]), "too few rows")
  expect_refusal(fil(y ~ x | z, d, weights = 1:3), "lengths differ")
  expect_refusal(fil_fit(d$y, d$x[-1], d$z), "299 rows")
  expect_refusal(fil(y ~ x | z, d, weights = w), "negative")
  expect_refusal(fil(y ~ x | z, transform(d, x = 3)), "'x' is constant")
  expect_refusal(fil(y ~ x | z, transform(d, z = "a")), "constant")
  expect_refusal(fil(y ~ w | x | z, transform(d, x = 2 * w)), "determine the treatment")
  expect_refusal(fil(g ~ x | z, d), "must hold numbers")
  expect_refusal(fil(cbind(y, w) ~ x | z, d), "list or matrix")
  d$text <- sub(".", ",", round(d$w, 2), fixed = TRUE)
  expect_refusal(fil(y ~ text | x | z, d), "'text' holds numbers as text.*as.numeric")
  expect_refusal(fil(y ~ text | z, d), "'text' holds numbers as text")
  many <- data.frame(y = 1:12000, x = 1, z = 1, g = factor(rep(1:6000, 2)))
  expect_refusal(fil(y ~ g | x | z, many), "limit is 5,000")
})

test_that("a misspelt option lists the choices", {
  expect_refusal(fil(y ~ x | z, d, fold = 3), "'fold'.*'folds'")
  expect_refusal(fil(y ~ x | z, d, clusters = id), "'clusters'.*'cluster'")
  expect_refusal(fil(y ~ x | z, d, method = "crosfit"), "'crossfit'")
  expect_refusal(fil(y ~ x | z, d, kernel = "rbf"), "kernel_rbf")
  expect_refusal(fil(y ~ x | z, d, folds = 2.5), "whole number")
  expect_refusal(fil(y ~ x | z, d, seed = NA), "seed")
  expect_refusal(kernel_matern(nu = 2), "0.5, 1.5 and 2.5")
})

test_that("redundant columns and lone rows leave the fit as it was", {
  expected <- fil(y ~ w + g | x | z, d, seed = 1)
  d$one <- "same"
  copied <- fil(y ~ w + g + I(2 * w) + one | x | z + I(-z), d, seed = 1)
  expect_same_fit(copied, expected)
  expect_match(toString(summary(copied)$notes), "I\\(2 \\* w\\)")
  expect_equal(predict(copied, d[1:3, ]), fitted(expected)[1:3])

  more <- rbind(d[1, ], d)
  more$g <- factor(replace(as.character(more$g), 1, "alone"))
  expect_warning(lone <- fil(y ~ w + g | x | z, more, seed = 1), "Dropped 1 row")
  expect_same_fit(lone, expected)
  expect_match(toString(summary(lone)$notes), "one row only")
  expect_equal(which(is.na(augment(lone, more)$.fitted)), 1)
  expect_same_fit(fil(y ~ w + g | x | z, more, weights = c(0, rep(7, 300)), seed = 1), expected)
})

test_that("odd names and units work", {
  odd <- d[c("y", "x", "w", "g", "z")]
  names(odd) <- c("log wage", if (l10n_info()$`UTF-8`) "\u00e9.1" else "e.1", "<b>", "a b", "c")
  formula <- paste0("`log wage` ~ . | `", names(odd)[2], "` | c")
  fit <- fil(formula, odd, seed = 1)
  expected <- fil(y ~ w + g | x | z, d, seed = 1)
  expect_same_fit(fit, expected)
  expect_identical(names(coef(fit))[1], names(odd)[2])
  expect_equal(predict(fit, odd[1:2, ]), fitted(expected)[1:2])
  scaled <- fil(I(1e6 * y) ~ w + g | I(x + 1e6) | I(z / 1e6), d, seed = 1)
  expect_equal(unname(coef(scaled)) / 1e6, unname(coef(expected)), tolerance = 1e-4)
})

test_that("doubtful designs warn, with a class", {
  expect_warning(weak <- fil(y ~ w | x | k, d, seed = 1), class = "fil_weak_instrument_warning")
  expect_output(print(summary(weak)), "are weak.*not identified.*Anderson-Rubin set")
  expect_warning(tsls(y ~ 1 | x | x, d), "ordinary regression", class = "fil_warning")
  expect_match(toString(summary(fil(y ~ x | I(z > 0), d))$notes), "a slope, not a shape")
})

test_that("sparse and dense instruments give the same fit", {
  skip_if_not_installed("Matrix")
  z <- cbind(d$z > 0, d$z > 1.5, d$z2 > 0)
  fit <- function(z) fil_fit(d$y, d$x, z, kernel = "linear", learner = "linear", folds = 1)
  sparse <- Matrix::Matrix(z, sparse = TRUE)
  expect_same_fit(fit(sparse), fit(z))
  expect_same_fit(fit(Matrix::sparseMatrix(row(z)[z], col(z)[z], dims = dim(z))), fit(z + 0))
})
