# The main job's inputs: named climates, opened fields, and their maxima.

is_plain_list <- function(x) {
  is.list(x) && !is.object(x)
}

# A named list with the `coarse` and `baseline` inputs of each climate.
job_climates <- function(apply_to, baseline, call) {
  inputs <- if (is.character(apply_to) || is_plain_list(apply_to)) apply_to else list(apply_to)
  inputs <- Filter(Negate(is.null), as.list(inputs))
  if (length(inputs) == 0) {
    if (!is.null(baseline)) abort_finerain("{.arg baseline} needs {.arg apply_to}.", call = call)
    return(list())
  }
  baselines <- if (is_plain_list(baseline)) baseline else list(baseline)
  if (!length(baselines) %in% c(1, length(inputs))) {
    abort_finerain(
      "{.arg baseline} has {length(baselines)} entries for {length(inputs)} climate{?s}.",
      call = call
    )
  }
  climates <- Map(function(x, baseline) list(coarse = x, baseline = baseline), inputs, baselines)
  stats::setNames(climates, climate_names(inputs))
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
  open <- function(x, arg) if (!is.null(x)) coerce_field(x, arg, call, options$variable)
  fine <- coerce_field(fine, "fine", call, options$variable)
  open_coarse <- function(x, arg) {
    field <- open(x, arg)
    if (is.null(field) || is.null(options$factor)) {
      return(field)
    }
    coarsened(field, fine, options$factor, arg, call)
  }
  if (!is.null(options$factor) && is_maxima(fine)) {
    cli::cli_inform(c(
      "!" = "{.arg fine} holds maxima only, so the coarse input is a mean of maxima.",
      i = "That runs higher than a coarse model's own maxima, which this model will refuse."
    ))
  }
  list(
    fine = fine,
    coarse = open_coarse(coarse %||% if (!is.null(options$factor)) fine, "coarse"),
    elevation = if (!is.null(elevation)) coerce_field(elevation, "elevation", call),
    climates = lapply(climates, function(climate) {
      list(
        coarse = open_coarse(climate$coarse, "apply_to"),
        baseline = open_coarse(climate$baseline, "baseline")
      )
    })
  )
}

coarsened <- function(field, fine, factor, arg, call) {
  grid <- field_grid(field)
  if (!same_grid(grid, field_grid(fine))) {
    abort_finerain(c(
      "With {.arg factor}, {.arg {arg}} must be on the grid of {.arg fine}.",
      x = "{.arg {arg}}: {describe_grid(grid)}.",
      x = "{.arg fine}: {describe_grid(field_grid(fine))}.",
      i = "For rain that is already coarse, give {.arg coarse} in place of {.arg factor}."
    ), "grid", call)
  }
  coarsen(field, factor)
}

job_maxima <- function(field, options, arg, call) {
  if (is.null(field)) {
    return(NULL)
  }
  if (is_maxima(field) && is.null(options$block %||% options$months %||% options$duration)) {
    return(field)
  }
  if (is.null(field$time)) as_maxima(field, arg, call)
  block_maxima(field, options$block %||% "year", options$months, options$duration)
}
