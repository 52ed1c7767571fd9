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
  periods = numbers, model = one_word, output = one_word, overwrite = switch_on
)

with_example <- function(arguments) {
  message("No files given: running on the simulated region of example_fields().")
  region <- finerain::example_fields()
  arguments$fine <- region$fine
  arguments$elevation <- region$elevation
  if (is.null(arguments$factor)) arguments$coarse <- region$coarse
  future <- if (is.null(arguments$factor)) region$coarse_future else region$fine_future
  arguments$apply_to <- list(future = future)
  arguments
}

main <- function(words) {
  options <- split_options(words)
  arguments <- Map(function(name, words) {
    readers[[name]](words, paste0("--", gsub("_", "-", name)))
  }, names(options), options)
  if (!any(c("fine", "coarse", "elevation", "apply_to", "baseline") %in% names(arguments))) {
    arguments <- with_example(arguments)
  }
  for (name in c("fine", "elevation")) {
    if (is.null(arguments[[name]])) usage_error("--", name, " is needed.")
  }
  job <- withCallingHandlers(
    tryCatch(
      do.call(finerain::downscale_extremes, arguments),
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
