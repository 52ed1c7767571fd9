# What it takes to repeat the job. The page is meant to be sent to others, so it names no folder
# outside the working one: those hold the names of users and clients.

report_files <- function(paths) {
  about <- file.info(unique(paths), extra_cols = FALSE)
  about <- about[about$isdir %in% FALSE, ]
  if (nrow(about) > 0) {
    html_table(most_rows = 50, data.frame(
      input = basename(rownames(about)), bytes = format_count(about$size),
      `last changed` = format(about$mtime, "%Y-%m-%d %H:%M UTC", tz = "UTC"), check.names = FALSE
    ))
  }
}

report_call <- function(call) {
  packages <- c("finerain", "mgcv", "ggplot2", "leaflet", "maps")
  versions <- vapply(packages, function(name) format(utils::packageVersion(name)), "")
  list(
    html("pre", call),
    html("p", class = "note", "Files outside the working folder are named without their folders."),
    html("p", sprintf(
      "%s; %s on %s. Written on %s. The job draws no random numbers.",
      toString(paste(packages, versions)), R.version.string, R.version$platform,
      format(Sys.time(), "%Y-%m-%d at %H:%M UTC", tz = "UTC")
    ))
  )
}

# The call as R code. Paths and settings appear as their values, which the caller's variables would
# hide; a field appears as the code that gave it, with its files if it is lazy.
reproducing_call <- function(call, frame) {
  is_setting <- function(x) {
    if (is_plain_list(x)) {
      return(all(vapply(x, is_setting, TRUE)))
    }
    is.null(x) || inherits(x, "formula") || is.atomic(x) && !is.object(x)
  }
  given <- as.list(call)[-1]
  lines <- Map(function(name, code) {
    value <- frame[[name]]
    if (is_setting(value)) code <- value else if (!is.language(code)) code <- as.name(name)
    source <- if (is_field(value) && is_lazy(value)) encodeString(describe_source(value))
    c(sprintf("  # %s", source), paste0("  ", name, " = ", deparse1(with_shown_paths(code))))
  }, names(given), given)
  arguments <- vapply(lines, paste, "", collapse = "\n")
  paste0("finerain::downscale_extremes(\n", paste(arguments, collapse = ",\n"), "\n)")
}

is_outer_path <- function(text) grepl("^(~|[A-Za-z]:|[.][.]|\\\\|(?=/))[/\\\\].", text, perl = TRUE)

# Paths from the working folder, or else their base names. Other text stays as it is.
shown_paths <- function(text) {
  is_path <- is_outer_path(text)
  paths <- sub("/+$", "", chartr("\\", "/", text[is_path]))
  whole <- file.path(normalizePath(dirname(paths), "/", FALSE), basename(paths))
  here <- normalizePath(".", "/")
  shown <- ifelse(startsWith(whole, paste0(here, "/")), substring(whole, nchar(here) + 2), NA)
  shown[whole == here | whole == normalizePath("~", "/", FALSE)] <- "."
  replace(text, is_path, fill_missing(shown, basename(paths)))
}

# A value or a call, with shown_paths() for its strings.
with_shown_paths <- function(x) {
  if (is.character(x)) {
    return(shown_paths(x))
  }
  if (is.call(x) || is_plain_list(x)) {
    for (i in seq_along(x)) {
      if (is.character(x[[i]]) || is.recursive(x[[i]])) x[[i]] <- with_shown_paths(x[[i]])
    }
  }
  x
}

# Messages, with shown_paths(). A path may hold spaces, at which its line may be wrapped, if it is
# quoted or lies beside one of the `files` that were read.
without_folders <- function(messages, files) {
  folders <- setdiff(dirname(as.character(files)), "/")
  folders <- gsub(" +", "\\\\E\\\\s+\\\\Q", folders[order(-nchar(folders))])
  root <- "(?:~?/|[A-Za-z]:[/\\\\]|[.][.]/)"
  pattern <- paste(collapse = "|", c(
    sprintf("\\Q%s\\E/[^\\s'\"]*", utils::head(folders, 100)),
    sprintf("(?<=['\"])%s[^'\"]+(?=['\"])", root), sprintf("(?<![^\\s(])%s[^\\s/]+/\\S+", root)
  ))
  found <- gregexpr(pattern, messages, perl = TRUE)
  regmatches(messages, found) <- lapply(regmatches(messages, found), function(paths) {
    shown_paths(gsub("\\s*\n\\s*", " ", paths))
  })
  messages
}
