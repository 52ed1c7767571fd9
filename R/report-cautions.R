# What a reader must know before using the answer. `setup` is that of the answer's duration.

report_cautions <- function(job, setup, cells, scope) {
  shares <- function(marks) {
    vapply(job$fits, function(fit) mean(Reduce(`|`, lapply(duration_parts(fit), marks))[cells]), 1)
  }
  share_lines <- function(shares, what) {
    lines <- sprintf("%s: %s of places %s.", scope$titles, format_share(shares), what)
    lines[which(shares >= 0.01)]
  }
  is_missing <- lapply(job$levels, function(levels) is.na(scope$take(levels$estimate)))
  counts <- cpp_row_counts(setup$maxima, TRUE) / setup$meaning$blocks_per_year
  years <- round(middle(counts[counts > 0]))
  c(
    if (scope$period > 2 * years) {
      sprintf(
        "A typical record has %d years, so the %g-year depth rests on a fitted curve.",
        years, scope$period
      )
    },
    if (identical(setup$meaning$window, "fixed")) {
      paste(
        "These are totals between fixed clock times. A window that may start at any time holds",
        "more: about 13% more, if the duration is that of one reading."
      )
    },
    raised_note(setup$meaning),
    if (!is.null(setup$grid$shape)) {
      "A grid cell's rain is that of an area. At one point in it, extremes are usually higher."
    },
    share_lines(
      vapply(is_missing, function(own) mean(own[!is_missing[[1]]]), 1),
      "have no result, so this climate's medians are over a smaller region"
    ),
    share_lines(
      shares(function(part) part$extrapolated),
      "are extrapolated, being unlike the data that the model was fitted to"
    ),
    share_lines(shares(function(part) part$status == "doubtful"), "have a doubtful fit"),
    if (isTRUE(setup$coarse$meaning$averaged)) {
      "The coarse input is a mean of fine maxima, which runs higher than a coarse model's own."
    },
    if (any(vapply(job$fits, function(fit) !is.null(duration_parts(fit)[[1]]$warming), TRUE))) {
      "Degrees are of global warming above the recorded years' mean, not above pre-industrial."
    },
    if (length(job$fits) > 1) "No interval covers an error that all of the climate runs share."
  )
}

raised_note <- function(meaning) {
  if (!is.null(meaning$raised)) {
    sprintf(
      "Any readings at fixed clock times were raised by %s, to stand for any window of %s.",
      format_share(meaning$raised$factor - 1), format_duration(meaning$duration)
    )
  }
}
