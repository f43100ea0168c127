#' @rdname plot.fil
#' @exportS3Method ggplot2::autoplot
autoplot.fil <- function(object, # nolint: object_name_linter.
                         type = c("curve", "derivative", "first_stage"), level = 0.95,
                         treatment = NULL, modifier = NULL, at = NULL, band = TRUE,
                         unadjusted = TRUE, ..., linear = TRUE) {
  check_dots(match.call(expand.dots = FALSE)$...)
  view <- get_view(object, type, level, treatment, modifier, at, band, unadjusted, linear)
  key <- legend_key(view, level)[seq_len(nlevels(view$estimates$group)), ]
  ranges <- range_labels(view, level)
  caption <- paste0(if (view$discrete) c("Thick", "Thin") else c("Dark", "Light"), ": ", ranges)
  ggplot2::ggplot(view$estimates, mapping(x = "x")) +
    list(
      if (length(view$rules)) ggplot2::geom_hline(yintercept = view$rules, colour = "grey70"),
      if (length(ranges) > 1) range_layer(view, "band.lwr", "band.upr", 0.1, 0.3),
      if (length(ranges) > 0) range_layer(view, "lwr", "upr", 0.2, 0.9),
      (if (view$discrete) ggplot2::geom_point else ggplot2::geom_line)(
        mapping(y = "fit", colour = "group")
      ),
      reference_layers(view),
      if (!is.null(view$histogram)) {
        bars <- mapping(xmin = "left", xmax = "right", ymin = "bottom", ymax = "top")
        ggplot2::geom_rect(bars, view$histogram, fill = "grey72", inherit.aes = FALSE)
      },
      if (!is.null(view$ticks)) {
        ggplot2::scale_x_continuous(breaks = view$ticks$at, labels = view$ticks$labels)
      },
      ggplot2::scale_colour_manual(NULL, values = key$col, aesthetics = c("colour", "fill")),
      ggplot2::labs(x = view$xlab, y = view$ylab, subtitle = view$title,
                    caption = paste(caption[seq_along(ranges)], collapse = ". ")),
      if (view$type == "first_stage") ggplot2::labs(caption = NULL),
      ggplot2::theme(legend.position = "bottom", legend.box = "vertical")
    )
}

mapping <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

range_layer <- function(view, lower, upper, opacity, width) {
  if (view$discrete) {
    ends <- mapping(ymin = lower, ymax = upper, colour = "group")
    return(ggplot2::geom_linerange(ends, linewidth = width))
  }
  ggplot2::geom_ribbon(mapping(ymin = lower, ymax = upper, fill = "group"), alpha = opacity)
}

reference_layers <- function(view) {
  if (is.null(view$reference)) return(NULL)
  rows <- view$reference
  rows$label <- factor(rows$label, view$labels)
  if (view$marks) {
    return(list(
      ggplot2::geom_point(mapping(y = "fit", shape = "label"), rows, colour = "grey30"),
      ggplot2::scale_shape_manual(NULL, values = 4:3)
    ))
  }
  list(
    ggplot2::geom_line(mapping(y = "fit", linetype = "label"), rows, colour = "grey30"),
    ggplot2::scale_linetype_manual(NULL, values = c("dotted", "dashed"))
  )
}
