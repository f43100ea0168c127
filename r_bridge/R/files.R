#' Exchange fits with Python
#'
#' Write and read the file of Python's `results.save()` and `fil_stats.load()`. It holds the data
#' but no code. To keep a fit for R, use [saveRDS()]: this file has no R formula, so a fit written
#' here and read back predicts as one from [fil_fit()] does, from the model's own columns.
#'
#' @inheritParams predict.fil
#' @param path A file name.
#' @return `write_fil()` returns `object`, invisibly. `read_fil()` returns a fit.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' path <- tempfile(fileext = ".fil")
#' write_fil(fit, path)
#' read_fil(path)
#' @export
write_fil <- function(object, path) {
  check_fit(object)
  ask("save", list(path = as_path(path)), object)
  invisible(object)
}

#' @rdname write_fil
#' @export
read_fil <- function(path) new_fil(ask("load", list(path = as_path(path))))

as_path <- function(path) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) {
    abort("path is ", shown(path), "; give a file name")
  }
  path.expand(path)
}
