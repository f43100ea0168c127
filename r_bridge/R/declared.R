# SPSS files declare codes such as -99 to be missing, and haven keeps the codes beside the values.

has_declared <- function(x) {
  if (is.data.frame(x)) return(any(vapply(x, has_declared, NA)))
  inherits(x, "haven_labelled_spss")
}

# A vector or a list of them, with NA for those codes.
declared_as_na <- function(x) {
  if (is.list(x)) {
    for (j in which(vapply(x, has_declared, NA))) x[[j]] <- declared_as_na(x[[j]])
    return(x)
  }
  if (!has_declared(x)) return(x)
  values <- unclass(x)
  range <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  structure(values, class = class(x))
}

# `env`, with the same done to those of its variables that have these `names`.
declared_as_na_in <- function(env, names) {
  found <- lapply(stats::setNames(nm = names), function(name) attempt(as.name(name), NULL, env))
  found <- Filter(has_declared, found)
  if (length(found)) list2env(declared_as_na(found), parent = env) else env
}
