skip_without_python()
d <- simulate_panel()
d$g <- factor(d$f)
d$day <- as.Date("2020-01-01") + 30 * d$t

test_that("a centred treatment keeps its centre", {
  slope <- coef(tsls(y ~ w | x | z, d))[["x"]]
  centred <- tsls(y ~ w | I(x - mean(x)) | z, d)
  expect_equal(curve_contrast(centred, 0, 1)$estimate, slope)
  standard <- tsls(y ~ w | I((x - mean(x[b == 1])) / sd(x)) | z, d)
  expect_equal(curve_contrast(standard, 0, 1)$estimate, slope)
})

test_that("a term has the same value in a row alone as it had in the fit", {
  top <- function(v) v / max(v)
  terms <- expression(
    I(w > median(w)), I(scale(w)^2), log(scale(w) + 9), cut(w, 3),
    cut(w, c(0, quantile(w, 1:2 / 2))),
    pmin(w, quantile(w, 0.9)), as.numeric(g), as.numeric(factor(f)), relevel(factor(k), "2"),
    factor(k, labels = c("lo", "mid", "hi")), i(f), i(g, w, ref = "b"), poly(w - mean(w), 2),
    splines::ns(log(w), 3), top(w), as.numeric(day - min(day)), I(day > "2020-06-01")
  )
  for (term in terms) {
    fit <- tsls(eval(bquote(y ~ .(term) | x | z)), d)
    for (rows in list(7, c(300, 2, 41))) {
      new <- transform(d[rows, ], g = factor(f, rev(unique(f))))
      expect_equal(predict(fit, new), fitted(fit)[rows], label = deparse1(term))
    }
  }
})

test_that("a term that depends on the other rows fits, and is refused at new ones", {
  trim <- function(v) pmin(v, quantile(v, 0.95))
  halve <- function(v) v > median(v)
  other <- list(w = d$w)
  terms <- expression(rank(w), ave(w, id), cumsum(v), trim(w), halve(w), c(0, w[-480]), other$w,
                      I(w - ave(w, st)), duplicated(id))
  for (term in terms) {
    fit <- tsls(eval(bquote(y ~ .(term) | x | z)), d)
    expect_refusal(predict(fit, d[1:5, ]), "no fixed value")
  }
  expect_equal(mean(predict(fit, d["x"])), mean(fitted(fit)))
})

test_that("nothing outside the fit changes a prediction in silence", {
  cutoff <- 1
  bend <- function(v) v^2
  fit <- tsls(y ~ I(w > cutoff) + bend(v) | x | z, d)
  cutoff <- 2
  expect_equal(predict(fit, d), fitted(fit))
  bend <- function(v) v^4
  expect_refusal(predict(fit, d), "its function changed")
  coded <- tsls(y ~ as.numeric(g) | x | z, d)
  expect_refusal(predict(coded, transform(d, g = "other")), "a level or a range")
})

test_that("new values are read in the type and units of the fitted ones", {
  fit <- tsls(y ~ day + I(k > 1) | x | z, d)
  new <- transform(d, day = as.POSIXct(format(day), tz = "Asia/Tokyo"), k = as.character(k))
  expect_equal(predict(fit, new), fitted(fit))
  expect_refusal(predict(fit, transform(d, k = f)), "must hold real numbers")
  expect_refusal(predict(fit, transform(d, x = day)), "give it as it was")
})

test_that("a fit saved without recipes is refused where they would matter", {
  strip <- function(fit) {
    for (role in names(fit$designs)) fit$designs[[role]]$recipes <- NULL
    attr(fit$designs$treatment$terms, "predvars") <- attr(fit$designs$treatment$terms, "variables")
    fit
  }
  expect_refusal(curve_contrast(strip(tsls(y ~ I(x - mean(x)) | z, d)), 0, 1), "no fixed value")
  fit <- tsls(y ~ poly(w, 2) + factor(k) + log(w) | x | z, d)
  expect_equal(predict(strip(fit), d[3, ]), fitted(fit)[3])
})
