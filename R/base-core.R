# Packages that start workers set `mc.cores` in each, and Slurm gives a job its share of a node.
thread_count <- function() {
  limits <- suppressWarnings(
    as.integer(c(getOption("mc.cores"), Sys.getenv("SLURM_CPUS_PER_TASK")))
  )
  threads <- getOption("finerain.threads") %||%
    max(min(cpp_hardware_threads(), limits, na.rm = TRUE), 1L)
  check_whole(threads, min = 1, arg = "options(finerain.threads)", call = NULL)
  checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  as.integer(min(threads, if (checking) 2 else 1024))
}

shows_progress <- function(label) {
  !is.null(label) && (rlang::is_interactive() || isTRUE(loaded$is_in_job))
}

# Runs `.work(..., context)`, a call into C++. `context` carries the thread count, the memory budget
# and the progress callback; a bar named `label` appears once the work has taken a while. The core's
# exceptions come back as `finerain_error`s.
with_core <- function(.work, ..., label = NULL, call = caller_env()) {
  frame <- environment()
  bar <- NULL
  tick <- function(done) {
    if (shows_progress(label)) {
      bar <<- bar %||% cli::cli_progress_bar(label, total = 1000, .envir = frame)
      cli::cli_progress_update(set = min(floor(1000 * done), 999), id = bar, .envir = frame)
    }
  }
  context <- list(threads = thread_count(), memory = memory_budget(), tick = tick)
  tryCatch(
    .work(..., c(context, wide_vectors = !isFALSE(getOption("finerain.wide_vectors")))),
    "std::bad_alloc" = function(error) {
      abort_finerain(
        c("There is not enough memory.", i = "Work on a smaller region or period."),
        "memory", call
      )
    },
    "finerain::neural::OutOfDeviceMemory" = function(error) {
      abort_finerain(c(
        "The GPU has too little free memory.",
        i = "End other programs that use it, or pass {.code device = \"cpu\"}.",
        i = "For training, lower {.code batch}, or the size of the crops, in {.arg settings}."
      ), "memory", call)
    },
    "C++Error" = function(error) abort_finerain("{conditionMessage(error)}", "core", call)
  )
}

# lapply() with a progress bar.
map_with_progress <- function(x, f, label) {
  if (!shows_progress(label)) {
    return(lapply(x, f))
  }
  cli::cli_progress_bar(label, total = length(x))
  frame <- environment()
  lapply(x, function(item) {
    result <- f(item)
    cli::cli_progress_update(.envir = frame)
    result
  })
}

# R lets garbage pile up in proportion to what it holds. Work on an array this large calls this
# between its steps, to keep the peak near what it needs.
release_memory <- function(x, full = TRUE) {
  if (length(x) > 5e6) {
    gc(full = full)
    cpp_trim_heap()
  }
}

# With few data R keeps a small heap, and a job would then spend a quarter of its time collecting
# garbage. One large vector makes it take a heap that it is slow to give up.
widen_heap <- function(cells) length(raw(min(1e5 * cells, 2 * memory_budget(), 2^28)))

memory_budget <- function() {
  megabytes <- getOption("finerain.memory", 128)
  check_numbers(megabytes, 0, 1e9, single = TRUE, arg = "options(finerain.memory)", call = NULL)
  ceiling(megabytes * 2^20)
}

# While `expr` runs, remembered() works each thing out once. Durations share their terrain and their
# leading map, but each is a model of its own.
remembering <- function(expr) {
  if (is.null(loaded$memory)) {
    loaded$memory <- list()
    on.exit(loaded$memory <- loaded$recent <- NULL)
  }
  expr
}

# `value` must depend on `key` alone.
remembered <- function(key, value) {
  known <- Find(function(entry) identical(entry$key, key), loaded$memory)
  if (!is.null(known)) {
    return(known$value)
  }
  force(value)
  if (!is.null(loaded$memory)) {
    loaded$memory <- c(loaded$memory, list(list(key = key, value = value)))
  }
  value
}

# Likewise, for what the folds and rivals of a validation share. There is much of that, so only what
# was used last is kept, up to the memory budget.
reused <- function(key, value) {
  if (is.null(loaded$memory)) {
    return(value)
  }
  # Working out the key may itself change what is kept.
  force(key)
  has_key <- function(entry) identical(entry$key, key, num.eq = FALSE, single.NA = FALSE)
  at <- Position(has_key, loaded$recent)
  if (!is.na(at)) {
    loaded$recent <- c(loaded$recent[at], loaded$recent[-at])
    return(loaded$recent[[1]]$value)
  }
  entry <- list(key = key, value = value)
  recent <- c(list(c(entry, bytes = utils::object.size(entry))), loaded$recent)
  loaded$recent <- recent[cumsum(vapply(recent, `[[`, 1, "bytes")) <= memory_budget()]
  value
}
