# GRIB files. GDAL is given copies of just the messages that are wanted, so that it never scans an
# archive, and a file may hold several grids.

read_grib_part <- function(path, variable, crs, files, call) {
  if (files$number == 1) need_grib_driver(call)
  fields <- grib_index(path, call)
  fields$key <- paste(fields$parameter, fields$level_type, fields$statistic, fields$grid)
  about <- choose_grib_variable(path, fields[!duplicated(fields$key), ], variable, files, call)
  fields <- grib_steps(fields[fields$key == about$key, ], path, call)
  members <- grib_members(fields)
  steps <- fields[!duplicated(fields$step), ]
  part <- with_messages(path, fields[1, ], call, function(copy) {
    raster <- terra::rast(copy, drivers = "GRIB")
    raster_part(path, "GRIB", raster, nrow(steps), members$labels, crs, files, call)
  })
  # A message that is absent leaves its place missing.
  place <- fields$step + nrow(steps) * (members$index - 1)
  messages <- fields[match(seq_len(prod(part$shape[1:2])), place), ]
  has_periods <- !anyNA(steps$start)
  c(part, list(
    variable = about$name, units = about$units, precision = max(fields$precision),
    messages = as.list(messages[c("offset", "length", "band", "bands")]),
    attributes = list(long_name = about$long_name, GRIB_stepType = about$statistic),
    global = list(GRIB_centre = if (about$centre == 98) "ecmf" else "other"),
    times = list(
      calendar = "standard", stamp = steps$end, start = if (has_periods) steps$start,
      end = if (has_periods) steps$end,
      # Radar products give an amount no period, and the time at which it ends.
      closes = about$centre != 98 && identical(water_unit(about$units)$per, "step") &&
        is_named_rain(list(name = about$long_name))
    )
  ))
}

need_grib_driver <- function(call) {
  need_package("terra", "to read GRIB", call)
  if (!"GRIB" %in% terra::gdal(drivers = TRUE)$name) {
    abort_finerain(
      c("terra's GDAL has no GRIB driver.", i = "With conda, install {.pkg libgdal-grib}."),
      "package", call
    )
  }
}

# Runs `use(copy)` on a file of the messages of `fields`.
with_messages <- function(path, fields, call, use) {
  copy <- withr::local_tempfile(fileext = ".grib")
  from <- withr::local_connection(file(path, "rb", raw = TRUE))
  to <- file(copy, "wb")
  tryCatch(finally = close(to), for (i in seq_along(fields$offset)) {
    seek(from, fields$offset[i])
    writeBin(readBin(from, "raw", fields$length[i]), to)
  })
  naming_file(copy, check_whole_file(file.size(copy) == sum(fields$length), call))
  with_gdal(path, "GRIB", call = call, {
    find_grib_tables()
    use(copy)
  })
}

# terra points GDAL to a folder of its own for data files, even where it has none.
find_grib_tables <- function() {
  folders <- c(
    terra::getGDALconfig("GRIB_RESOURCE_DIR"), terra::getGDALconfig("GDAL_DATA"),
    Sys.getenv("GDAL_DATA"),
    file.path(c(R.home("../.."), "/usr/local", "/usr", "/opt/homebrew"), "share", "gdal")
  )
  found <- which(file.exists(file.path(folders, "grib2_center.csv")))[1]
  if (isTRUE(found > 2)) terra::setGDALconfig("GRIB_RESOURCE_DIR", folders[found])
}

# ECMWF's own codes for rain that GDAL lacks, by `parameter`.
local_grib_codes <- list(
  "2 98 0 1 193 0" = list(name = "tp", long_name = "Total precipitation", units = "m"),
  "1 98 235 55" = list(name = "mtpr", long_name = "Mean precipitation rate", units = "kg m-2 s-1")
)

# The `name`, `long_name` and `units` that GDAL's tables give a field.
describe_grib_field <- function(path, field, call) {
  if (field$parameter %in% names(local_grib_codes)) {
    return(local_grib_codes[[field$parameter]])
  }
  lines <- with_messages(path, field, call, function(copy) terra::describe(copy))
  item <- function(name) {
    sub("^[^=]*=", "", grep(paste0("^ *GRIB_", name, "="), lines, value = TRUE)[field$band])
  }
  name <- tolower(fill_missing(item("ELEMENT"), "unknown"))
  comment <- fill_missing(item("COMMENT"), "")
  units <- gsub("^\\[|\\]$", "", fill_missing(item("UNIT"), ""))
  # GDAL adds the length of a period to names, and gives a summed rate the rate's units.
  period <- "^[0-9]+ (hr|min|mon|yr) "
  if (grepl(period, comment)) name <- sub("[0-9]+[a-z]?$", "", name)
  if (field$statistic == "accum" && identical(water_unit(units)$per, "second")) units <- "kg m-2"
  list(
    name = name, long_name = sub(" *\\[.*", "", sub(period, "", comment)),
    units = if (units == "-") "" else units
  )
}

# `kinds` has a field of each variable. Gives the one that is chosen, with its description.
choose_grib_variable <- function(path, kinds, variable, files, call) {
  described <- lapply(seq_len(nrow(kinds)), function(i) {
    key <- paste(kinds$parameter[i], kinds$statistic[i])
    files[[key]] <- files[[key]] %||% describe_grib_field(path, kinds[i, ], call)
  })
  plain <- names <- vapply(described, `[[`, "", "name")
  for (mark in kinds[c("statistic", "level_type", "grid")]) {
    differs <- stats::ave(match(mark, mark), names, FUN = function(x) length(unique(x))) > 1
    names[differs] <- paste0(names, "_", mark)[differs]
  }
  names <- make.unique(names, "_")
  found <- if (is.null(variable)) seq_along(names) else which(names == tolower(variable))
  if (length(found) != 1) {
    if (any(plain %in% tolower(variable))) names <- names[plain == tolower(variable)]
    abort_finerain(c(
      if (is.null(variable)) {
        "{.file {path}} has several variables."
      } else {
        "{.file {path}} has no variable {.val {variable}}."
      },
      i = "Set {.arg variable} to {.or {.val {names}}}."
    ), "variable", call)
  }
  c(list(name = names[found]), described[[found]][-1], kinds[found, ])
}

# The fields in order of time, each with the number of its `step`.
grib_steps <- function(fields, path, call) {
  if (anyNA(fields$end)) {
    abort_finerain("{.file {path}} has a message with an impossible time.", "time", call)
  }
  # A forecast's first total covers no time, and NCEP gives some over two periods.
  is_empty <- (fields$start == fields$end) %in% TRUE
  if (!all(is_empty)) fields <- fields[!is_empty, ]
  fields <- fields[order(fields$end, fields$run, -fields$start), ]
  slot <- paste(fields$end, fields$run, fields$level, fields$member)
  fields <- fields[(fields$start == fields$start[match(slot, slot)]) %in% c(TRUE, NA), ]
  # Repeats become steps of their own, which are compared like those of two files.
  slot <- paste(fields$end, fields$run, fields$level, fields$member)
  step <- paste(fields$end, fields$run, data.table::rowid(slot))
  fields$step <- match(step, unique(step))
  fields
}

# Levels and ensemble members both make members: their `labels`, and each field's `index`.
grib_members <- function(fields) {
  varying <- Filter(function(x) !is_constant(x), fields[c("member", "level")])
  if (length(varying) == 0) {
    return(list(index = 1))
  }
  own <- do.call(paste, lapply(unname(varying), as_label))
  labels <- unique(own[do.call(order, unname(varying))])
  list(labels = labels, index = match(own, labels))
}

grib_values <- function(part, start, count) {
  fields <- lapply(part$messages, `[`, start[1] * part$shape[2] + start[2] + seq_len(count[2]))
  present <- which(!is.na(fields$offset))
  fields <- lapply(fields, `[`, present)
  values <- matrix(NA_real_, count[3] * count[4], count[2])
  if (length(present) > 0) {
    values[, present] <- with_messages(part$path, fields, NULL, function(copy) {
      raster <- terra::rast(copy, drivers = "GRIB")
      if (terra::nlyr(raster) != sum(fields$bands)) stop("A message cannot be decoded.")
      wanted <- cumsum(fields$bands) - fields$bands + fields$band
      if (any(fields$bands > 1)) raster <- raster[[wanted]]
      raster_window(raster, start, count)
    })
  }
  values
}
