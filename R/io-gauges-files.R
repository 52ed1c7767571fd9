# The records of one file or many, as one set.

# Folders and zip archives stand for their files, which last as long as `env`.
gauge_files <- function(path, call, env = parent.frame()) {
  if (!is.character(path)) abort_argument(path, "paths or a data frame", "path", call)
  is_folder <- dir.exists(check_local(path, "path", call))
  inside <- list.files(path[is_folder], full.names = TRUE, recursive = TRUE)
  if (any(is_folder) && length(inside) == 0) {
    abort_finerain("{.file {path}} is empty.", "file", call)
  }
  files <- find_files(c(path[!is_folder], inside), "path", call)
  unlist(lapply(files, function(file) {
    if (!grepl("[.]zip$", file, ignore.case = TRUE)) {
      return(file)
    }
    entries <- naming_file(file, naming_failure(call, utils::unzip(file, list = TRUE)))
    check_table_size(sum(entries$Length), call)
    # Files of one name, from several folders, are unpacked in turns.
    names <- entries$Name[!endsWith(entries$Name, "/")]
    turns <- split(names, data.table::rowid(basename(names)))
    lapply(if (length(turns) > 1) unname(turns) else list(NULL), function(names) {
      utils::unzip(file, names, exdir = withr::local_tempdir(.local_envir = env), junkpaths = TRUE)
    })
  }))
}

# Among a service's files, any others are its notes.
file_records <- function(paths, stations, style, call) {
  is_set <- length(paths) > 1
  read <- function(paths, reader) {
    lapply(paths, function(path) {
      tryCatch(
        naming_file(path, reader(path, open_text(path, style, call))),
        finerain_error_empty = function(error) if (is_set) list() else stop(error)
      )
    })
  }
  notes <- "(?i)^[.]|read_?me|licen[cs]e|[.](pdf|md|html?|png|nc|xml)$"
  tables <- paths[!is_set | !grepl(notes, basename(paths))]
  parts <- read(tables, function(path, text) {
    service_records(text, style, call) %||% list(listed = service_stations(text, call))
  })
  holds <- function(name) vapply(parts, function(part) !is.null(part[[name]]), TRUE)
  is_plain <- !any(holds("value")) & (!holds("listed") | !is_set)
  parts[is_plain] <- read(tables[is_plain], function(path, text) {
    name <- if (is_set) tools::file_path_sans_ext(basename(path), compression = TRUE)
    plain_records(text_table(text, style, call), name, stations, style, call)
  })
  if (!any(holds("value"))) abort_finerain("{.arg path} holds no table of rain.", "file", call)
  skipped <- basename(setdiff(paths, tables[holds("value") | holds("listed")]))
  if (length(skipped) > 0) inform_finerain("No rain is read from {.file {skipped}}.", "unused")
  listed <- listed_stations(c(lapply(parts, `[[`, "placed"), lapply(parts, `[[`, "listed")))
  c(joined_records(parts[holds("value")], call), list(stations = listed))
}

# One of several files may list the stations. One of a lone gauge gives it the file's `name`.
plain_records <- function(table, name, stations, style, call) {
  is_list <- !has_times(table) && !any(looks_like_date(names(table))) && has_column(table, "id")
  if (!is.null(name) && is_list && !is.null(coordinate_columns(table, FALSE))) {
    return(list(listed = read_stations(table, "stations", style, call)))
  }
  records <- gauge_records(table, stations, style, call)
  is_lone <- nrow(records$sites) == 1 && !has_column(table, "id") && is.null(style$station)
  if (!is.null(name) && is_lone) {
    is_listed <- !is.null(stations) && !is.na(station_rows(records$sites$id %||% "", stations))
    if (!is_listed) records$sites$id <- records$file <- name
  }
  records
}

# One gauge's years, each in a file, look like a network.
inform_if_successive <- function(parts) {
  files <- unlist(lapply(parts, `[[`, "file"))
  spans <- vapply(parts, function(part) range(part$instants, na.rm = TRUE), c(0, 0))
  if (length(unique(files)) > 1 && all(spans[1, -1] > spans[2, -length(parts)])) {
    inform_finerain(c(
      "Each of the files {.file {files}} is taken as a gauge, though they share no time.",
      i = "If they are one gauge, give each a column {.field station} with its name."
    ), "layout")
  }
}

# The last row for each station, if there are any.
listed_stations <- function(tables) {
  table <- data.table::setDF(data.table::rbindlist(tables, fill = TRUE))
  if (nrow(table) > 0) {
    table[last_rows(sub("^0+", "", table[[find_column(table, "id")]])), ]
  }
}

joined_records <- function(parts, call) {
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  parts <- parts[order(vapply(parts, function(part) min(part$instants, na.rm = TRUE), 0))]
  inform_if_successive(parts)
  each <- function(name) lapply(parts, `[[`, name)
  gather <- function(name) unlist(each(name), use.names = FALSE)
  counted <- function(name, sizes) unlist(Map(`+`, each(name), cumsum(sizes) - sizes))
  kind <- function(part) {
    list(part$is_years, diff(part$covers %||% 0), is.null(part$seconds), is.null(part$member))
  }
  if (length(unique(lapply(parts, kind))) > 1) {
    abort_finerain("The files differ in their steps or columns. Read each kind alone.", "set", call)
  }
  records <- list(
    value = gather("value"), instants = gather("instants"), member = gather("member"),
    time = counted("time", lengths(each("instants"))), seconds = gather("seconds"),
    site = counted("site", vapply(each("sites"), nrow, 1L)), is_years = parts[[1]]$is_years,
    sites = data.table::setDF(data.table::rbindlist(each("sites"), fill = TRUE)),
    dates = if (all(lengths(each("dates")) > 0)) gather("dates"), name = parts[[1]]$name,
    covers = if (length(unique(each("covers"))) == 1) parts[[1]]$covers,
    layout = unique(gather("layout")), unused = unique(gather("unused")),
    rejected = sum(gather("rejected"))
  )
  file <- rep(seq_along(parts), lengths(each("value")))
  records <- with_record_units(records, factor(gather("units"))[file], call)
  without_overlap(records, file)
}

# Files of one gauge may overlap. A service's earlier file is its checked one, and so prevails.
# Other files must agree.
without_overlap <- function(records, file) {
  gauge <- row_keys(records$sites[find_column(records$sites, "id")])
  rows <- which(duplicated(gauge) | duplicated(gauge, fromLast = TRUE))
  rows <- which(records$site %in% rows & !is.na(records$value))
  alike <- c("site", "time", "seconds", "member", if (is.null(records$layout)) "value")
  keys <- lapply(records[alike], `[`, rows)
  keys[1:2] <- list(gauge[keys$site], records$instants[keys$time])
  key <- row_keys(list2DF(unname(Filter(length, keys)), length(rows)))
  records$value[rows[file[rows] != file[rows][first_rows(key)][key]]] <- NA
  records
}
