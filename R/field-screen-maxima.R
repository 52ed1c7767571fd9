# The checks of screen-maxima.R and screen-durations.R, on fields and on bare numbers.

# `f` holds maxima of rain in mm, in memory. Gives it without the doubtful ones.
without_doubtful_maxima <- function(f, is_pooled = FALSE) {
  if (!is_screened(f) || !is_rain(f) || isTRUE(f$is_signed)) {
    return(f)
  }
  found <- find_doubtful_maxima(f, is_pooled)
  without_findings(f, found, new_findings(f, found))
}

without_findings <- function(f, found, table) {
  dropped <- found[table$action %in% "left out", ]
  if (NROW(dropped) > 0) f$source$values[join_places(f, dropped) + 1] <- NA
  with_findings(f, table)
}

# Members, and the seasons of a year, are each judged alone.
find_doubtful_maxima <- function(f, is_pooled) {
  shape <- field_shape(f)
  places <- screen_places(f$grid)
  seconds <- fill_missing(rain_duration(f), day_seconds)
  season <- if (maxima_meaning(f)$blocks_per_year > 1) month_of_year(step_months(f$time)) else 1
  columns <- split(
    seq_len(shape[2] * shape[3]),
    list(rep(season, length.out = shape[2]), rep(1:shape[3], each = shape[2]))
  )
  take <- function(values, own) {
    dim(values) <- c(shape[1], shape[2] * shape[3])
    if (length(columns) == 1) values else values[, own, drop = FALSE]
  }
  edges <- if (is.null(f$grid$shape) && !is.null(f$dates)) on_month_edges(f$dates, f$time$calendar)
  do.call(rbind, lapply(unname(columns), function(own) {
    values <- take(f$source$values, own)
    own_edges <- if (!is.null(edges)) take(edges, own)
    found <- doubtful_maxima(values, places, seconds, own_edges, is_pooled)
    if (NROW(found) > 0) {
      at <- split_places(f, found$cell - 1 + shape[1] * (own[fill_missing(found$year, 1)] - 1))
      at$step[is.na(found$year)] <- NA
      typical <- row_medians(values[found$cell, , drop = FALSE])
      value <- fill_missing(values[cbind(found$cell, found$year)], typical)
      cbind(at, value, found[c("check", "is_dropped")])
    }
  }))
}

on_month_edges <- function(dates, calendar) {
  instants <- as.vector(field_values(dates))
  day_of <- function(instants) cpp_split_instants(instants, calendar)$day
  day_of(instants) == 1 | day_of(instants + day_seconds) == 1
}

# The same for maxima that are about to be averaged, which may be lazy and in any units.
screened_for_averaging <- function(f, call) {
  f <- screened(f, call)
  if (!is_screened(f) || !is_maxima(f) || is.null(f$meaning) || is.null(rain_measure(f, call))) {
    return(f)
  }
  f <- with_screen_closed(f, call)
  held <- in_memory(in_millimetres(f, "f", call), call)
  found <- if (!isTRUE(f$is_signed)) find_doubtful_maxima(held, FALSE)
  table <- new_findings(held, found)
  if (any(table$action == "left out")) {
    rule <- with_verdicts(screen_rule(f, call), f, found, table$action)
    rule[c("lowest", "highest", "codes")] <- list(-Inf, Inf, numeric())
    f <- add_step(f, "screen", rule = rule)
  }
  with_findings(f, table)
}

# Screened maxima of several durations, shortest first, without those that contradict each other.
# The durations need not have the same sites or years.
without_contradictions <- function(parts, seconds) {
  is_fit <- vapply(parts, function(f) is_screened(f) && is_rain(f) && is.null(f$members), TRUE)
  if (length(parts) < 2 || !all(is_fit)) {
    return(parts)
  }
  label <- function(f) f$grid$name %||% do.call(paste, grid_coords(f$grid)[1:2])
  is_alike <- all(vapply(parts, function(f) identical(f$grid, parts[[1]]$grid), TRUE))
  sites <- lapply(parts, function(f) if (is_alike) seq_len(grid_size(f$grid)) else label(f))
  blocks <- lapply(parts, function(f) f$time$start)
  all <- list(sites = unique(unlist(sites)), blocks = unique(unlist(blocks)))
  rows <- Map(function(site, block) {
    outer(match(site, all$sites), length(all$sites) * (match(block, all$blocks) - 1), `+`)
  }, sites, blocks)
  depths <- sizes <- matrix(NA_real_, prod(lengths(all)), length(parts))
  is_faulty <- logical(nrow(depths))
  for (k in seq_along(parts)) {
    values <- field_values(parts[[k]])
    depths[rows[[k]], k] <- values
    sizes[rows[[k]], k] <- values / row_medians(values)
    sizes[rows[[k]][reaching_back(parts[[k]], seconds[[k]])], k] <- NA
    is_faulty[rows[[k]][lost_high_values(parts[[k]])]] <- TRUE
  }
  checks <- contradicted_maxima(depths, sizes, seconds, is_faulty)
  Map(function(f, own, k) {
    place <- which(!is.na(checks[own, k]))
    noted <- list(place = place - 1, value = f$source$values[place])
    found <- placed_values(f, noted, checks[own[place], k])
    without_findings(f, found, new_findings(f, found))
  }, parts, rows, seq_along(parts))
}

# Maxima whose window may begin in the block before, where the shorter ones cannot bear them out.
reaching_back <- function(f, seconds) {
  if (is.null(f$dates)) {
    return(integer())
  }
  into_block <- field_values(f$dates) - rep(f$time$start, each = grid_size(f$grid))
  which(into_block < seconds)
}

# The cells and steps of the maxima that were left out for being too high.
lost_high_values <- function(f) {
  table <- f$screened %||% no_findings
  table <- table[table$action == "left out" & table$check %in% c("spike", "past record"), ]
  step <- findInterval(cpp_parse_instants(table$time, f$time$calendar), f$time$start)
  at <- cbind(table$cell, step)[which(step > 0 & table$cell <= grid_size(f$grid)), , drop = FALSE]
  at[is.na(field_values(f)[at]), , drop = FALSE]
}

# The `values` of a matrix of sites x times that are left, and the table of what was `screened`.
# Only the test of zeros needs units, and takes them for mm in `seconds`.
screen_numbers <- function(values, are_maxima, seconds = day_seconds) {
  places <- if (is_screened()) lone_codes(values)
  check <- rep("fill code", length(places))
  if (is_screened() && are_maxima && cpp_lowest(replace_at(values, places)) == 0) {
    grid <- new_points(rep(NA_real_, nrow(values)), rep(NA_real_, nrow(values)), new_crs("lonlat"))
    dry <- dry_years(new_records(replace_at(values, places), screen_places(grid), seconds))
    zeros <- dry$cell + nrow(values) * (dry$year - 1)
    places <- c(places, zeros[values[zeros] == 0])
  }
  if (length(places) == 0) {
    return(list(values = values))
  }
  at <- arrayInd(places, dim(values))
  table <- no_findings[rep(NA_integer_, length(places)), ]
  table[c("cell", "time", "value", "check", "action", "count")] <- list(
    at[, 1], colnames(values)[at[, 2]] %||% as.character(at[, 2]), values[places],
    c(check, rep("dry year", length(places) - length(check))), "left out", 1
  )
  table$name <- rownames(values)[at[, 1]] %||% table$name
  with_findings(list(values = replace_at(values, places)), table)
}

# Without a copy, if there is nothing to replace.
replace_at <- function(values, places) {
  if (length(places) > 0) replace(values, places, NA) else values
}
