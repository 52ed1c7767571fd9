# Design storms and reduction factors as files.

#' @export
write_field.finerain_areal <- function(f, path, overwrite = FALSE, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (!is_csv_path(check_string(path))) abort_argument(path, "a .csv file", "path", call)
  write_csv(f, path, overwrite, call, c(hours = "h", period = "years"))
}

#' @rdname design_storm
#' @export
write_field.finerain_storm <- function(f, path, overwrite = FALSE, start = "2000-01-01", ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  about <- attr(f, "about")
  if (is_csv_path(check_string(path))) {
    per_hour <- if (isTRUE(!is.na(about$units))) paste0(about$units, "/h")
    units <- c(
      about$coords, period = "years", same_units("depth", about$units),
      same_units("intensity", per_hour)
    )
    return(write_csv(f, path, overwrite, call, units))
  }
  if (!grepl("[.](dat|txt)$", path, ignore.case = TRUE)) {
    abort_argument(path, "a .csv file, or a .dat or .txt file for SWMM", "path", call)
  }
  write_swmm(f, path, overwrite, start, call)
}

# SWMM reads a line as words between spaces, and wants each station's lines in order of time.
write_swmm <- function(storm, path, overwrite, start, call) {
  check_columns(storm, c("cell", "period", "minutes", "depth"), "f", call)
  about <- attr(storm, "about")
  first <- if (length(start) == 1 && !is.numeric(start)) {
    cpp_parse_instants(format(start), "proleptic_gregorian")
  }
  if (!isTRUE(first %% 60 == 0)) {
    abort_argument(start, "a date, or a time in whole minutes", "start", call)
  }
  if (about$step %% 60 != 0) {
    abort_finerain(
      "A rain file of SWMM has steps of whole minutes, not of {format_duration(about$step)}.",
      "time", call
    )
  }
  storm <- storm[!is.na(storm$depth), ]
  keys <- storm_keys(storm)
  station <- match(keys, unique(keys))
  if (length(keys) == 0 || anyDuplicated(paste(station, storm$minutes)) > 0) {
    abort_finerain(
      "{.arg f} must have one depth for each site, period and step. Write each storm to its own
       file.", call = call
    )
  }
  ids <- swmm_ids(storm[!duplicated(station), ])
  times <- .POSIXct(first + round(60 * storm$minutes) - about$step, "UTC")
  lines <- sprintf("%s %s %.6f", ids[station], format(times, "%Y %m %d %H %M"), storm$depth)
  write_text(lines[order(station, storm$minutes)], path, overwrite, call)

  inform_finerain(c(
    "Wrote {cli::qty(length(ids))}the station{?s} {.val {ids}}.",
    i = "The rain begins at {format(min(times), '%Y-%m-%d %H:%M')}.",
    i = "In SWMM's [RAINGAGES]: {gage_line(ids[1], about$step, path)}",
    "!" = if (!identical(about$units, "mm")) "The maxima had no units. For inches, end it in IN."
  ), "swmm")
  invisible(path)
}

gage_line <- function(id, step, path) {
  interval <- sprintf("%d:%02d", step %/% 3600, step %% 3600 / 60)
  sprintf("%s VOLUME %s 1.0 FILE \"%s\" %s MM", id, interval, basename(path), id)
}

# `storms` has a row for each. SWMM compares IDs without regard to case.
swmm_ids <- function(storms) {
  word <- function(text) {
    gsub("^_+|_+$", "", gsub("[^A-Za-z0-9-]+", "_", text, perl = TRUE, useBytes = TRUE))
  }
  ids <- substr(word(fill_missing(storms[["name"]] %||% character(nrow(storms)), "")), 1, 30)
  ids <- ifelse(nzchar(ids), ids, paste0("cell_", storms$cell))
  for (key in intersect(c("member", "climate", "period"), names(storms))) {
    if (!is_constant(storms[[key]])) {
      ids <- paste0(ids, if (key == "period") "_T" else "_", word(as_label(storms[[key]])))
    }
  }
  paste0(ids, substring(make.unique(toupper(ids), "_"), nchar(ids) + 1))
}
