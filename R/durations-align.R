# The maxima of several durations, made ready for one model: on the same gauges, as sliding sums.

# Whether these screened durations are depths of rain that one model can take.
can_be_joined <- function(x) {
  length(x$seconds) > 1 && all(vapply(x$durations, function(f) !is_field(f) || is_rain(f), TRUE))
}

# A list of maxima as durations on the same cells, screened.
joined_durations <- function(x, is_pooled, arg, call) {
  screened_durations(on_all_gauges(split_durations(x, arg, call), call), is_pooled, call)
}

# Each duration may come from another network. A gauge is known by its position and its name.
on_all_gauges <- function(x, call) {
  grids <- lapply(x$durations, function(f) if (is_field(f) && is.null(f$members)) f$grid)
  are_gauges <- vapply(grids, function(grid) !is.null(grid) && is.null(grid$shape), TRUE)
  if (!all(are_gauges) || length(unique(grids)) == 1) {
    return(x)
  }
  tables <- lapply(grids, function(grid) {
    at <- if (anyNA(grid$x)) grid else coords_on(grids[[1]], grid, call = call)
    data.frame(
      x = at$x, y = at$y, name = grid$name %||% NA_character_, height = grid$elevation %||% NA_real_
    )
  })
  all <- do.call(rbind, tables)
  gauge <- row_keys(data.frame(signif(all[1:2], 7), if (!anyNA(all$name)) all$name else 0))
  all <- all[first_rows(gauge), ]
  grid <- new_points(
    all$x, all$y, grids[[1]]$crs, name = if (!anyNA(all$name)) make.unique(all$name),
    elevation = if (!all(is.na(all$height))) all$height
  )
  spread <- function(f, rows) {
    if (!is.null(f$dates)) f$dates <- spread(f$dates, rows)
    values <- spread_rows(field_values(f, call), rows, nrow(all))
    f[c("source", "steps", "grid")] <- list(memory_source(values, c(dim(values), 1)), list(), grid)
    f
  }
  owner <- rep(seq_along(grids), vapply(tables, nrow, 1L))
  x$durations <- Map(spread, x$durations, split(gauge, owner))
  x
}

# For each of `wanted`, a sample's column of the same block, or NA.
block_columns <- function(wanted, years) {
  match(make.unique(as.character(wanted)), make.unique(as.character(years)))
}

# `samples` have `maxima` as sites x blocks, and perhaps their `years`. Gives the maxima on the same
# blocks, and whether they are known to be `is_paired`.
paired_maxima <- function(samples, call) {
  maxima <- lapply(samples, `[[`, "maxima")
  if (!is_constant(vapply(maxima, nrow, 1L))) {
    abort_finerain("The durations are on different cells.", "grid", call)
  }
  labels <- lapply(samples, function(x) x$years %||% colnames(x$maxima))
  is_labelled <- all(lengths(labels) > 0)
  if (!is_labelled) labels <- lapply(maxima, function(x) seq_len(ncol(x)))
  blocks <- unique(unlist(lapply(labels, function(own) make.unique(as.character(own)))))
  columns <- lapply(labels, block_columns, wanted = blocks)
  list(
    maxima = Map(function(x, own) x[, own, drop = FALSE], maxima, columns), columns = columns,
    is_paired = is_labelled || is_constant(lengths(labels))
  )
}

check_depths_grow <- function(paired, seconds, call) {
  for (k in seq_along(seconds)[-1]) {
    growth <- paired$maxima[[k]] / paired$maxima[[k - 1]]
    if (isTRUE(stats::median(growth, na.rm = TRUE) < 0.95)) {
      abort_finerain(c(
        "The maxima must be depths of rain, which grow with their duration, but those of
         {format_duration(seconds[k])} are below those of {format_duration(seconds[k - 1])}.",
        i = "Multiply intensities by their duration first, or give their {.arg units}."
      ), "maxima", call)
    }
  }
}

# The wettest sliding window of some days holds this much more than as many calendar days do: 13%
# for one, 4% for two, and 1% for five.
calendar_factor <- function(days) 1 + 0.13 / days^1.7

# Which maxima of `paired` are of calendar days, or NULL for none. All are if they say so.
# If they do not say, they are in the years for which a gauge has nothing shorter, though others do.
calendar_readings <- function(window, paired, seconds) {
  shorter <- paired$maxima[seconds < day_seconds]
  if (identical(window, "fixed")) {
    array(TRUE, dim(paired$maxima[[1]]))
  } else if (is.na(window) && length(shorter) > 0 && paired$is_paired) {
    Reduce(`&`, lapply(shorter, is.na))
  }
}

# A sample that is raised keeps what it was `as_read`, and its meaning says how it was `raised`.
as_sliding_days <- function(samples, seconds, sliding, call) {
  paired <- paired_maxima(samples, call)
  check_depths_grow(paired, seconds, call)
  days <- which(seconds %% day_seconds == 0)
  if (!sliding || length(days) == 0 || !is.null(samples[[1]]$grid$shape)) {
    return(samples)
  }
  first <- days[1]
  is_read <- calendar_readings(samples[[first]]$meaning$window %||% NA, paired, seconds)
  if (is.null(is_read)) {
    return(samples)
  }
  factors <- calendar_factor(seconds / day_seconds)
  for (k in days) {
    blocks <- match(seq_len(ncol(samples[[k]]$maxima)), paired$columns[[k]])
    samples[[k]] <- raised_sample(samples[[k]], factors[[k]], is_read[, blocks, drop = FALSE])
  }
  count <- sum(is_read & !is.na(paired$maxima[[first]]))
  if (count > 0) {
    inform_finerain(c(
      "Raised maxima of calendar days to sliding ones: {format_count(count)} of
       {format_duration(seconds[first])}, by {format_percent(factors[first] - 1, 0)}, and any longer
       ones by less.",
      i = "{.code sliding = FALSE} leaves them as they are."
    ), "sliding")
  }
  samples
}

raised_sample <- function(sample, factor, is_read) {
  sample$as_read <- list(maxima = sample$maxima, meaning = sample$meaning)
  if (!is.null(sample$meaning)) {
    if (any(is_read & !is.na(sample$maxima))) {
      sample$meaning$raised <- list(factor = factor, window = sample$meaning$window)
    }
    sample$meaning$window <- "sliding"
  }
  sample$maxima <- sample$maxima * factor^is_read
  sample
}

unraised_sample <- function(sample) {
  sample[names(sample$as_read)] <- sample$as_read
  replace(sample, "as_read", NULL)
}
