# What the report summarises, and in what words.

# What the page opens with: the positions of the `period` nearest to 100 years and of the `duration`
# nearest to a day, and their `panel`.
lead_panel <- function(model, maps) {
  nearest <- function(values, wanted) c(which.min(abs(log(values / wanted))), 1)[[1]]
  # Of 50 and 200 years, the longer.
  period <- nearest(maps$axes$period, 100.1)
  duration <- nearest(model$seconds, day_seconds)
  list(
    period = period, duration = duration, panel = period + length(maps$axes$period) * (duration - 1)
  )
}

# The `cells` of the summary, and `where` they are: near gauges, or on land, unless too few are.
summary_region <- function(maps, records) {
  grid <- maps$about$grid
  if (is.null(grid$shape)) {
    return(list(cells = which(maps$is_shown), where = "at the gauges"))
  }
  if (is.null(maps$gauges)) {
    cells <- which(maps$is_shown & maps$land >= 0.5)
    where <- if (any(maps$land < 0.5)) "over land" else "over the region"
  } else {
    reach <- signif(max(25, 2 * grid_spacing(records), grid_spacing(grid), na.rm = TRUE), 2)
    apart <- nearest_points(grid_positions(records), grid_positions(grid, records), 1)$distance
    cells <- which(maps$is_shown & apart[, 1] <= reach)
    where <- sprintf("within %g\u00a0km of a gauge", reach)
  }
  if (length(cells) < min(10, sum(maps$is_shown) / 10)) {
    return(list(cells = which(maps$is_shown), where = "over the region"))
  }
  list(cells = cells, where = where)
}

middle <- function(x) stats::median(x, na.rm = TRUE)

format_depth <- function(x) ifelse(x >= 10 & !is.na(x), sprintf("%.0f", x), signif(x, 2))

# Only none is 0%, and only all is 100%.
format_share <- function(share) {
  text <- format_percent(share, 0)
  text[which(share > 0 & text == "0%")] <- "under 1%"
  replace(text, which(share < 1 & text == "100%"), "over 99%")
}

format_change <- function(factor) {
  percent <- round(100 * (factor - 1))
  ifelse(percent %in% 0, "0%", sub("-", "\u2212", sprintf("%+.0f%%", percent)))
}

# A name that only repeats the years is left out.
climate_titles <- function(fits) {
  parts <- lapply(fits, function(fit) duration_parts(fit)[[1]])
  years <- vapply(parts, function(part) paste(part$period, collapse = "\u2013"), "")
  is_idle <- !years %in% years[duplicated(years)] &
    mapply(grepl, sub("\u2013", ".*", years), names(fits))
  titles <- ifelse(is_idle, years, sprintf("%s (%s)", years, names(fits)))
  warming <- unlist(lapply(parts, `[[`, "warming"))
  titles[names(warming)] <- sprintf("%g\u00a0\u00b0C warmer", warming)
  replace(titles, 1, paste("Present,", years[1]))
}

report_basis <- function(job, maps) {
  setups <- lapply(duration_parts(job$model), `[[`, "setup")
  count <- length(unique(unlist(lapply(setups, recorded_cells))))
  years <- range(unlist(lapply(setups, `[[`, "years")))
  place <- if (is.null(setups[[1]]$grid$shape)) " at %s gauge" else " in %s grid cell"
  spacing <- if (!is.null(maps$grid$shape) && !is_indexed(maps$grid)) grid_spacing(maps$grid)
  paste0(
    "From ", describe_meaning(maps$about$meaning),
    if (length(setups) > 1) sprintf(" of %s to %s", names(setups)[1], rev(names(setups))[1]),
    sprintf(place, format_count(count)), if (count > 1) "s",
    ", ", years[1], "\u2013", years[2], ".",
    sprintf(" The map has cells of %g km.", signif(as.double(spacing), 2))
  )
}

summary_table <- function(job, maps, scope) {
  periods <- maps$axes$period
  rows <- function(tables, what, text) {
    Map(function(table, title) {
      cells <- vapply(seq_along(maps$labels), function(panel) {
        values <- scope$take(table$estimate, panel)
        ends <- text(stats::quantile(values, 0:2 / 2, na.rm = TRUE, names = FALSE))
        if (all(is.na(values))) "" else sprintf("%s (%s to %s)", ends[2], ends[1], ends[3])
      }, "")
      cells <- matrix(cells, ncol = length(periods), byrow = TRUE)
      colnames(cells) <- paste0(as_label(periods), "-year")
      keys <- list(climate = title, quantity = what, duration = maps$axes$duration)
      data.frame(Filter(length, keys), cells, check.names = FALSE)
    }, tables, scope$titles[names(tables)])
  }
  do.call(rbind, unname(c(
    rows(job$levels, with_units("depth", maps$about$units), format_depth),
    rows(job$changes, "change", format_change)
  )))
}
