# The command line of tools/run: turns the options in usage.txt into a call of downscale_extremes().

fail <- function(status, ...) {
  message(...)
  quit(save = "no", status = status)
}

usage_error <- function(...) {
  fail(2, "Error: ", ..., "\nSee tools/run --help.")
}

# A list with the words that follow each option, named as the R arguments are.
split_options <- function(words) {
  joined <- grepl("^--[a-z-]+=", words)
  words <- unlist(Map(function(word, split) {
    if (split) c(sub("=.*", "", word), sub("^[^=]*=", "", word)) else word
  }, words, joined), use.names = FALSE)
  options <- list()
  name <- NULL
  for (word in words) {
    if (startsWith(word, "--")) {
      name <- gsub("-", "_", substring(word, 3))
      if (!name %in% names(readers)) usage_error("there is no option ", word, ".")
      options[[name]] <- as.character(options[[name]])
    } else if (is.null(name)) {
      usage_error("\"", word, "\" does not follow an option.")
    } else {
      options[[name]] <- c(options[[name]], word)
    }
  }
  options
}

paths <- function(words, flag) {
  if (length(words) == 0) usage_error(flag, " needs a value.")
  words
}

one_word <- function(words, flag) {
  if (length(words) != 1) usage_error(flag, " takes one value, not ", length(words), ".")
  words
}

comma_list <- function(words, flag) {
  trimws(strsplit(paste(paths(words, flag), collapse = " "), ",")[[1]])
}

numbers <- function(words, flag) {
  values <- suppressWarnings(as.numeric(unlist(strsplit(paths(words, flag), "[, ]+"))))
  if (length(values) == 0 || anyNA(values)) {
    usage_error(flag, " takes numbers, not \"", paste(words, collapse = " "), "\".")
  }
  values
}

switch_on <- function(words, flag) {
  if (length(words) > 0) usage_error(flag, " takes no value.")
  TRUE
}

readers <- list(
  fine = paths, coarse = paths, elevation = one_word, apply_to = paths, baseline = paths,
  factor = numbers, variable = one_word, block = one_word, months = numbers, duration = comma_list,
  period = numbers, model = one_word, output = one_word, overwrite = switch_on,
  reference = paths, sites = one_word, stations = one_word, crs = one_word, no_report = switch_on,
  no_screen = switch_on, restore = one_word,
  runs = one_word, warming = numbers, carry_change = switch_on,
  station = one_word, time = comma_list,
  encoding = one_word, absent = one_word, units = one_word, date_order = one_word,
  decimal = one_word
)

with_example <- function(arguments) {
  message("No files given: running on the simulated region of example_fields().")
  # As code, so that the report can show the call.
  region <- function(name) bquote(finerain::example_fields()[[.(name)]])
  arguments$fine <- region("fine")
  arguments$elevation <- region("elevation")
  if (is.null(arguments$factor)) {
    arguments$coarse <- region("coarse")
    arguments$reference <- region("fine_future")
  }
  future <- region(if (is.null(arguments$factor)) "coarse_future" else "fine_future")
  arguments$apply_to <- call("list", future = future)
  arguments
}

gauge_options <- c(
  "stations", "crs", "station", "time", "encoding", "absent", "units", "date_order", "decimal"
)

# A table of maxima does not say what they are maxima of, so there the options describe it. Gives
# the `arguments`, with `fine` as the code that reads the `gauges`.
with_gauges <- function(arguments) {
  reading <- c(list(arguments$fine), arguments[intersect(gauge_options, names(arguments))])
  reading$value <- if (is.null(arguments$coarse)) arguments$variable
  code <- function() as.call(c(quote(finerain::read_gauges), reading))
  described <- intersect(c("duration", "months"), names(arguments))
  gauges <- eval(code())
  is_list <- inherits(gauges, "finerain_duration_list")
  is_maxima <- is_list || !anyDuplicated(substr(finerain::field_times(gauges), 1, 4))
  if (is_maxima && length(described) > 0) {
    reading <- c(reading, arguments[described])
    gauges <- suppressMessages(eval(code()))
    if (is_list) arguments[described] <- NULL
  }
  arguments$fine <- code()
  arguments[gauge_options] <- NULL
  list(arguments = arguments, gauges = gauges)
}

is_table <- function(paths) {
  inside <- if (dir.exists(paths[1])) list.files(paths[1], recursive = TRUE) else paths[1]
  any(grepl("[.](csv|tsv|txt|dat|dly|xlsx?|zip)([.](gz|bz2|xz))?$", inside, ignore.case = TRUE)) &&
    !any(grepl("[.](nc|tiff?|gri?b2?)$", inside, ignore.case = TRUE))
}

run <- function(arguments) {
  frame <- new.env()
  if (is.character(arguments$fine) && is_table(arguments$fine) ||
        any(gauge_options %in% names(arguments))) {
    message("Reading the gauges")
    read <- finerain:::remembering(with_gauges(arguments))
    arguments <- read$arguments
    # The report shows the code of `fine`, which here gives what has been read already.
    frame$`::` <- function(package, name) function(...) read$gauges
  }
  if (isTRUE(arguments$no_report)) arguments$report <- FALSE
  if (isTRUE(arguments$no_screen)) arguments$screen <- FALSE
  if (isTRUE(arguments$carry_change)) arguments$check_meaning <- FALSE
  arguments[c("no_report", "no_screen", "carry_change")] <- NULL
  do.call(finerain::downscale_extremes, arguments, envir = frame)
}

main <- function(words) {
  options <- split_options(words)
  arguments <- Map(function(name, words) {
    readers[[name]](words, paste0("--", gsub("_", "-", name)))
  }, names(options), options)
  files <- c("fine", "coarse", "elevation", "apply_to", "baseline", "reference", "stations")
  if (!any(files %in% names(arguments))) {
    arguments <- with_example(arguments)
  }
  for (name in c("fine", "elevation")) {
    if (is.null(arguments[[name]])) usage_error("--", name, " is needed.")
  }
  job <- withCallingHandlers(
    tryCatch(
      run(arguments),
      error = function(error) fail(1, "Error: ", conditionMessage(error))
    ),
    warning = function(warning) {
      message("Warning: ", conditionMessage(warning))
      invokeRestart("muffleWarning")
    }
  )
  writeLines(normalizePath(job$files))
}

main(commandArgs(trailingOnly = TRUE))
