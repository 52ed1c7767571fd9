# The main job's inputs: named climates, opened fields, and their maxima.

# A named list with the `coarse`, `baseline` and `reference` inputs of each climate.
job_climates <- function(apply_to, baseline, reference, call) {
  if (is.character(apply_to)) apply_to <- as.list(apply_to)
  inputs <- Filter(Negate(is.null), unclass(as_climates(apply_to)))
  for_each <- function(x, arg) {
    if (length(inputs) == 0 && !is.null(x)) {
      abort_finerain("{.arg {arg}} needs {.arg apply_to}.", call = call)
    }
    entries <- as_climates(x)
    if (!length(entries) %in% c(1, length(inputs))) {
      abort_finerain(
        "{.arg {arg}} has {length(entries)} entries for {length(inputs)} climate{?s}.",
        call = call
      )
    }
    align_climates(entries, inputs, arg, "apply_to", call)
  }
  if (is.character(reference) && length(inputs) > 1) reference <- as.list(reference)
  if (length(inputs) > 1 && !is.null(reference) && length(reference) != length(inputs)) {
    abort_finerain("{.arg reference} needs an entry for each climate.", call = call)
  }
  climates <- Map(
    function(...) list(...),
    coarse = inputs, baseline = for_each(baseline, "baseline"),
    reference = for_each(reference, "reference")
  )
  as_climates(stats::setNames(climates, climate_names(inputs)))
}

# Names that are safe in a file name, and differ even where case is ignored.
climate_names <- function(inputs) {
  from_files <- vapply(inputs, function(x) {
    if (is.character(x)) tools::file_path_sans_ext(basename(x[1])) else "applied"
  }, "")
  labels <- ifelse(nzchar(rlang::names2(inputs)), rlang::names2(inputs), from_files)
  labels <- strtrim(gsub("^_+|_+$", "", gsub("[^[:alnum:]._-]+", "_", labels)), 100)
  labels[is.na(labels) | !nzchar(labels)] <- "applied"
  distinct <- make.unique(tolower(c("training", labels)), sep = "_")[-1]
  paste0(labels, substring(distinct, nchar(labels) + 1))
}

# Every file is opened before any is read, so that a wrong path fails at once.
open_job_inputs <- function(fine, coarse, elevation, climates, options, call) {
  restored <- function(f) if (is.null(options$restore)) f else restore_rain(f, options$restore)
  open <- function(x, arg) {
    one <- function(x) restored(coerce_field(x, arg, call, options$variable))
    if (is_plain_list(x)) {
      return(split_durations(lapply(x, one), arg, call)$durations)
    }
    if (!is.null(x)) one(x)
  }
  if (is.null(fine)) coerce_field(fine, "fine", call)
  fine <- open(fine, "fine")
  open_coarse <- function(x, arg) {
    field <- open(x, arg)
    if (is.null(field) || is.null(options$factor)) {
      return(field)
    }
    coarsened(field, first_field(fine), options$factor, arg, call)
  }
  if (!is.null(options$factor) && is_maxima(first_field(fine))) {
    cli::cli_inform(c(
      "!" = "{.arg fine} holds maxima only, so the coarse input is a mean of maxima.",
      i = "That runs higher than a coarse model's own maxima, which this model will refuse."
    ))
  }
  list(
    fine = fine,
    coarse = open_coarse(coarse %||% if (!is.null(options$factor)) fine, "coarse"),
    elevation = if (!is.null(elevation)) restored(coerce_field(elevation, "elevation", call)),
    climates = lapply(climates, function(climate) {
      list(
        reference = open(job_reference(climate, options), "reference"),
        coarse = open_coarse(climate$coarse, "apply_to"),
        baseline = open_coarse(climate$baseline, "baseline")
      )
    })
  )
}

# Rain on the fine grid, from the model that was trained on, is its own fine reference.
job_reference <- function(climate, options) {
  climate$reference %||% if (!is.null(options$factor) && is.null(climate$baseline)) climate$coarse
}

first_field <- function(x) if (is_plain_list(x)) x[[1]] else x

coarsened <- function(field, fine, factor, arg, call) {
  if (is_plain_list(field)) {
    return(lapply(field, coarsened, fine, factor, arg, call))
  }
  if (is.null(fine$grid$shape)) {
    abort_finerain(c(
      "{.arg factor} needs a grid in {.arg fine}, which holds points.",
      i = "Give {.arg coarse}, or neither for a model of terrain alone."
    ), "grid", call)
  }
  grid <- field$grid
  if (!same_grid(grid, fine$grid)) {
    abort_finerain(c(
      "With {.arg factor}, {.arg {arg}} must be on the grid of {.arg fine}.",
      x = "{.arg {arg}}: {describe_grid(grid)}.",
      x = "{.arg fine}: {describe_grid(fine$grid)}.",
      i = "For rain that is already coarse, give {.arg coarse} in place of {.arg factor}."
    ), "grid", call)
  }
  coarsen(field, factor)
}

job_maxima <- function(field, options, arg, call) {
  if (is_plain_list(field)) {
    return(field)
  }
  if (is_maxima(field) && is.null(options$block %||% options$months %||% options$duration)) {
    return(field)
  }
  if (is.null(field$time)) as_maxima(field, arg, call)
  block_maxima(field, options$block %||% "year", options$months, options$duration)
}

job_sites <- function(sites, grid, call) {
  if (is.null(sites)) {
    return(NULL)
  }
  if (is.character(sites)) sites <- read_stations(sites, "sites", list(), call)
  if (!is.data.frame(sites)) abort_argument(sites, "a data frame or a CSV file", "sites", call)
  as_grid(sites, grid, "sites", call)
  sites
}

# Rows of screened.csv, which may have been through a spreadsheet.
job_restored <- function(rows, call) {
  if (!is.character(rows)) {
    return(rows)
  }
  path <- find_one_file(rows, "restore", call)
  naming_file(path, {
    table <- read_table(path, "UTF-8", call)
    names(table) <- tolower(names(table))
    check_findings(table, "restore", call)
    table[c("cell", "x", "y")] <- table_numbers(table, c("cell", "x", "y"), list(), call)
    rows <- check_findings(table, "restore", call)
    dated <- !is.na(rows$time)
    rows$time[dated] <- year_first(rows$time[dated], NULL, call)
    bad <- which(dated & !grepl("^[0-9]{4}([-/]|[0-9]{4}|$)", rows$time))
    if (length(bad) > 0) {
      advice <- "Write it as {.file screened.csv} does, such as {.val 2001-12-31T00:00:00}."
      abort_cell(table, "time", bad[1], "is not a date with a four-digit year", advice, call)
    }
    rows
  })
}

warn_unrestored <- function(rows, screened) {
  distinct <- function(table) NROW(unique(table[c("cell", "time", "member", "x", "y")]))
  lost <- distinct(rows) - distinct(screened[screened$action != "left out", ])
  if (lost > 0 && is_screened()) {
    warn_finerain(c(
      "{lost} row{?s} of {.arg restore} {?matches/match} nothing that screening found.",
      i = "Compare their places and times with those in {.file screened.csv}."
    ), "restore")
  }
}

# Terrain files often reach far past a network, where its gauges say nothing.
around_gauges <- function(elevation, gauges) {
  cells <- grid_positions(elevation$grid, gauges)
  sites <- grid_positions(gauges)
  reach <- max(diameter(sites) / 2, 25)
  near <- (nearest_points(sites, cells, 1)$distance[, 1] <= reach) %in% TRUE
  if (any(near)) settle(crop_field(elevation, near)) else elevation
}
