#' Summarise a fit
#'
#' What to distrust, the roles of the variables, the effect beside linear estimates, the
#' coefficients, the curve and its slope at a few quantiles, and the diagnostics. At the default
#' level and up to 100,000 rows, no Python is needed.
#'
#' @param object A fit from [fil()] or [fil_fit()].
#' @param level The confidence level.
#' @param x A fit, or its summary.
#' @param digits Significant digits.
#' @param ... Passed to [printCoefmat()] when printing a summary.
#' @return A list of class `summary.fil`, with the matrices `coefficients` and `diagnostics`, the
#'   list `curves` that holds a `table` for each continuous treatment, and the text `notes`.
#' @examplesIf filstats_available()
#' fit <- fil(mpg ~ wt | disp, data = mtcars, kernel = "linear", learner = "linear", folds = 1)
#' summary(fit)
#' coef(summary(fit))
#' @export
summary.fil <- function(object, level = 0.95, ...) {
  refuse_dots(dots_of(...), list(diagnostics = TRUE))
  alpha <- as_alpha(level)
  digest <- (if (level == 0.95) object$digest) %||% ask("digest", list(alpha = alpha), object)
  object$tests <- all_tests(object)
  diagnostics <- t(vapply(object$tests, function(test) {
    if (is.null(test$reason)) c(test$df, test$statistic, test$pvalue) else rep(NA_real_, 3)
  }, c(df = 0, statistic = 0, `p-value` = 0)))
  parts <- list(
    call = object$call, coefficients = coefficient_table(object), diagnostics = diagnostics,
    level = level, conf.int = if (has_uncertainty(object)) confint(object, level = level)
  )
  kept <- unclass(object)[c("description", "meanings", "first_stage", "tests")]
  structure(c(parts, kept, digest), class = "summary.fil")
}

coefficient_table <- function(object) {
  estimate <- coef(object)
  if (!has_uncertainty(object)) return(cbind(Estimate = estimate))
  error <- sqrt(diag(object$vcov))
  letter <- if (is.finite(object$df.residual)) "t" else "z"
  table <- cbind(estimate, error, estimate / error, object$pvalues)
  colnames(table) <- c("Estimate", "Std. Error", sprintf(c("%s value", "Pr(>|%s|)"), letter))
  table
}

#' @rdname summary.fil
#' @export
print.fil <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  refuse_changes(...)
  print_call(x$call)
  cat("Coefficients (average effects, then controls):\n")
  values <- replace(format(coef(x), digits = digits), x$unidentified, "not identified")
  print(values, print.gap = 2, quote = FALSE)
  cat("\n", x$nobs, " rows. ", strength(x$first_stage, digits), "\n", sep = "")
  invisible(x)
}

#' @rdname summary.fil
#' @export
print.summary.fil <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  refuse_changes(...)
  print_call(x$call)
  cat("Cautions:\n")
  print_pairs(paste0(seq_along(x$notes), "."), x$notes)
  cat("\n")
  print_pairs(names(x$description), x$description)
  for (name in names(x$comparisons)) print_comparison(x$comparisons[[name]], name, x$level, digits)
  print_coefficients(x, digits, ...)
  for (name in names(x$curves)) {
    curve <- x$curves[[name]]
    if (!nrow(curve$table)) next
    intervals <- if (!is.null(x$conf.int)) paste0(", with ", percent(x$level), " intervals")
    cat("\nThe curve along ", name, intervals, ":\n", sep = "")
    print(`row.names<-`(curve$table[-1], percent(curve$table$quantile)), digits = digits)
    if (nzchar(curve$held)) writeLines(strwrap(paste0("Held fixed: ", curve$held, ".")))
  }
  if (isTRUE(x$lists_stages)) {
    cat("\nLinear first stage:\n")
    print(x$linear$coefficients, digits = digits, row.names = FALSE)
    cat("Reduced form:\n")
    print(x$linear$reduced_form, digits = digits, row.names = FALSE)
  }
  cat("\nDiagnostics:\n")
  if (is.null(x$strength)) cat(strength(x$first_stage, digits), "\n", sep = "")
  labels <- c(overid = "Over-identification:", linearity = "Linearity:",
              exogeneity = "Exogeneity:", lack_of_fit = "Lack of fit:",
              independence = "Independence:", shape = "Shape:")
  print_pairs(c(names(x$strength), unname(labels[names(x$tests)])),
              c(unlist(x$strength), vapply(x$tests, verdict, "", digits)))
  writeLines(as.character(x$anderson_rubin))
  invisible(x)
}

print_comparison <- function(comparison, name, level, digits) {
  cat("\nThe effect of ", name, ", with ", percent(level), " intervals:\n", sep = "")
  values <- as.matrix(comparison$table[-1])
  text <- `rownames<-`(format(values, digits = digits), comparison$table$label)
  text[is.na(values)] <- ""
  text[is.na(values[, 1]), 1] <- "not identified"
  print(text, quote = FALSE, right = TRUE)
  writeLines(strwrap(comparison$notes, exdent = 2))
}

print_coefficients <- function(x, digits, ...) {
  cat("\nCoefficients:\n")
  writeLines(sprintf("%s: not identified", rownames(x$coefficients)[x$unidentified]))
  rows <- setdiff(seq_len(nrow(x$coefficients)), c(x$unidentified, x$folded$rows))
  if (is.null(x$conf.int)) {
    print(x$coefficients[rows, , drop = FALSE], digits = digits)
  } else if (length(rows)) {
    table <- cbind(x$coefficients, x$conf.int)[rows, c(1, 2, 5, 6, 3, 4), drop = FALSE]
    stats::printCoefmat(table, digits = digits, cs.ind = 1:4, tst.ind = 5, ...)
  }
  writeLines(strwrap(c(x$meanings, x$folded$notes), exdent = 2))
}

print_call <- function(call) {
  if (!is.null(call)) cat("Call:", deparse(call, nlines = 8), "", sep = "\n")
}

print_pairs <- function(labels, texts) {
  labels <- paste0(format(labels), " ")
  for (j in seq_along(labels)) {
    indent <- nchar(labels[j])
    writeLines(strwrap(texts[j], max(getOption("width") - indent, 20), initial = labels[j],
                       prefix = strrep(" ", indent)))
  }
}

strength <- function(stage, digits) {
  sprintf(
    "%s = %s (%s%s), partial R-squared = %s.",
    if (stage$out_of_fold) "F of the learned prediction" else "First-stage F",
    format(stage$f_statistic, digits = digits), if (stage$is_weak) "WEAK; " else "",
    if (stage$out_of_fold) "out of fold" else "in sample", format(stage$r_squared, digits = digits)
  )
}

verdict <- function(test, digits) {
  if (!is.null(test$reason)) return(paste("n/a:", test$reason))
  pvalue <- if (test$pvalue < 0.001) "p < 0.001" else sprintf("p = %.3f", test$pvalue)
  name <- if (test$df == 0) "largest t" else sprintf("chi2(%d)", test$df)
  sprintf("%s = %s, %s (H0: %s)", name, format(test$statistic, digits = digits), pvalue, test$null)
}
