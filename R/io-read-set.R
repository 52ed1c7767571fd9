# Joins the files of a set into one field.

read_parts <- function(paths, format, variable, units, crs, call) {
  read <- part_reader(format)
  with_core(function(context) {
    files <- list2env(list(paths = paths))
    parts <- vector("list", length(paths))
    for (i in seq_along(paths)) {
      if (i > 1) context$tick((i - 1) / length(paths))
      files$number <- i
      part <- read(paths[i], variable, crs, files, call)
      part$units <- units %||% if (nzchar(part$units)) part$units else NA_character_
      parts[[i]] <- if (i == 1) part else conform_part(part, parts[[1]], call)
      variable <- part$variable
    }
    parts
  }, label = "Reading headers", call = call)
}

# Checks that a part continues the first, and keeps only what is its own.
conform_part <- function(part, first, call) {
  differ <- function(what, a, b) {
    abort_finerain(c(
      "The files are not one series: they differ in their {what}.",
      "*" = "{.file {first$path}}: {a}.", "*" = "{.file {part$path}}: {b}."
    ), "set", call)
  }
  if (!is.null(part$records) || !is.null(first$records)) {
    if (is.null(part$records) || is.null(first$records) || !identical(part$units, first$units)) {
      differ("layout or units", first$units, part$units)
    }
    return(part)
  }
  for (one in list(first, part)) {
    if (is.null(one$times)) {
      abort_finerain(
        "{.file {one$path}} has no time axis, so it cannot be joined to other files.", "set", call
      )
    }
  }
  if (!identical(part$grid, first$grid) && !same_grid(part$grid, first$grid)) {
    whole <- function(grid) paste0(describe_grid(grid), "; ", describe_extent(grid))
    differ("grid", whole(first$grid), whole(part$grid))
  }
  if (!same_calendar(part$times, first$times)) {
    differ("calendar", first$times$calendar, part$times$calendar)
  }
  members <- function(one) if (!one$merges) one$members
  if (!identical(members(part), members(first))) {
    differ("members", toString(first$members %||% "none"), toString(part$members %||% "none"))
  }
  if (!identical(part$units, first$units)) {
    conversion <- part_conversion(part$units, first$units) %||%
      differ("units", first$units, part$units)
    if (!is.null(part$precision)) part$precision <- part$precision * conversion$factors
    part$packing$scale <- part$packing$scale * conversion$factors
    part$packing$offset <- part$packing$offset * conversion$factors + conversion$offset
  }
  for (axis in c("columns", "rows")) {
    if (identical(part[[axis]], first[[axis]])) part[[axis]] <- first[[axis]] # One copy in memory.
  }
  part[setdiff(names(part), c("grid", "attributes", "global"))]
}

part_conversion <- function(from, to) {
  a <- water_unit(from)
  b <- water_unit(to)
  if (!is.null(a) && identical(a$per, b$per)) {
    list(factors = a$mm / b$mm, offset = 0)
  } else {
    plain_conversion(from, to)
  }
}

join_parts <- function(parts, position, accumulated, call) {
  first <- parts[[1]]
  f <- if (is.null(first$records)) {
    join_lazily(parts, position, accumulated, call)
  } else {
    join_records(parts, position, call)
  }
  f$name <- sub(".*/", "", first$variable)
  f$units <- first$units
  described <- list(
    standard_name = text_attribute(first$attributes, "standard_name"),
    long_name = text_attribute(first$attributes, c("long_name", "description")),
    units_metadata = text_attribute(first$attributes, "units_metadata")
  )
  f$attributes <- Filter(function(text) !text %in% c("", "unknown"), described)
  f
}

join_lazily <- function(parts, position, accumulated, call) {
  first <- parts[[1]]
  steps <- list_steps(parts, call)
  # ERA5 files hold final and preliminary data side by side along `expver`, each with gaps where
  # the other has values. A file without that dimension gives the same values for both.
  merged <- Find(function(part) part$merges, parts)
  members <- (merged %||% first)$members
  kept <- c("path", "state", "variable", "roles", "shape", "columns", "rows", "packing")
  kept <- c(kept, intersect(c("format", "chunks", "messages", "zero"), names(first)))
  stored <- lapply(parts, `[`, kept)
  take <- function(steps) {
    source <- list(
      shape = c(grid_size(first$grid), nrow(steps), max(length(members), 1)), parts = stored,
      part_of_step = steps$part - 1L, step_in_part = steps$index - 1L
    )
    stamp <- steps$stamp
    time <- if (!is.null(stamp)) new_time(first$times$calendar, stamp, stamp, stamp, "unknown")
    f <- new_field(source, first$grid, time, members = if (is.null(merged)) members)
    if (is.null(merged)) f else add_step(f, "merge_members")
  }
  if (is.null(first$times)) {
    return(take(steps))
  }
  # A forecast's first total covers no time.
  is_empty <- steps$start == steps$end
  if (identical(first$format, "GRIB") && !all(is_empty)) steps <- steps[!is_empty, ]
  repeated <- duplicated(steps$stamp)
  check_repeats(
    steps[repeated, ], steps[match(steps$stamp[repeated], steps$stamp), ], take, parts, call
  )
  steps <- steps[!repeated, ]
  f <- take(steps)
  f$time <- set_time(steps, first, position, accumulated)
  if (has_shared_starts(steps) && is.null(position)) f$since <- steps$start
  f
}

# A row for each step of each part, in order of time.
list_steps <- function(parts, call) {
  counts <- vapply(parts, function(part) max(length(part$times$stamp), 1L), 1L)
  check_limit(sum(as.double(counts)), max_steps, "time steps", call)
  steps <- data.frame(part = rep(seq_along(parts), counts), index = sequence(counts))
  for (column in c("stamp", "start", "end")) {
    values <- unlist(lapply(parts, function(part) part$times[[column]]))
    if (length(values) == nrow(steps)) steps[[column]] <- values
  }
  bad <- which(is.na(steps$stamp))[1]
  if (!is.na(bad)) {
    abort_finerain(
      "Step {steps$index[bad]} of {.file {parts[[steps$part[bad]]]$path}} has a missing or
       impossible time.",
      "time", call
    )
  }
  if (is.null(steps$stamp)) steps else steps[order(steps$stamp), ]
}

# Steps with the same stamp must agree, to within their packing.
check_repeats <- function(repeats, originals, take, parts, call) {
  if (nrow(repeats) == 0) {
    return()
  }
  batch <- max(floor(memory_budget() / 64 / prod(field_shape(take(repeats[1, ])))), 1)
  tolerance <- max(vapply(parts, packing_precision, 0))
  for (rows in split(seq_len(nrow(repeats)), (seq_len(nrow(repeats)) - 1) %/% batch)) {
    a <- field_values(take(originals[rows, ]), call)
    b <- field_values(take(repeats[rows, ]), call)
    unequal <- which(is.na(a) != is.na(b) | abs(a - b) > tolerance + 1e-6 * abs(a))
    if (length(unequal) > 0) {
      row <- rows[arrayInd(unequal[1], dim(a))[2]]
      abort_repeat(repeats$stamp[row], parts[c(originals$part[row], repeats$part[row])], call)
    }
  }
}

abort_repeat <- function(stamp, parts, call) {
  abort_finerain(c(
    "{format_instants(stamp, parts[[1]]$times$calendar)} appears twice with different values, in
     {.file {unique(c(parts[[1]]$path, parts[[2]]$path))}}.",
    i = "Files that overlap in time must agree. Read different runs or members separately."
  ), "set", call)
}

# The step between packed values; 0 for real numbers.
packing_precision <- function(part) {
  scale <- abs(part$packing$scale %||% 1)
  part$precision %||% if (part$type %in% c("float", "double") || scale == 1) 0 else scale
}

# The bounds of a running total reach back to its last reset.
has_shared_starts <- function(steps) {
  anyDuplicated(steps$start) > 0 && !is.unsorted(steps$start) &&
    !is.unsorted(steps$end, strictly = TRUE)
}

set_time <- function(steps, first, position, accumulated) {
  calendar <- first$times$calendar
  if (has_shared_starts(steps) && is.null(position)) {
    return(time_between_totals(steps$stamp, steps$start, steps$end, calendar))
  }
  has_bounds <- !is.null(steps$start) && !is.unsorted(steps$start, strictly = TRUE)
  if (has_bounds && is.null(position)) {
    return(time_from_bounds(steps$stamp, steps$start, steps$end, calendar))
  }
  if (isTRUE(first$times$years)) {
    return(time_from_years(steps$stamp, calendar))
  }
  sub_daily <- nrow(steps) > 1 && min(diff(steps$stamp)) < day_seconds
  closes <- accumulated || isTRUE(first$times$closes) ||
    (sub_daily && is_ecmwf_accumulation(first)) ||
    (!is.null(steps$end) && all(steps$end == steps$stamp))
  time_from_stamps(steps$stamp, calendar, position %||% if (closes) "end")
}
