# Print an R Markdown file as plain Markdown, with its chunks run and its figures embedded.
source_file <- normalizePath(commandArgs(TRUE))
setwd(tempdir())
stopifnot(filstats::filstats_available())
knitr::opts_knit$set(upload.fun = knitr::image_uri)
knitr::opts_chunk$set(error = FALSE, dpi = 150, out.width = "650px")
lines <- readLines(knitr::knit(source_file, quiet = TRUE, envir = new.env()), encoding = "UTF-8")
header <- seq_len(which(lines == "---")[2])
title <- yaml::yaml.load(lines[header[-c(1, length(header))]])$title
writeLines(c(paste("#", title), lines[-header]), useBytes = TRUE)
