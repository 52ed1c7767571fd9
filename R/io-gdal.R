# Values that GDAL decodes: GRIB and GeoTIFF through terra, and Zarr through sf.

# Runs `work`, which opens `path`. GDAL's failures become our errors.
with_gdal <- function(path, format, work, call) {
  need_package(if (format == "Zarr") "sf" else "terra", paste("to read", format), call)
  # To GDAL, these can make a name the description of other data.
  if (grepl("[<\"]", path)) {
    abort_finerain(
      "GDAL cannot open {.file {path}}: its path holds {.code <} or a quote.", "file", call
    )
  }
  remarks <- character()
  fail <- function(problem) {
    if (inherits(problem, "finerain_error")) stop(problem)
    abort_finerain(c(
      "{.file {path}} cannot be read as {format}.",
      x = "{toString(c(utils::head(unique(remarks), 2), conditionMessage(problem)))}"
    ), "file", call)
  }
  note <- function(warning) {
    remarks <<- c(remarks, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  tryCatch(error = fail, {
    result <- withCallingHandlers(work, simpleWarning = note)
    # A read that fails may only warn, and leave zeros.
    if (any(grepl("GDAL error", remarks, ignore.case = TRUE) & !grepl("PROJ", remarks))) {
      stop("GDAL failed.")
    }
    result
  })
}

raster_crs <- function(raster) {
  wkt <- terra::crs(raster)
  # sf may be absent, and terra's PROJ string is enough to tell what kind of system this is.
  if (nzchar(wkt)) {
    proj <- terra::crs(raster, proj = TRUE)
    if (grepl("^[+]proj=(longlat|ob_tran)", proj)) proj else wkt
  }
}

# The part of a file whose maps are like `raster`, for `steps` times and `members`.
raster_part <- function(path, format, raster, steps, members, crs, files, call) {
  frame <- list(as.vector(terra::ext(raster)), dim(raster)[1:2], terra::crs(raster))
  if (!identical(frame, files$frame)) {
    x <- terra::xFromCol(raster, seq_len(ncol(raster)))
    y <- terra::yFromRow(raster, seq_len(nrow(raster)))
    own <- raster_crs(raster)
    crs <- crs %||% if (is.null(own)) guess_crs(x, y) else as_crs(own, call)
    files$cells <- arrange_grid(x, y, crs, call = call)
    files$cells$grid <- with_cell_size(files$cells$grid, terra::res(raster))
    files$frame <- frame
  }
  map <- as.double(dim(raster)[1:2])
  # Opening a file takes as long as decoding many small maps.
  together <- min(max(memory_budget() / 128 / prod(map), 1), steps, 1000) %/% 1
  list(
    path = path, state = file_state(path), format = format, type = "double",
    grid = files$cells$grid, columns = files$cells$columns - 1L, rows = files$cells$rows - 1L,
    roles = c("member", "time", "y", "x"), shape = c(max(length(members), 1), steps, map),
    chunks = c(1, together, map), packing = variable_packing(list(type = "other")),
    members = members, merges = FALSE
  )
}

# A matrix of cells x layers. `start` and `count` end with the rows and the columns.
raster_window <- function(raster, start, count) {
  terra::readStart(raster)
  on.exit(terra::readStop(raster))
  values <- terra::readValues(raster, start[3] + 1, count[3], start[4] + 1, count[4])
  `dim<-`(as.double(values), c(count[3] * count[4], terra::nlyr(raster)))
}

# The Decoder of src/field/file_stream.h, which r_field_stream.cpp asks for. The core takes a few
# steps at a time, so the rest of their chunks is kept for its next call.
gdal_decoder <- function(parts) {
  held <- NULL
  function(number, start, count) {
    part <- parts[[number]]
    read <- switch(part$format, GRIB = grib_values, GeoTIFF = tiff_values, Zarr = zarr_values)
    along <- which(part$roles == "time")
    if (length(along) == 0) {
      return(with_gdal(part$path, part$format, read(part, start, count), NULL))
    }
    key <- list(number, start[-along], count[-along])
    # Values come with the last dimension fastest.
    faster <- prod(count[-seq_len(along)])
    slower <- prod(count[seq_len(along - 1)])
    values <- array(NA_real_, c(faster, count[along], slower))
    wanted <- start[along] + seq_len(count[along]) - 1
    for (steps in split(wanted, wanted %/% part$chunks[along])) {
      if (!identical(key, held$key) || !all(range(steps) %in% held$steps)) {
        held <<- NULL
        end <- min((steps[1] %/% part$chunks[along] + 1) * part$chunks[along], part$shape[along])
        from <- replace(start, along, steps[1])
        size <- replace(count, along, end - steps[1])
        block <- with_gdal(part$path, part$format, read(part, from, size), NULL)
        dim(block) <- c(faster, size[along], slower)
        held <<- list(key = key, steps = steps[1]:(end - 1), values = block)
      }
      values[, steps - wanted[1] + 1, ] <- held$values[, steps - held$steps[1] + 1, ]
    }
    values
  }
}
