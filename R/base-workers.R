#' Work on other processes or a cluster
#'
#' Call [future::plan()] first, and the work below goes to its workers. Results are the same as
#' without them, under the same seed; members from LibTorch may differ by rounding. A model whose
#' formulas call a function of your own, or of an attached package, stays in this process. So
#' does a neural network under `plan(multicore)`, since a fork cannot use a GPU.
#'
#' * [block_maxima()] of a field that is in files, and [fit_gev()]: by years or files, or by spatial
#'   tiles, whichever follows the files' chunks.
#' * The folds of [cross_validate()], [select_terms()], [robustness_gap()] and
#'   [correlation_threshold()], and the resampled years of [fit_gev_downscaler()].
#' * The bootstrap and profile intervals of [return_level()], by cells.
#' * The search for networks in [fit_event_selector()].
#' * The members of a downscaler, when [load_field()], `as.array()` or [block_maxima()] draws them.
#'
#' Workers read their own part of the files, so they need the same paths, and the same version of
#' finerain. Workers on this machine share `options(finerain.threads)`, but each has the whole of
#' `options(finerain.memory)`.
#' A worker on another machine uses the cores that its scheduler gave it, up to
#' `options(finerain.threads)` if that is set. If a worker dies, the call stops with
#' an error of class `finerain_error_worker`, and [downscale_extremes()] can go on from its last
#' stage.
#'
#' Sending work costs a tenth of a second or more, and a job on a scheduler far more. On one
#' machine, threads alone are usually faster, except for reading many compressed files.
#' `options(finerain.tasks)` is the most parts that a piece of work is cut into: by default the
#' number of workers, up to 64.
#'
#' @examplesIf requireNamespace("future", quietly = TRUE)
#' before <- future::plan(future::multisession, workers = 2)
#' fit_gev(block_maxima(example_fields()$coarse), "lmoments")
#' future::plan(before)
#' @name workers
NULL

# 0 without a plan that has workers.
worker_count <- function() {
  may_have_plan <- isNamespaceLoaded("future") || nzchar(Sys.getenv("R_FUTURE_PLAN")) ||
    !is.null(getOption("future.plan"))
  if (!may_have_plan || !requireNamespace("future", quietly = TRUE)) {
    return(0)
  }
  if (inherits(future::plan(), "sequential")) 0 else future::nbrOfWorkers()
}

# The parts to cut `count` things into; 0 if the work stays here.
task_count <- function(count = Inf) {
  workers <- worker_count()
  if (workers == 0) {
    return(0)
  }
  most <- getOption("finerain.tasks") %||% min(workers, 64)
  min(check_whole(most, min = 1, arg = "options(finerain.tasks)", call = NULL), count)
}

# Runs of 1:count, of nearly equal length.
even_parts <- function(count, parts) {
  unname(split(seq_len(count), ceiling(seq_len(count) * parts / count)))
}

# lapply(x, f, ...), on the workers if there are any. `f` is a function of this package, and takes
# nothing from a calling frame, which would be sent along with it. It draws no random numbers, and
# takes the `call` that errors are reported for.
map_tasks <- function(x, f, ..., label, call) {
  count <- task_count(length(x))
  if (count == 0 || needs_this_session(list(...))) {
    return(map_with_progress(x, function(item) f(item, ..., call = call), label))
  }
  shared <- list(..., call = rlang::error_call(call)[1])
  tasks <- lapply(even_parts(length(x), count), function(index) {
    list(items = x[index], f = f, shared = shared, settings = worker_settings())
  })
  results <- withr::with_preserve_seed(run_on_workers(tasks, label, call))
  for (result in results) replay(result$conditions)
  do.call(c, lapply(results, `[[`, "value"))
}

# Whether `x` holds a formula that calls a function which a new R would not find, or a network for
# workers that are forks, which can use neither a GPU nor LibTorch's threads.
needs_this_session <- function(x) {
  if (is.list(x)) {
    is_network <- isTRUE(.subset2(x, "device") %in% c("cpu", "cuda"))
    is_stuck <- is_network && inherits(future::plan(), "multicore")
    return(is_stuck || any(vapply(unclass(x), needs_this_session, TRUE)))
  }
  names <- if (inherits(x, "formula")) setdiff(all.names(x), c(all.vars(x), "s", "te", "ti", "t2"))
  any(vapply(names, function(name) {
    own <- get0(name, globalenv(), "function")
    usual <- get0(name, asNamespace("stats"), inherits = FALSE) %||% get0(name, baseenv())
    !is.null(own) && !identical(own, usual)
  }, TRUE))
}

worker_settings <- function() {
  list(
    host = Sys.info()[["nodename"]], share = max(thread_count() %/% worker_count(), 1),
    version = loaded$build[["Version"]],
    options = lapply(
      c(
        finerain.threads = "finerain.threads", finerain.memory = "finerain.memory",
        finerain.wide_vectors = "finerain.wide_vectors", finerain.screen = "finerain.screen"
      ),
      getOption
    )
  )
}

worker_threads <- function(settings) {
  if (Sys.info()[["nodename"]] == settings$host) {
    return(settings$share)
  }
  min(future::availableCores(), settings$options$finerain.threads)
}

# What a worker does.
run_task <- function(task) {
  settings <- task$settings
  before <- options(replace(settings$options, "finerain.threads", worker_threads(settings)))
  on.exit(options(before))
  tryCatch(recording({
    own <- loaded$build[["Version"]]
    if (own != settings$version) {
      abort_finerain("A worker has finerain {own}, not {settings$version}.", "worker", NULL)
    }
    lapply(task$items, function(item) do.call(task$f, c(list(item), task$shared), quote = TRUE))
  }, muffle = TRUE), error = function(error) list(error = plain_condition(error)))
}

# The first failure ends the wait.
run_on_workers <- function(tasks, label, call) {
  futures <- list()
  results <- vector("list", length(tasks))
  on.exit(cancel_futures(futures[lengths(results)[seq_along(futures)] == 0]))
  guarded <- function(expr) tryCatch(expr, error = function(error) abort_worker(error, call))
  before <- options(future.globals.maxSize = getOption("future.globals.maxSize", Inf))
  on.exit(options(before), add = TRUE)
  for (task in tasks) {
    futures[[length(futures) + 1]] <- guarded(future::future(
      quote(run(task)),
      substitute = FALSE, globals = list(run = run_task, task = task), packages = "finerain",
      envir = baseenv(), seed = NULL
    ))
  }
  shows <- shows_progress(label)
  if (shows) cli::cli_progress_bar(label, total = length(tasks))
  while (any(lengths(results) == 0)) {
    for (i in which(lengths(results) == 0)) {
      if (!guarded(future::resolved(futures[[i]]))) next
      results[[i]] <- guarded(future::value(futures[[i]]))
      if (!is.null(results[[i]]$error)) stop(results[[i]]$error)
      if (shows) cli::cli_progress_update()
    }
    if (any(lengths(results) == 0)) Sys.sleep(0.01)
  }
  results
}

abort_worker <- function(error, call) {
  abort_finerain(c(
    "A worker stopped, or could not start, so the work is not done.",
    x = "{conditionMessage(error)}",
    i = "It may have run out of memory or time. Call {.fn future::plan} again, and repeat the call."
  ), "worker", call)
}

# Older versions of future cannot.
cancel_futures <- function(futures) {
  if (length(futures) > 0 && "cancel" %in% getNamespaceExports("future")) {
    try(suppressWarnings(getExportedValue("future", "cancel")(futures)), silent = TRUE)
  }
}

# `f(rows, ...)` for runs of the rows of the matrices in `rows`, with the results' parts joined.
map_rows <- function(rows, f, ..., label, call) {
  count <- nrow(rows[[1]])
  if (task_count(count) == 0) {
    return(f(rows, ..., label = label, call = call))
  }
  parts <- lapply(even_parts(count, task_count(count)), function(index) {
    lapply(rows, function(x) x[index, , drop = FALSE])
  })
  results <- map_tasks(parts, f, ..., label = label, call = call)
  lapply(stats::setNames(nm = names(results[[1]])), function(name) {
    do.call(if (is.matrix(results[[1]][[name]])) rbind else c, lapply(results, `[[`, name))
  })
}
