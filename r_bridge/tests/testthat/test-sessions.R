test_that("only a path or a URL is ever handed to pip", {
  expect_refusal(install_filstats("fil-stats"), "path or git URL")
  expect_refusal(install_filstats(), "path or git URL")
  expect_identical(as_requirement("https://example.org/a.git"), "git+https://example.org/a.git")
  expect_identical(as_requirement("git@example.org:a/b.git"), "git+ssh://git@example.org/a/b.git")
  expect_refusal(install_filstats(tempdir(), tempfile(), python = ""), "Python 3.11")
})

test_that("a mismatched Python package gives the remedy", {
  expect_refusal(check_protocol(protocol + 1), "same release.*install_filstats")
})

skip_without_python()
d <- simulate()
fit <- fil(y ~ poly(w, 2) + g | x | z, d, seed = 1)

test_that("a saved fit prints without Python, and then revives to predict", {
  found <- in_new_process(input = fit, {
    text <- capture.output(print(input), print(summary(input)))
    tables <- list(tidy(input, conf.int = TRUE), glance(input), augment(input), vcov(input))
    started <- isNamespaceLoaded("reticulate")
    new <- data.frame(x = 1, w = 0, g = "west")
    list(text = text, started = started, new = predict(input, new, interval = "confidence"))
  })
  expect_false(found$started)
  expect_match(toString(found$text), "gwest")
  expect_equal(found$new, predict(fit, data.frame(x = 1, w = 0, g = "west"), "confidence"))
})

test_that("a missing Python gives the remedy", {
  found <- in_new_process(input = fit, env = c(RETICULATE_PYTHON = tempfile()), {
    list(filstats_available(), tryCatch(predict(input, 0), fil_error = conditionMessage))
  })
  expect_false(found[[1]])
  expect_match(found[[2]], "install_filstats")
})

test_that("Python's file goes both ways, and damage is reported", {
  path <- withr::local_tempfile()
  write_fil(fit, path)
  loaded <- read_fil(path)
  expect_same_fit(loaded, fit)
  expect_equal(predict(loaded, 0:1), unname(predict(fit, 0:1)))
  writeBin(readBin(path, "raw", 500), path)
  expect_refusal(read_fil(path), "damaged")
})

test_that("fits that earlier releases saved give the same answers", {
  paths <- list.files(test_path("saved"), full.names = TRUE)
  expect_gt(length(paths), 0)
  for (path in paths) {
    saved <- readRDS(path)
    for (name in names(saved$fits)) {
      # A question that had no answer then may have one now.
      given <- Filter(Negate(is.null), saved$answers[[name]])
      expect_equal(saved_answers(saved$fits[[name]])[names(given)], given, tolerance = 1e-6)
    }
    expect_output(print(summary(saved$fits$clustered)), "40 clusters")
  }
})

test_that("the default environment outranks an active one that lacks fil_stats", {
  skip_on_os("windows")
  home <- withr::local_tempdir()
  python <- reticulate::py_config()$python
  bare <- file.path(home, "bare")
  skip_if(system2(python, c("-m", "venv", "--without-pip", shQuote(bare))) != 0)
  file.symlink(dirname(dirname(python)), file.path(home, default_environment))
  variables <- c(RETICULATE_PYTHON = NA, R_SESSION_INITIALIZED = NA, WORKON_HOME = home,
                 VIRTUAL_ENV = bare, RETICULATE_PYTHON_ENV = bare, PYTHONPATH = NA)
  expect_true(in_new_process(filstats_available(), env = variables))
})

test_that("a python3 that is only a stub is passed over", {
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  writeLines(c("#!/bin/sh", "exit 1"), file.path(folder, "python3"))
  Sys.chmod(file.path(folder, "python3"))
  file.symlink(reticulate::py_config()$python, file.path(folder, "python"))
  withr::local_path(folder)
  expect_identical(find_python(), file.path(folder, "python"))
})
