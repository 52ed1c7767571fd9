# Finding local files, and writing them so that a failure leaves nothing half made.

is_url <- function(path) grepl("^\\s*(\\[.*\\])?[A-Za-z][A-Za-z0-9+.-]+://|^/vsi", path)

check_local <- function(path, arg, call) {
  if (any(is_url(path))) {
    abort_finerain(c(
      "{.arg {arg}} must be a local file, not the URL {.val {path[is_url(path)][1]}}.",
      i = "Download the file first."
    ), "file", call)
  }
  path.expand(path)
}

# Absolute paths of existing files.
find_files <- function(path, arg, call, folders = FALSE) {
  if (!is.character(path) || length(path) == 0 || anyNA(path)) {
    abort_argument(path, "one or more paths", arg, call)
  }
  found <- lapply(check_local(path, arg, call), function(one) {
    matches <- if (file.exists(one)) one else Sys.glob(one)
    if (length(matches) == 0) {
      problem <- if (grepl("[*?]", one)) {
        "No file matches {.file {one}}."
      } else {
        "{.file {one}} does not exist."
      }
      abort_finerain(problem, "file", call)
    }
    if (!folders && any(dir.exists(matches))) {
      abort_finerain(
        "{.file {matches[dir.exists(matches)][1]}} is a folder, not a file.", "file", call
      )
    }
    matches
  })
  unique(normalizePath(unlist(found), winslash = "/"))
}

find_one_file <- function(path, arg, call) {
  found <- find_files(check_string(path, arg, call), arg, call)
  if (length(found) > 1) {
    abort_finerain("{.arg {arg}} must be one file, but matches {length(found)}.", "file", call)
  }
  found
}

starts_with_bytes <- function(path, signatures) {
  length(path) == 1 && file.access(path, 4) == 0 &&
    any(startsWith(paste(readBin(path, "raw", 4), collapse = ""), signatures))
}

# The file that a path leads to through any links. It need not exist.
link_target <- function(path) {
  for (hop in 1:40) {
    target <- Sys.readlink(path)
    if (is.na(target) || !nzchar(target)) break
    path <- if (startsWith(target, "/")) target else file.path(dirname(path), target)
  }
  file.path(normalizePath(dirname(path), "/", FALSE), basename(path))
}

# Runs `write(temporary)`, and gives the file its name only once it is whole.
write_atomically <- function(path, overwrite, write, call = caller_env()) {
  path <- check_local(check_string(path, call = call), "path", call)
  check_flag(overwrite, call = call)
  folder <- dirname(link_target(path))
  problem <- if (dir.exists(path)) {
    "{.file {path}} is a folder."
  } else if (file.exists(path) && !overwrite) {
    c("{.file {path}} already exists.", i = "Pass {.code overwrite = TRUE} to replace it.")
  } else if (!dir.exists(folder)) {
    "The folder {.file {folder}} does not exist."
  } else if (!is_writable(folder)) {
    "The folder {.file {folder}} is not writable."
  }
  if (!is.null(problem)) abort_finerain(problem, "file", call)
  temporary <- tempfile(".finerain-", folder, paste0(".", tools::file_ext(path)))
  on.exit(unlink(temporary, expand = FALSE))
  # What replaces a private file is private from its first byte.
  if (file.exists(path)) {
    mask <- Sys.umask(!file.mode(path) & as.octmode("077") | Sys.umask())
    on.exit(Sys.umask(mask), add = TRUE)
  }
  naming_file(path, write(temporary))
  rename_files(temporary, path, call)
  invisible(path)
}

# A file that is replaced keeps its mode, and a link keeps leading to it.
rename_files <- function(from, to, call) {
  targets <- vapply(to, link_target, "")
  is_replaced <- file.exists(targets)
  Sys.chmod(from[is_replaced], file.mode(targets[is_replaced]), use_umask = FALSE)
  failed <- to[!suppressWarnings(file.rename(from, targets))]
  if (length(failed) > 0) abort_finerain("{.file {failed}} could not be written.", "file", call)
}

# R may only warn of a full disk, or say nothing.
check_whole_file <- function(is_whole, call) {
  if (!isTRUE(is_whole)) {
    abort_finerain("It could not be written whole. Is the disk full?", "file", call)
  }
}

write_rds <- function(x, path, overwrite, call, compress = TRUE) {
  write_atomically(path, overwrite, function(temporary) {
    is_whole <- function() {
      # Numbers shrink by only 2% more at the usual level, in four times as long.
      output <- if (compress) gzfile(temporary, "wb", compression = 1) else file(temporary, "wb")
      tryCatch(saveRDS(x, output), finally = close(output))
      identical(class(readRDS(temporary)), class(x))
    }
    check_whole_file(tryCatch(is_whole(), error = isTRUE, warning = isTRUE), call)
  }, call)
}

# By trying, because file.access() can be wrong on Windows and on network shares.
is_writable <- function(folder) {
  probe <- tempfile(".finerain-", folder)
  on.exit(unlink(probe, expand = FALSE))
  file.create(probe, showWarnings = FALSE)
}

write_bytes <- function(bytes, path, overwrite, call) {
  write_atomically(path, overwrite, function(temporary) {
    suppressWarnings(writeBin(bytes, temporary))
    check_whole_file(file.size(temporary) == length(bytes), call)
  }, call)
}

# As UTF-8 in any locale.
write_text <- function(lines, path, overwrite, call) {
  write_bytes(charToRaw(paste0(enc2utf8(lines), "\n", collapse = "")), path, overwrite, call)
}

is_csv_path <- function(path) grepl("[.]csv$", path, ignore.case = TRUE)

# `units` is named by columns, whose headings become such as "depth (mm)". It may name columns that
# the table lacks. NA is for units that are not known, and "1" for a pure number.
write_csv <- function(table, path, overwrite, call, units = NULL) {
  units <- units[names(units) %in% names(table) & !units %in% "1"]
  at <- match(names(units), names(table))
  names(table)[at] <- sprintf("%s (%s)", names(units), fill_missing(units, "unknown units"))
  write_text(csv_lines(table), path, overwrite, call)
}

same_units <- function(columns, units) stats::setNames(rep(units %||% NA, length(columns)), columns)

# A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
csv_lines <- function(table) {
  quoted <- function(x) paste0("\"", gsub("\"", "\"\"", sub("^([=+@\t\r-])", "'\\1", x)), "\"")
  columns <- lapply(table, function(x) {
    text <- if (is.numeric(x)) sprintf("%.9g", x) else if (is.logical(x)) paste(x) else quoted(x)
    replace(text, is.na(x), "")
  })
  header <- ifelse(grepl("^\\w+$", names(table)), names(table), quoted(names(table)))
  rows <- if (nrow(table) > 0) do.call(paste, c(unname(columns), sep = ","))
  c(paste(header, collapse = ","), rows)
}

# Our errors from within `work` gain the name of the file.
naming_file <- function(path, work) {
  withCallingHandlers(work, finerain_error = function(error) {
    if (!grepl(basename(path), conditionMessage(error), fixed = TRUE)) {
      error$body <- c(error$body, i = paste0("In '", path, "'."))
      stop(error)
    }
  })
}
