# The records of one file or many, as one set.

# Folders and zip archives stand for their files, which last as long as `env`.
gauge_files <- function(path, call, env = parent.frame()) {
  if (is.character(path)) path <- check_local(path, "path", call)
  is_folder <- dir.exists(as.character(path))
  inside <- list.files(as.character(path)[is_folder], full.names = TRUE, recursive = TRUE)
  if (any(is_folder) && length(inside) == 0) abort_finerain("{.file {path}} is empty.", "file", call)
  files <- find_files(c(path[!is_folder], inside), "path", call)
  unlist(lapply(files, function(file) {
    if (!grepl("[.]zip$", file, ignore.case = TRUE)) {
      return(file)
    }
    size <- sum(naming_file(file, naming_failure(call, utils::unzip(file, list = TRUE)))$Length)
    check_table_size(size, call)
    utils::unzip(file, exdir = withr::local_tempdir(.local_envir = env), junkpaths = TRUE)
  }))
}

# Among a service's files, any others are its notes. Among plain tables, so is any that has no rain.
file_records <- function(paths, stations, style, call) {
  read <- function(path, is_plain) {
    text <- open_text(path, style, call)
    if (!is_plain) {
      return(service_records(text, style, call) %||% list(listed = service_stations(text, call)))
    }
    table <- text_table(text, style, call)
    is_list <- !has_times(table) && !any(looks_like_date(names(table))) && has_column(table, "id")
    if (length(paths) > 1 && is_list && !is.null(coordinate_columns(table, FALSE))) {
      return(list(listed = read_stations(table, "stations", style, call)))
    }
    records <- gauge_records(table, stations, style, call)
    if (length(paths) > 1 && (length(records$sites) == 0 || identical(records$name, "pr") && nrow(records$sites) == 1 && !has_places(table))) {
      records$sites <- data.frame(id = sub("([.][a-zA-Z]+[0-9]?)+$", "", basename(path)))
    }
    records
  }
  is_table <- length(paths) == 1 | !grepl("(?i)read_?me|licen[cs]e|[.](pdf|md|html?|png|nc|xml)$", basename(paths))
  parts <- rep(list(list()), length(paths))
  for (is_plain in c(FALSE, TRUE)) {
    open <- which(is_table & vapply(parts, function(part) all(lengths(part) == 0), TRUE))
    parts[open] <- lapply(paths[open], function(path) naming_file(path, read(path, is_plain)))
    has_rain <- vapply(parts, function(part) !is.null(part$value), TRUE)
    if (any(has_rain)) break
  }
  listed <- lapply(parts, `[[`, "listed")
  if (!any(has_rain)) abort_finerain("{.arg path} holds no rain: {.file {basename(paths)}}.", "file", call)
  skipped <- basename(paths)[!has_rain & lengths(listed) == 0]
  if (length(skipped) > 0) inform_finerain("No rain is read from {.file {skipped}}.", "unused")
  c(joined_records(parts[has_rain], call), list(stations = listed_stations(c(lapply(parts, `[[`, "placed"), listed))))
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
  each <- function(name) lapply(parts, `[[`, name)
  gather <- function(name) unlist(each(name), use.names = FALSE)
  counted <- function(name, sizes) unlist(Map(`+`, each(name), cumsum(sizes) - sizes))
  kinds <- lapply(parts, function(part) list(part$is_years, diff(part$covers %||% 0), is.null(part$seconds), is.null(part$member)))
  if (length(unique(kinds)) > 1) {
    abort_finerain(c("The files differ in the length of their steps, or in their columns.", i = "Read each kind on its own."), "set", call)
  }
  records <- list(
    value = gather("value"), instants = gather("instants"), member = gather("member"),
    time = counted("time", lengths(each("instants"))), seconds = gather("seconds"),
    site = counted("site", vapply(each("sites"), nrow, 1L)), is_years = parts[[1]]$is_years,
    sites = data.table::setDF(data.table::rbindlist(each("sites"), fill = TRUE)),
    dates = if (all(lengths(each("dates")) > 0)) gather("dates"), name = parts[[1]]$name,
    covers = if (length(unique(each("covers"))) == 1) parts[[1]]$covers,
    layout = unique(gather("layout")), unused = unique(gather("unused")), rejected = sum(gather("rejected"))
  )
  file <- rep(seq_along(parts), lengths(each("value")))
  records <- with_record_units(records, factor(gather("units"))[file], call)
  without_overlap(records, file)
}

# Files of one gauge may overlap. A service's earlier file is its checked one, and so prevails.
# Other files must agree.
without_overlap <- function(records, file) {
  gauge <- row_keys(records$sites[find_column(records$sites, "id") %||% TRUE])
  rows <- which(duplicated(gauge) | duplicated(gauge, fromLast = TRUE))
  rows <- which(records$site %in% rows & !is.na(records$value))
  keys <- lapply(records[c("site", "time", "seconds", "member", if (is.null(records$layout)) "value")], `[`, rows)
  keys[1:2] <- list(gauge[keys$site], records$instants[keys$time])
  key <- row_keys(list2DF(unname(Filter(length, keys)), length(rows)))
  records$value[rows[file[rows] != file[rows][first_rows(key)][key]]] <- NA
  records
}
