library(testthat)
library(filstats)

test_check("filstats")
