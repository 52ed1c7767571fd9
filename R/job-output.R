# The main job's files.

# The paths to write, checked before any work is done.
job_files <- function(output, climates, extras, overwrite, call) {
  output <- output %||% unused_folder("finerain-results")
  output <- check_local(check_string(output, call = call), "output", call)
  if (file.exists(output) && !dir.exists(output)) {
    abort_finerain("{.arg output} must be a folder, but {.file {output}} is a file.", "file", call)
  }
  stems <- stats::setNames(file.path(output, paste0("return_levels_", climates)), climates)
  files <- list(
    netcdf = lapply(stems, paste0, ".nc"), maps = lapply(stems, paste0, ".png"),
    model = file.path(output, "model.rds")
  )
  files[names(extras)] <- lapply(extras, function(name) file.path(output, name))
  check_free(unlist(files, use.names = FALSE), output, overwrite, call)
  files
}

# A job never deletes results, so one with fewer outputs leaves an earlier job's beside its own.
warn_stale_results <- function(paths) {
  pattern <- "^(return_levels_.*[.](nc|png)|report[.]html|sites[.]csv)$"
  stale <- setdiff(list.files(dirname(paths[1]), pattern), basename(paths))
  if (length(stale) > 0) {
    warn_finerain("{.file {stale}} {?is/are} left from an earlier job, not from this one.", "stale")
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

write_job <- function(job, files, call) {
  for (climate in names(job$fits)) {
    title <- sprintf("Return levels, %s", climate_label(job$fits[[climate]], climate))
    levels <- job$levels[[climate]]
    write_results(
      files$netcdf[[climate]], levels, job$fits[[climate]],
      list(title = title, finerain_model = duration_parts(job$model)[[1]]$spec$name),
      FALSE, call
    )
    sheet <- level_sheet(job$levels, climate, title)
    write_atomically(files$maps[[climate]], FALSE, function(path) save_sheet(sheet, path), call)
  }
  write_atomically(files$model, FALSE, function(path) saveRDS(job$model, path), call)
  if (!is.null(files$sites)) write_csv(job$sites, files$sites, FALSE, call)
}
