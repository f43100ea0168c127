# A fit as texreg's table reads it.

extract_for_texreg <- function(model, intervals = FALSE, level = 0.95, ...) {
  refuse_dots(dots_of(...))
  table <- as.data.frame(tidy(model, conf.int = intervals, conf.level = level))
  spread <- if (intervals) {
    list(ci.low = table$conf.low, ci.up = table$conf.high)
  } else {
    compact(list(se = table$std.error, pvalues = table$p.value))
  }
  groups <- grouping_of(model)
  counts <- c(model$nobs, groups$absorbed, groups$clusters)
  labels <- c("Num. obs.", sprintf("Num. groups: %s", names(groups$absorbed)),
              sprintf("Num. clusters: %s", names(groups$clusters)))
  do.call(getExportedValue("texreg", "createTexreg"), c(spread, list(
    coef.names = table$term, coef = table$estimate, gof.names = c("First-stage F", labels),
    gof = unname(c(model$first_stage$f_statistic, counts)),
    gof.decimal = c(TRUE, logical(length(counts)))
  )))
}

# texreg's generic is S4, so its method cannot wait in NAMESPACE as the others do.
tell_texreg <- function(...) {
  where <- new.env(parent = asNamespace("texreg"))
  methods::setOldClass("fil", where = where)
  methods::setMethod(getExportedValue("texreg", "extract"), "fil", extract_for_texreg, where)
}
