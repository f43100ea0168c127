# Extracted from test-packages.R:99

# setup ------------------------------------------------------------------------
library(testthat)
test_env <- simulate_test_env(package = "filstats", path = "..")
attach(test_env, warn.conflicts = FALSE)

# prequel ----------------------------------------------------------------------
skip_without_python()
d <- transform(simulate_panel(), y = y + 2 * sin(x), w = replace(w, 1:40 * 3, NA), p = 1 + k^2)
fe <- dropping(fil(y ~ w | id | x ~ z, d, cluster = ~id, seed = 1))

# test -------------------------------------------------------------------------
for (name in c("dplyr", "fixest")) skip_if_not_installed(name)
expected <- tsls(y ~ i(f) | x ~ z, d)
i <- fixest::i
l <- fixest::l
lag <- dplyr::lag
expect_identical(coef(tsls(y ~ i(f) | x ~ z, d)), coef(expected))
binned <- tsls(y ~ i(k, v, bin = list(low = 1:2)) | x ~ z, d)
