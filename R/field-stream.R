# A field's `source` has a `shape` (cells, steps, members), and one of `values`, the `parts` of a
# set of files, or `inputs` with a model's `generator` or an arithmetic `operation`. Its `steps` are
# pending, and src/field/steps.h carries them out.

memory_source <- function(values, shape) {
  stopifnot(length(values) == prod(shape))
  if (!is.double(values)) values <- as.double(values)
  list(shape = as.double(shape), values = values)
}

memory_plan <- function(values, shape) list(source = memory_source(values, shape), steps = list())

# `inputs` are stream plans.
generated_source <- function(generator, inputs, shape) {
  list(shape = as.double(shape), generator = generator, inputs = inputs)
}

is_lazy <- function(f) is.null(f$source[["values"]])

add_step <- function(f, kind, ...) {
  f$steps <- c(f$steps, list(list(kind = kind, ...)))
  f
}

select_steps <- function(f, index) {
  if (identical(index, seq_len(field_steps(f)))) {
    return(f)
  }
  if (!is.null(f$dates)) f$dates <- select_steps(f$dates, index)
  f$time <- slice_time(f$time, index)
  add_step(f, "select_steps", index = as.integer(index) - 1L)
}

select_cells <- function(f, index, grid) {
  if (!is.null(f$dates)) f$dates <- select_cells(f$dates, index, grid)
  f$grid <- grid
  add_step(f, "select_cells", index = as.integer(index) - 1L)
}

combine_cells <- function(f, weights, grid, call = caller_env()) {
  weighted_cells(screened_for_averaging(f, call), weights, grid)
}

weighted_cells <- function(f, weights, grid) {
  if (any(diff(weights$starts) > 1)) {
    f$averaged <- is_maxima(f) || !is.null(f$meaning)
    f$dates <- NULL
  }
  if (!is.null(f$dates)) f$dates <- weighted_cells(f$dates, weights, grid)
  f$grid <- grid
  add_step(f, "combine_cells", weights = weights)
}

# A Zarr store changes with the folders of its arrays.
file_state <- function(path) {
  inside <- if (dir.exists(path)) list.files(path, all.files = TRUE, full.names = TRUE, no.. = TRUE)
  info <- file.info(inside %||% path, extra_cols = FALSE)
  list(size = sum(info$size[!info$isdir]), modified = max(as.double(info$mtime), -Inf))
}

# What the core needs to read a field, once its files are known to be as they were.
stream_plan <- function(f, call) open_plan(with_screen_closed(reopen(f, call), call), call)

# The same, for a reader that judges the survey of an open screening step itself.
open_plan <- function(f, call) {
  f <- reopen(f, call)
  for (input in f$source$inputs) open_plan(input, call)
  for (part in f$source$parts) {
    state <- file_state(part$path)
    if (!identical(state, part$state)) {
      abort_finerain(c(
        "{.file {part$path}} {if (is.na(state$size)) 'no longer exists' else 'has changed'}.",
        i = "Call {.fn read_field} again. {.fn load_field} makes a field that needs no file."
      ), "file", call)
    }
  }
  unclass(f)[c("source", "steps")]
}

field_values <- function(f, call = caller_env(), spreads = FALSE) {
  shape <- field_shape(f)
  values <- loaded_field(f, spreads, call)$source$values
  attributes(values) <- list(dim = if (is.null(f$members)) shape[1:2] else shape)
  values
}

loaded_field <- function(f, spreads, call) {
  if (!is_lazy(f) && length(f$steps) == 0) {
    return(f)
  }
  shape <- field_shape(f)
  load <- function(f) with_memory_error(load_values(f, spreads, call), prod(shape), call)
  read <- read_screened(f, load, call)
  attributes(read$value) <- NULL
  replace(read$field, c("source", "steps"), list(memory_source(read$value, shape), list()))
}

# R's own failure to allocate a result, as one of our errors.
with_memory_error <- function(work, count, call) {
  tryCatch(work, simpleError = function(error) {
    if (!grepl("allocate|memory|too large", conditionMessage(error))) stop(error)
    abort_finerain(c(
      "The result needs {format_count(ceiling(count * 8 / 2^30))} GB, and there is not enough
       memory.",
      i = "Reduce the field first, with {.fn subset}, {.fn coarsen} or {.fn block_maxima}."
    ), "memory", call)
  })
}

#' Load a field into memory
#'
#' A field from [read_field()] is lazy: it holds the paths of its files and the steps still to be
#' done, and each use reads the files again. Load it when it is small enough and will be used
#' often, or must outlive its files.
#'
#' @param f A field.
#' @return The same field, holding its values at 8 bytes each.
#' @examples
#' path <- tempfile(fileext = ".nc")
#' write_field(block_maxima(example_fields()$coarse), path)
#' maxima <- load_field(read_field(path))
#' unlink(path)
#' maxima
#' @export
load_field <- function(f) in_memory(check_field(f), rlang::current_env())

in_memory <- function(f, call) {
  f <- reopen(f, call)
  if (!is.null(f$dates)) f$dates <- in_memory(f$dates, call)
  loaded_field(f, FALSE, call)
}

# Steps stay pending only on a lazy field, so that a small result does not hold on to a large one.
settle <- function(f, call = caller_env()) if (is_lazy(f)) f else in_memory(f, call)

time_mean <- function(f, call) {
  plan <- stream_plan(f, call)
  with_core(cpp_time_mean, plan, label = "Averaging", call = call)
}

# A row a cell, over all of the fields.
cell_moments <- function(fields, call) {
  plans <- lapply(fields, stream_plan, call)
  with_core(cpp_cell_moments, plans, label = "Reading", call = call)
}

apply_weights <- function(weights, values) {
  stopifnot(NROW(values) == weights$from)
  plan <- memory_plan(values, c(weights$from, length(values) / weights$from, 1))
  plan <- add_step(plan, "combine_cells", weights = weights)
  result <- with_core(cpp_load, plan)
  if (!is.null(dim(values))) {
    dim(result) <- c(length(weights$starts) - 1L, dim(values)[-1])
    if (is.matrix(values)) colnames(result) <- colnames(values)
  }
  result
}
