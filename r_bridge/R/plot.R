colours <- c("#0B5394", "#C55A11", "#2E7D5B", "#8E4A8B", "#7F6000")

#' Plot a fit
#'
#' Draws the causal curve with its pointwise interval (darker) and uniform band (lighter), the
#' confounded regression for contrast, and a histogram of the treatment. `plot()` uses base
#' graphics, and `autoplot()` ggplot2. A two-valued treatment is drawn as the difference that it
#' makes. The title says when the instruments are weak, or the shape is the prior's.
#'
#' @param x,object A fit from [fil()] or [fil_fit()].
#' @param type `"curve"`, its `"derivative"`, or the `"first_stage"`: the treatment against what the
#'   instruments predict of it, in bins.
#' @param level The confidence level.
#' @param treatment Which treatment to put on the axis, if there are several. The rest are held at
#'   their medians.
#' @param modifier,at A modifier, and the values of it at which to draw the curve.
#' @param band,unadjusted,linear Whether to add the uniform band, the ordinary regression, and the
#'   line of two-stage least squares.
#' @param legend Where to put the legend, as in [legend()], or `NULL` for none.
#' @param ... For `plot()`, passed to [plot.default()].
#' @return `plot()` returns the data frame that it drew, invisibly. `autoplot()` returns a ggplot.
#' @examplesIf filstats_available()
#' set.seed(1)
#' z <- runif(500, -3, 3)
#' u <- rnorm(500)
#' x <- z + u
#' y <- sin(x) + u
#' fit <- fil(y ~ x | z)
#'
#' plot(fit)
#' plot(fit, type = "derivative")
#' @export
plot.fil <- function(x, type = c("curve", "derivative", "first_stage"), level = 0.95,
                     treatment = NULL, modifier = NULL, at = NULL, band = TRUE, unadjusted = TRUE,
                     legend = "topleft", ..., linear = TRUE) {
  view <- get_view(x, type, level, treatment, modifier, at, band, unadjusted, linear)
  rows <- view$estimates
  key <- legend_key(view, level)
  headroom <- if (is.null(legend)) 0 else diff(view$heights) * 0.06 * nrow(key)
  open_plot(list(
    x = view$limits, y = view$heights + c(0, headroom), xlab = view$xlab, ylab = view$ylab,
    main = view$title, font.main = 1, cex.main = 0.9,
    xaxt = if (is.null(view$ticks)) "s" else "n"
  ), ...)
  if (!is.null(view$ticks)) graphics::axis(1, view$ticks$at, view$ticks$labels)
  graphics::abline(h = view$rules, col = "grey70")
  for (j in seq_len(nlevels(rows$group))) {
    draw <- if (view$discrete) draw_points else draw_line
    draw(rows[as.integer(rows$group) == j, ], key$col[j], key$lty[j], key$pch[j])
  }
  for (j in seq_along(view$labels)) {
    line <- view$reference[view$reference$label == view$labels[j], ]
    graphics::lines(line$x, line$fit, type = if (view$marks) "p" else "l", lty = c(3, 2)[j],
                    lwd = 1.6, pch = c(4, 3)[j], col = "grey30")
  }
  bars <- view$histogram
  if (!is.null(bars)) {
    graphics::rect(bars$left, bars$bottom, bars$right, bars$top, col = "grey72", border = NA)
  }
  if (!is.null(legend)) {
    graphics::legend(legend, legend = key$label, col = key$col, lty = key$lty, lwd = key$lwd,
                     pch = key$pch, bty = "n", cex = 0.8, inset = c(0.02, 0))
  }
  invisible(rows[union("group", names(rows))])
}

# What to draw, from fil_stats/_r/views.py.
get_view <- function(object, type, level, treatment, modifier, at, band, unadjusted, linear) {
  type <- check_choice(type, "type", c("curve", "derivative", "first_stage"))
  view <- ask("view", list(
    kind = type, alpha = as_alpha(level), treatment = treatment, modifier = modifier, at = at,
    band = check_flag(band, "band"), unadjusted = check_flag(unadjusted, "unadjusted"),
    linear = check_flag(linear, "linear")
  ), object)
  view$type <- type
  view$marks <- isTRUE(view$marks)
  view$labels <- unique(view$reference$label)
  rows <- view$estimates
  view$estimates$group <- factor(rows$group, unique(rows$group))
  view$heights <- range(as.matrix(rows[!names(rows) %in% c("group", "x")]), view$reference$fit)
  if (!is.null(view$histogram)) {
    room <- diff(view$heights)
    view$heights[1] <- view$heights[1] - 0.1 * room
    view$histogram$bottom <- view$heights[1]
    view$histogram$top <- view$heights[1] + view$histogram$height * room
  }
  view
}

open_plot <- function(defaults, ...) {
  known <- c(names(formals(graphics::plot.default)), names(graphics::par()), "")
  refuse_dots(dots_of(...)[!...names() %in% known])
  do.call(graphics::plot, utils::modifyList(c(defaults, type = "n", bty = "l"), list(...)))
}

shade <- function(colour, opacity) grDevices::adjustcolor(colour, opacity)

draw_line <- function(rows, colour, lty, pch) {
  ribbon <- function(lower, upper, opacity) {
    if (is.null(lower)) return()
    graphics::polygon(c(rows$x, rev(rows$x)), c(lower, rev(upper)), col = shade(colour, opacity),
                      border = NA)
  }
  ribbon(rows$band.lwr, rows$band.upr, 0.1)
  ribbon(rows$lwr, rows$upr, 0.2)
  graphics::lines(rows$x, rows$fit, col = colour, lty = lty, lwd = 2)
}

draw_points <- function(rows, colour, lty, pch) {
  bar <- function(lower, upper, width) {
    if (!is.null(lower)) graphics::segments(rows$x, lower, y1 = upper, col = colour, lwd = width)
  }
  bar(rows$band.lwr, rows$band.upr, 0.8)
  bar(rows$lwr, rows$upr, 2.4)
  graphics::points(rows$x, rows$fit, col = colour, pch = pch)
}

range_labels <- function(view, level) {
  kinds <- c("pointwise interval", "uniform band")
  if (view$discrete) kinds <- c("interval", "for all at once")
  paste(percent(level), kinds)[c("lwr", "band.lwr") %in% names(view$estimates)]
}

legend_key <- function(view, level) {
  entries <- function(label, col, lty, lwd, pch) {
    data.frame(lapply(list(label = label, col = col, lty = lty, lwd = lwd, pch = pch), rep_len,
                      length(label)))
  }
  groups <- levels(view$estimates$group)
  ranges <- if (view$type == "first_stage") character() else range_labels(view, level)
  reference <- as.character(view$labels)
  if (view$discrete) {
    return(rbind(
      entries(groups, colours, 0, 1, c(16, 15, 17, 18)),
      entries(ranges, colours[1], 1, c(2.4, 0.8), NA),
      entries(reference, "grey30", if (view$marks) 0 else 3, 1.6, if (view$marks) 4:3 else NA)
    ))
  }
  rbind(
    entries(groups, colours, c(1, 2, 4, 5, 6), 2, NA),
    entries(ranges, c(shade(colours[1], 0.3), shade(colours[1], 0.1)), 1, 9, NA),
    entries(reference, "grey30", 3:2, 1.6, NA)
  )
}
