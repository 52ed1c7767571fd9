# The main job's files.

# The paths to write, checked before any work is done.
job_files <- function(output, climates, extras, inputs, overwrite, call) {
  output <- output %||% unused_folder("finerain-results")
  output <- check_local(check_string(output, call = call), "output", call)
  if (file.exists(output) && !dir.exists(output)) {
    abort_finerain("{.arg output} must be a folder, but {.file {output}} is a file.", "file", call)
  }
  stems <- stats::setNames(file.path(output, paste0("return_levels_", climates)), climates)
  files <- list(
    netcdf = lapply(stems, paste0, ".nc"), maps = lapply(stems, paste0, ".png"),
    model = file.path(output, "model.rds"), screened = file.path(output, "screened.csv")
  )
  files[names(extras)] <- lapply(extras, function(name) file.path(output, name))
  check_not_inputs(files, inputs, call)
  check_free(unlist(files, use.names = FALSE), output, overwrite, call)
  files
}

# An output is never an input. `inputs` is any text that could be the path of one.
check_not_inputs <- function(files, inputs, call) {
  paths <- unlist(files, use.names = FALSE)
  clash <- paths[file.exists(paths) & normalizePath(paths, "/", FALSE) %in% inputs]
  if (length(clash) > 0) {
    abort_finerain(c(
      "{.file {clash}} {?is/are} read by this job, and would be replaced by its results.",
      i = "Choose another {.arg output}, or rename the input."
    ), "file", call)
  }
}

# The files that a job's arguments name, as values, as fields, or in the `code` that gave them.
input_paths <- function(values, code) {
  paths_in <- function(x) {
    if (is_field(x)) {
      field_paths(x)
    } else if (is.character(x)) {
      x[!is.na(x) & nchar(x, "bytes") < 1000]
    } else if (is.call(x) || is_plain_list(x)) {
      unlist(lapply(as.list(x), paths_in))
    }
  }
  paths <- as.character(c(paths_in(values), paths_in(code)))
  normalizePath(c(paths[file.exists(paths)], Sys.glob(paths)), "/", FALSE)
}

# So that the folder holds one job's results. Nothing is deleted, since a name does not show for
# sure who wrote a file.
set_aside_stale <- function(paths, inputs, call) {
  output <- dirname(paths[1])
  pattern <- "^(return_levels_.*[.](nc|png)|report[.]html|(sites|design_depths)[.]csv)$"
  stale <- file.path(output, setdiff(list.files(output, pattern), basename(paths)))
  stale <- Filter(function(path) {
    is_list_of_sites <- is_csv_path(path) &&
      !identical(readBin(path, "raw", 8), charToRaw("climate,"))
    !is_list_of_sites && !normalizePath(path, "/", FALSE) %in% inputs
  }, stale)
  if (length(stale) > 0) {
    aside <- make_folder(unused_folder(file.path(output, ".finerain-replaced")), call)
    file.rename(stale, file.path(aside, basename(stale)))
    inform_finerain(
      "Moved {.file {basename(stale)}} of an earlier job to {.file {aside}}.", "stale"
    )
  }
}

# Or that of a job that did not end.
unused_folder <- function(stem) {
  folder <- stem
  number <- 1
  while (file.exists(folder) && !is_abandoned(folder)) {
    number <- number + 1
    folder <- paste0(stem, "-", number)
  }
  folder
}

# `maps` is from climate_maps(). `sites` is the grid of the named sites, whose coordinates may be of
# another kind than the map's.
write_job <- function(job, maps, sites, files, call) {
  for (climate in names(job$fits)) {
    title <- sprintf("Return levels, %s", climate_label(job$fits[[climate]], climate))
    levels <- job$levels[[climate]]
    write_results(
      files$netcdf[[climate]], levels, job$fits[[climate]],
      list(title = title, finerain_model = duration_parts(job$model)[[1]]$spec$name),
      FALSE, call, job$changes[[climate]]
    )
    heading <- paste("Return levels:", climate_titles(job$fits)[[climate]])
    draw <- function(path) save_sheet(maps, climate, heading, path, call)
    write_atomically(files$maps[[climate]], FALSE, draw, call)
  }
  write_rds(job$model, files$model, FALSE, call)
  write_findings(job$screened, files$screened, call)
  if (is.null(files$sites)) {
    return()
  }
  units <- level_units(job$levels$training, sites)
  write_csv(job$sites, files$sites, FALSE, call, units)
  if (!is.null(files$depths)) {
    wide <- depths_by_period(job$sites, units)
    write_csv(wide$table, files$depths, FALSE, call, wide$units)
  }
}

# Rain and terrain share the table, so each unit has its own column of values.
write_findings <- function(table, path, call) {
  units <- if (nrow(table) > 0) fill_missing(table$units, "unknown units") else "mm"
  values <- lapply(unique(units), function(own) replace(table$value, which(units != own), NA))
  names(values) <- sprintf("value (%s)", unique(units))
  at <- match("value", names(table))
  write_csv(list2DF(append(as.list(table)[-at], values, at - 1)), path, FALSE, call)
}

# `write(files)` makes every result under another name. They take their own only once all are there.
publish <- function(files, overwrite, write, call) {
  output <- dirname(files$model)
  drafts <- make_folder(tempfile("drafts-", make_folder(stage_folder(output), call)), call)
  Sys.chmod(drafts, "700")
  on.exit(unlink(drafts, recursive = TRUE, expand = FALSE))
  draft <- function(path) file.path(drafts, basename(path))
  write(rapply(files, draft, how = "replace"))
  paths <- unlist(files, use.names = FALSE)
  check_free(paths, output, overwrite, call)
  write_text(file_stamps(draft(paths)), publishing_mark(output), TRUE, call)
  # A link may lead to another disk, which a rename cannot reach.
  is_link <- !Sys.readlink(paths) %in% c("", NA)
  for (path in paths[is_link]) {
    write_bytes(readBin(draft(path), "raw", file.size(draft(path))), path, TRUE, call)
  }
  rename_files(draft(paths[!is_link]), paths[!is_link], call)
}

file_stamps <- function(paths) {
  sprintf("%s %.0f %.6f", basename(paths), file.size(paths), as.double(file.mtime(paths)))
}

# What a job that was cut off had already moved into place may be replaced, unless it has changed.
check_free <- function(paths, output, overwrite, call) {
  mark <- publishing_mark(output)
  unfinished <- if (file.exists(mark)) readLines(mark, encoding = "UTF-8")
  taken <- basename(paths[file.exists(paths) & !file_stamps(paths) %in% unfinished])
  if (length(taken) > 0 && !overwrite) {
    abort_finerain(c(
      "{.file {output}} already holds {.file {taken}}.",
      i = "Choose another {.arg output}, or allow it with {.code overwrite = TRUE} or
           {.code --overwrite}."
    ), "file", call)
  }
}
