# Cuts a field's stream into parts that workers read on their own. A part has the `cells`, `steps`
# and `members` that it holds.

whole_part <- function(f) stats::setNames(lapply(field_shape(f), seq_len), part_axes)

part_axes <- c("cells", "steps", "members")

# The plan of a part. Its files are checked where it is read.
part_plan <- function(plan, part, shape, call) {
  for (axis in which(lengths(part[part_axes]) < shape)) {
    plan <- add_step(plan, paste0("select_", part_axes[axis]), index = part[[part_axes[axis]]] - 1L)
  }
  open_plan(plan, call)
}

split_along <- function(f, axis, groups) {
  lapply(groups, function(index) replace(whole_part(f), axis, list(index)))
}

# Cells that are cheap to read together have the same number.
cell_tiles <- function(f, call) {
  plan <- open_plan(f, call)
  tiles <- with_core(cpp_cell_tiles, plan, call = call)
  match(tiles, sort(unique(tiles)))
}

# The parts of a lazy field, or NULL if it is better read here. `periods` are groups of steps that
# can be worked on alone, if time may be cut. No chunk of a file is read twice, if that can be had.
field_parts <- function(f, periods, call) {
  count <- task_count()
  shape <- field_shape(f)
  if (count == 0 || !is_lazy(f) || needs_this_session(f$source)) {
    return(NULL)
  }
  runs <- function(size) even_parts(size, min(count, size))
  by_time <- function() {
    split_along(f, "steps", lapply(runs(length(periods)), function(i) {
      sort(unique(unlist(periods[i])))
    }))
  }
  if (!is.null(f$source$generator)) {
    return(if (shape[3] > 1) split_along(f, "members", runs(shape[3])))
  }
  tiles <- cell_tiles(f, call)
  if (length(periods) > 1 && (max(tiles) == 1 || length(f$source$parts) >= count)) {
    return(by_time())
  }
  if (max(tiles) == 1) tiles <- seq_along(tiles)
  split_along(f, "cells", lapply(runs(max(tiles)), function(own) which(tiles %in% own)))
}

# An array of cells x steps x members from the `values` of its parts.
assemble_parts <- function(parts, values, shape) {
  whole <- array(values[[1]][NA_integer_], shape)
  for (i in seq_along(parts)) {
    whole[parts[[i]]$cells, parts[[i]]$steps, parts[[i]]$members] <- values[[i]]
  }
  dim(whole) <- NULL
  whole
}

load_part <- function(part, plan, shape, call) {
  plan <- part_plan(plan, part, shape, call)
  with_core(cpp_load, plan, label = "Reading", call = call)
}

# Reading is spread over workers only if asked, and drawing members always.
load_values <- function(f, spreads, call) {
  plan <- open_plan(f, call)
  shape <- field_shape(f)
  parts <- if (spreads || !is.null(f$source$generator)) {
    field_parts(f, as.list(seq_len(shape[2])), call)
  }
  if (is.null(parts)) {
    return(with_core(cpp_load, plan, label = "Reading", call = call))
  }
  values <- map_tasks(parts, load_part, plan, shape, label = "Reading", call = call)
  structure(assemble_parts(parts, values, shape), survey = join_surveys(values))
}

# For each width, the `values` of the maxima and the `steps` at which they end. `layout` is Blocks
# in src/field/maxima.h.
find_maxima <- function(f, layout, widths, call) {
  plan <- open_plan(f, call)
  block <- layout$block_of_step
  # A block's windows reach back before it. A separation ties it to its neighbours.
  periods <- if (layout$separation == 0 && task_count() > 0) {
    lapply(split(which(block >= 0), block[block >= 0]), function(steps) {
      seq(max(steps[1] - max(widths) + 1L, 1L), steps[length(steps)])
    })
  }
  parts <- field_parts(f, periods, call)
  if (is.null(parts)) {
    return(maxima_of_plan(plan, layout, widths, call))
  }
  # Each block goes to the first part that holds its last step.
  last <- length(block) + 1L - match(seq_along(layout$least_coverage) - 1L, rev(block))
  is_cut <- any(vapply(parts, function(part) length(part$steps) < length(block), TRUE))
  ends <- c(0, vapply(parts, function(part) max(part$steps), 1))
  parts <- lapply(seq_along(parts), function(i) {
    c(parts[[i]], list(blocks = which(!is_cut | (last > ends[i] & last <= ends[i + 1]))))
  })
  shape <- field_shape(f)
  found <- map_tasks(
    parts, maxima_of_part, plan, shape, layout, widths,
    label = "Taking maxima", call = call
  )
  places <- lapply(parts, function(part) replace(part, "steps", part["blocks"]))
  structure(survey = join_surveys(found), lapply(seq_along(widths), function(k) {
    lapply(c(values = "values", steps = "steps"), function(name) {
      values <- lapply(found, function(one) one[[k]][[name]])
      assemble_parts(places, values, replace(shape, 2, length(last)))
    })
  }))
}

maxima_of_plan <- function(plan, layout, widths, call) {
  with_core(cpp_block_maxima, plan, layout, widths, label = "Taking maxima", call = call)
}

maxima_of_part <- function(part, plan, shape, layout, widths, call) {
  steps <- part$steps
  own <- list(
    block_of_step = match(layout$block_of_step[steps] + 1L, part$blocks, nomatch = 0L) - 1L,
    start = layout$start[steps], end = layout$end[steps],
    least_coverage = layout$least_coverage[part$blocks], separation = layout$separation,
    bridges_gaps = layout$bridges_gaps
  )
  found <- maxima_of_plan(part_plan(plan, part, shape, call), own, widths, call)
  for (k in seq_along(found)) found[[k]]$steps <- steps[found[[k]]$steps]
  found
}
