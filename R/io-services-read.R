# Reads an open file by its entry in service_layouts() or station_lists.

# For each pattern, the first of `names` that it matches whole; NA if there is none.
matching_names <- function(patterns, names) {
  vapply(patterns, function(pattern) grep(sprintf("^(%s)$", pattern), names, perl = TRUE)[1], 1L)
}

# The line at which a layout begins, or NA. `names` are the head's line_names().
layout_line <- function(layout, head, names) {
  if (!is.null(layout$title) && !any(grepl(layout$title, head, perl = TRUE))) {
    return(NA)
  }
  if (!is.null(layout$rows)) {
    line <- grep(layout$rows, head, perl = TRUE)[1]
    # Under a row that names the days, it is somebody's own table.
    return(if (isTRUE(grepl("30\\D+31\\s*$", head[line - 1]))) NA else line)
  }
  needs <- c(
    layout$needs, layout$columns,
    if (!is.null(layout$rain)) paste(names(layout$rain), collapse = "|")
  )
  words <- unlist(names)
  lines <- lapply(needs, function(pattern) {
    rep(seq_along(names), lengths(names))[grepl(sprintf("^(%s)$", pattern), words, perl = TRUE)]
  })
  Reduce(intersect, lines)[1]
}

first_captured <- function(pattern, lines) c(stats::na.omit(captured(pattern, lines)), NA)[1]

find_layout <- function(layouts, text) {
  names <- line_names(replace(text$head, grepl("^\\W*[0-9]", text$head), ""), is_spaced(text$head))
  for (name in names(layouts)) {
    line <- layout_line(layouts[[name]], text$head, names)
    if (!is.na(line)) {
      found <- list(name = name, line = line, header = names[[line]])
      return(utils::modifyList(found, layouts[[name]]))
    }
  }
}

# The text of the columns that match `patterns`, by role, and the names of the `unused` ones.
split_roles <- function(text, line, patterns, call) {
  found <- names <- NULL
  table <- split_text(text, line, call = call, function(opening) {
    names <<- iconv(names(opening), "UTF-8", "UTF-8", sub = "?")
    # NOAA's older exports repeat these names after each element.
    plain <- plain_names(names)
    is_repeated <- grepl("^(measurement|quality|source)_flag$", plain)
    plain[is_repeated] <- paste0(plain[!is_repeated][cumsum(!is_repeated)], "_", plain)[is_repeated]
    found <<- stats::na.omit(matching_names(patterns, plain))
    list(select = as.vector(found), colClasses = "character")
  })
  names(table) <- names(found)
  table[] <- lapply(table, function(x) fill_missing(trimws(x), ""))
  # Whole numbers may have been through a program that has none.
  is_count <- names(table) != "value"
  table[is_count] <- lapply(table[is_count], sub, pattern = "^([0-9]+)[.,]0$", replacement = "\\1")
  structure(table, unused = grep("^(V[0-9]+|eor)$", names[-found], value = TRUE, invert = TRUE))
}

# As gauge_records(), with the `layout` in words, the hours that a value `covers`, the count of
# values `rejected`, and the stations that the file has `placed`; or NULL for another kind of file.
service_records <- function(text, style, call) {
  layout <- if (is.null(c(style$station, style$time))) find_layout(service_layouts(), text)
  header <- if (!is.null(style$value)) plain_names(style$value) else layout$header
  rain <- which(!is.na(matching_names(names(layout$rain), header)) | !is.null(layout$split))[1]
  if (is.na(rain) || !is.null(layout$split) && !all(style$value %in% c("value", "PRCP"))) {
    return(NULL)
  }
  roles <- c(layout$needs, layout$may, value = names(layout$rain)[rain])
  split <- layout$split %||% function(text, line, call) split_roles(text, line, roles, call)
  table <- split(text, layout$line, call)
  unused <- attr(table, "unused")
  if (!is.null(layout$reshape)) table <- layout$reshape(table)
  if (nrow(table) == 0) abort_empty("The file has no rain.", call)
  notes <- utils::head(text$head, layout$line)
  noted <- lapply(layout$notes, first_captured, notes)
  if (!is.null(noted$id) && !is.na(noted$id) && !"staid" %in% layout$header) table$id <- noted$id
  records <- layout_records(table, layout, style, call)
  covers <- layout$rain[[rain]]
  records$placed <- service_stations(text, call) %||% own_stations(table, noted, call)
  records$unused <- union(unused, attr(table, "unused"))
  c(records, list(covers = covers, layout = describe_layout(layout$name, records$stated, covers)))
}

layout_records <- function(table, layout, style, call) {
  columns <- c(as.list(table), list(flag = "", span = "", rain = table$value))
  columns$flag <- replace(columns$flag, columns$flag %in% c(NA, "NA"), "")
  evaluate <- function(formula) eval(formula[[2]], columns, environment(formula))
  # A total of several steps is sound if it is zero.
  is_out <- if (!is.null(layout$rejected)) {
    evaluate(layout$rejected) & grepl("^ *[0-9]", table$value)
  }
  if (!is.null(table$span) && is.null(table$flag)) is_out <- is_out & grepl("[1-9]", table$value)
  table$value[is_out] <- ""
  table$value[table$value %in% layout$trace] <- "T"
  stated <- layout$units %||% "mm"
  if (inherits(stated, "formula")) stated <- evaluate(stated)
  kept <- table[intersect(c("id", time_roles, "value"), names(table))]
  kept <- map_elements(kept, function(x) if (is.character(x)) coded(x, trimws) else x)
  attr(kept, "above") <- if (is.null(layout$reshape %||% layout$split)) layout$line
  given <- style$units
  style[c("value", "units", "na")] <- list("value", given %||% stated, c(style$na, layout$missing))
  records <- gauge_records(kept, NULL, style, call)
  if (is.null(given)) {
    records$value <- round(records$value * water_unit(stated)$mm, 8)
    records$units <- "mm"
  }
  replace(records, c("name", "rejected", "stated"), list("pr", sum(is_out), style$units))
}

describe_layout <- function(name, units, covers) {
  clock <- function(hour) sprintf("%02d:00", as.integer(hour %% 24))
  span <- if (length(covers) == 0) {
    NULL
  } else if (diff(covers) < 24) {
    "stamped at the end of each step"
  } else if (covers[1] > 0) {
    paste("days from", clock(covers[1]), "on their date")
  } else if (covers[1] < 0) {
    paste("days to", clock(covers[2]), "on their date")
  }
  toString(c(name, if (units != "mm") paste("in", units), span))
}

# From the file's columns, or from its notes.
own_stations <- function(table, noted, call) {
  table <- table[setdiff(last_rows(table$id), which(table$id == "")), , drop = FALSE]
  for (role in setdiff(names(noted), names(table))) table[[role]] <- rep(noted[[role]], nrow(table))
  if (!is.null(table$id) && !all(is.na(table$lon))) listed_rows(table, call)
}

listed_rows <- function(table, call) {
  table <- table[intersect(c("id", "lon", "lat", "elevation"), names(table))]
  table <- table[grepl("[0-9]", table$lon), ]
  if (nrow(table) > 0) {
    read_stations(table[last_rows(table$id), ], "stations", list(na = "unknown"), call)
  }
}

# A service's list of stations, or NULL.
service_stations <- function(text, call) {
  layout <- find_layout(station_lists, text)
  if (is.null(layout)) {
    return(NULL)
  }
  if (is.null(layout$rows)) {
    return(listed_rows(split_roles(text, layout$line, layout$columns, call), call))
  }
  lines <- grep(layout$rows, text_rows(text, layout$line), perl = TRUE, value = TRUE)
  found <- regexpr(layout$rows, lines, perl = TRUE)
  start <- attr(found, "capture.start")
  cells <- substring(lines, start, start + attr(found, "capture.length") - 1)
  listed_rows(as.data.frame(matrix(cells, length(lines), dimnames = dimnames(start))), call)
}
