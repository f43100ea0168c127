skip_without_python()
d <- simulate_panel()
line <- tsls(y ~ w | x | z, d)

test_that("labels are listed and crossed, and computed only with a constant or inside I()", {
  both <- few_clusters(update(line, cluster = ~ id + t))
  expect_same_fit(few_clusters(update(line, cluster = id + t)), both)
  expect_same_fit(few_clusters(update(line, cluster = "id + t")), both)
  expect_same_fit(few_clusters(update(line, cluster = d$id + d$t)), both)
  counties <- update(line, cluster = ~ st^cty)
  expect_same_fit(update(line, cluster = st^cty), counties)
  expect_same_fit(update(line, cluster = st:cty), counties)
  expect_same_fit(update(line, cluster = 100 * st + cty), counties)
  expect_same_fit(update(line, cluster = ~ I(100 * st + cty)), counties)
  expect_same_fit(update(line, absorb = id + t), tsls(y ~ w | id + t | x ~ z, d))
  expect_refusal(update(line, cluster = st / cty), "st\\^cty")
  expect_refusal(update(line, cluster = ~ st * t), "st\\^t")
  expect_refusal(update(line, cluster = ~ st | t), "join columns")
  expect_refusal(update(line, cluster = NW ~ id + t), "nothing before")
  expect_refusal(update(line, absorb = id[t]), "slopes")
  expect_refusal(update(line, time = id + t), "one variable")
  expect_refusal(update(line, weights = ~ w:k), "one variable")
})

test_that("one label spelled two ways is refused, unless it is a factor", {
  for (spelling in c("s%d ", "S%d")) {
    d$s <- sprintf(ifelse(d$t > 6, spelling, "s%d"), d$id)
    expect_refusal(tsls(y ~ w | s | x ~ z, d), "holds both.*factor\\(\\)")
    expect_refusal(tsls(y ~ w | s^b | x ~ z, d), "holds both")
    expect_refusal(tsls(y ~ w | x | z, d, cluster = s), "holds both")
    expect_refusal(fil_fit(d$y, d$x, d$z, absorb = d$s), "holds both")
    expect_same_fit(tsls(y ~ w | factor(s) | x ~ z, d), tsls(y ~ w | id^(t > 6) | x ~ z, d))
  }
})

test_that("a factor of times takes the order of time, or is refused", {
  expected <- few_clusters(update(line, time = t, lags = 2))
  for (when in list(factor(paste(month.abb, 2010)[d$t]), factor(month.abb[d$t], month.abb),
                    factor(as.character(d$t)))) {
    expect_same_fit(few_clusters(update(expected, time = when)), expected)
  }
  expect_refusal(update(expected, time = factor(month.abb[t])), "order may not be.*ordered\\(")
  expect_refusal(update(expected, time = ordered(month.abb[t])), "order may not be")
})

test_that("a subset is a test or the numbers of rows", {
  expect_refusal(update(line, subset = b), "subset = b == 1")
  expect_refusal(update(line, subset = id), "numbers of rows")
  expect_refusal(update(line, subset = d$b[1:100] == 1), "100 values")
  expect_same_fit(update(line, subset = seq(2, 480, 2)), update(line, subset = b == 1))
})

test_that("codes that are declared missing are missing", {
  skip_if_not_installed("haven")
  coded <- transform(d, w = haven::labelled_spss(replace(w, 1:9, 99), na_values = 99),
                     x = haven::labelled_spss(replace(x, 10:14, -99), na_range = c(-Inf, -90)),
                     id = haven::labelled_spss(replace(id, 15, -1), na_values = -1))
  expected <- tsls(y ~ log(w) | x | z, d[-(1:15), ], cluster = id)
  found <- dropping(tsls(y ~ log(w) | x | z, coded, cluster = id))
  expect_same_fit(found, expected)
  expect_same_fit(dropping(with(coded, tsls(y ~ log(w) | x | z, cluster = id))), expected)
  expect_identical(unname(which(is.na(predict(found, coded)))), 1:14)
  arrays <- function(v) {
    fil_fit(v$y, v$x, v$z, v["w"], cluster = v$id, kernel = "linear", learner = "linear", folds = 1)
  }
  expect_same_fit(dropping(arrays(coded)), arrays(d[-(1:15), ]))
})
