# The R half of formulas.py: Rscript formulas.R FOLDER fits each formula there with filstats and
# with the package whose dialect it is, if that is installed.

library(filstats)
folder <- commandArgs(TRUE)[1]
d <- read.csv(file.path(folder, "data.csv"), stringsAsFactors = TRUE)
formulas <- read.csv(file.path(folder, "formulas.csv"))
some <- c(300, 7, 121)

# Residuals are the same however the columns are coded.
fingerprint <- function(residuals) {
  residuals <- as.vector(residuals)
  toString(format(c(sum(residuals^2), sum(residuals * sin(seq_along(residuals)))), digits = 15))
}

ours <- function(formula) {
  fit <- fil(formula, d, kernel = "linear", learner = "linear", folds = 1)
  whole <- tryCatch(predict(fit, d), fil_error = function(error) NULL)
  parts <- lapply(some, function(row) {
    tryCatch(predict(fit, droplevels(d[row, ])) - whole[row], fil_error = function(error) 0)
  })
  if (any(abs(unlist(parts)) > 1e-6 * max(abs(c(whole, 1))))) stop("a row predicts differently")
  if (!is.null(whole) && is.na(fit$description["Absorbed:"])) {
    stopifnot(isTRUE(all.equal(whole, fitted(fit), tolerance = 1e-6)))
  }
  fingerprint(residuals(fit))
}

peers <- list(
  fixest = function(formula) fixest::feols(formula, d, notes = FALSE, fixef.tol = 1e-10, nthreads = 1),
  lfe = function(formula) lfe::felm(formula, d),
  ivreg = function(formula) ivreg::ivreg(formula, data = d)
)
options(lfe.eps = 1e-12, lfe.threads = 1)

# In w:v + f:v, R leaves out the slope of f's first level, and so do all three peers.
loses_columns <- function(side) {
  env <- list2env(list(i = function(x, ...) factor(x)))
  columns <- function(text) stats::model.matrix(stats::as.formula(paste("~ 1 +", text), env), d)
  each <- lapply(labels(stats::terms(stats::as.formula(paste("~", side)))), columns)
  qr(cbind(1, columns(side)))$rank < qr(do.call(cbind, c(list(rep(1, nrow(d))), each)))$rank
}

# fixest multiplies two matrices column by column.
crosses_matrices <- function(side) {
  terms <- labels(stats::terms(stats::as.formula(paste("~", side))))
  any(lengths(gregexpr("poly\\(|cbind\\(|\\bi\\([^)]*,", terms)) > 1)
}

theirs <- function(formula, row) {
  sides <- with(row, c(controls, instruments, paste(c(treatments, instruments), "+", controls)))
  checks <- c(loses_columns, if (row$dialect == "fixest") crosses_matrices)
  for (check in checks) {
    for (side in sides) if (isTRUE(try(check(side), TRUE))) return("refused: loses columns")
  }
  fit <- peers[[row$dialect]](formula)
  if (inherits(fit, "fixest_multi") || NCOL(residuals(fit)) > 1) return("several models")
  fingerprint(residuals(fit))
}

quietly <- function(code) {
  utils::capture.output(value <- suppressMessages(suppressWarnings(code)))
  value
}

# A peer can crash R, and so runs in a process of its own.
apart <- function(code) {
  job <- parallel::mcparallel(tryCatch(quietly(code), error = function(error) "refused:"))
  c(suppressWarnings(parallel::mccollect(job))[[1]], "refused: crashed")[1]
}
for (name in names(peers)) requireNamespace(name, quietly = TRUE)

for (j in seq_len(nrow(formulas))) {
  parse_as <- function(column) stats::as.formula(str2lang(formulas[j, column]), globalenv())
  is_r <- !inherits(try(parse_as("text"), silent = TRUE), "try-error")
  formulas$r[j] <- if (!is_r) "refused: not R" else tryCatch(
    quietly(ours(parse_as("text"))),
    fil_error = function(error) paste("refused:", conditionMessage(error)),
    error = function(error) paste("fault:", conditionMessage(error))
  )
  is_refused <- all(startsWith(c(formulas$r[j], formulas$python[j]), "refused"))
  formulas$r_peer[j] <- if (is_refused) "refused:" else apart(
    theirs(parse_as("for_r_peer"), formulas[j, ])
  )
}
write.csv(formulas, file.path(folder, "fits.csv"), row.names = FALSE)
