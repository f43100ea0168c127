# What a fit that saveRDS() wrote must answer in every later release.
saved_answers <- function(fit) {
  new <- data.frame(x = c(-1, 0, 1), w = 0.5, g = "b", m = 0.2)
  list(
    coef = coef(fit), vcov = vcov(fit), confint = confint(fit, level = 0.8),
    residuals = residuals(fit), predict = predict(fit, new, interval = "confidence"),
    curve = summary(fit, level = 0.9)$curves$x$table,
    tests = summary(fit)$diagnostics, set = anderson_rubin(fit)$intervals
  )
}

# Run once for each new version of the file format, from the top level of a new R session.
write_saved_fits <- function(path) {
  set.seed(1)
  d <- data.frame(z = rnorm(120), z2 = rnorm(120), u = rnorm(120), w = rnorm(120), m = rnorm(120))
  d <- cbind(d, g = c("a", "b", "c"), id = 1:40, p = runif(120, 1, 2), x = 2 * d$z + d$z2 + d$u)
  d$y <- sin(d$x) + 2 * d$w^2 + d$u
  model <- stats::as.formula("y ~ w + g | x | z + z2", env = globalenv())
  computed <- "y ~ i(g) + scale(w)^2 + i(g, m, ref = 'a') | x ~ z + z2"
  kernel <- kernel_polynomial(3)
  fits <- list(
    clustered = fil(model, d, weights = ~p, cluster = ~id, kernel = kernel, seed = 1),
    two_stage = fil(model, d, kernel = "linear", learner = "linear", folds = 1),
    absorbed = fil(model, d, absorb = ~id, time = ~w, kernel = kernel, seed = 1),
    assumed = fil(model, d, kernel = "linear", method = "control_function", seed = 1),
    replayed = fil(stats::as.formula(computed, env = globalenv()), d, kernel = kernel, seed = 1),
    modified = fil(model, d, modifiers = "m", kernel = kernel, seed = 1)
  )
  saveRDS(list(fits = fits, answers = lapply(fits, saved_answers)), path)
}
