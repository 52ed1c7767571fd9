# A quantile map of one variable, as src/mapping/quantile_map.h reads it:
#   nodes, groups, has_dry_days   its layout, with `follows_tail` if that is so
#   sizes, from, to               its tables
#   of_month, seen                each month's group, from 0, and whether it had steps of its own
#   steps                         the number of the source's steps in each group
#   members                       the labels of the members that have their own `from`

month_classes <- list(month = 1:12, season = (1:12 %% 12) %/% 3 + 1, year = rep(1, 12))

month_counts <- function(fields) {
  tabulate(unlist(lapply(fields, function(f) month_of_year(step_months(f$time)))), 12)
}

fewest_steps <- function(f) if (has_long_steps(f$time)) 10 else 20

# A month or season with too few steps on either side joins the nearest that has enough.
month_groups <- function(by, target, source = target) {
  class <- month_classes[[by]]
  counts <- pmin(rowsum(month_counts(target), class), rowsum(month_counts(source), class))[class]
  full <- which(counts >= fewest_steps(target[[1]]))
  seen <- counts > 0
  if (length(full) == 0) {
    return(list(of_month = integer(12), seen = seen))
  }
  nearest <- vapply(1:12, function(month) full[which.min(abs((full - month + 6) %% 12 - 6))], 1L)
  list(of_month = match(class[nearest], unique(class[full])) - 1L, seen = seen)
}

step_groups <- function(map, f) map$of_month[month_of_year(step_months(f$time))]

map_samples <- function(map, fields, call) {
  lapply(fields, function(f) list(plan = stream_plan(f, call), groups = step_groups(map, f)))
}

# The samples that tables are made from. A month that training lacked borrows a group's table, but
# adds nothing to it while the group has steps of its own.
own_samples <- function(map, fields, call) {
  samples <- map_samples(map, fields, call)
  are_own <- lapply(fields, function(f) map$seen[month_of_year(step_months(f$time))])
  filled <- unlist(Map(function(sample, is_own) unique(sample$groups[is_own]), samples, are_own))
  Map(function(sample, is_own) {
    sample$groups[!is_own & sample$groups %in% filled] <- -1L
    sample
  }, samples, are_own)
}

group_counts <- function(map, samples) {
  tabulate(unlist(lapply(samples, `[[`, "groups")) + 1L, map$groups)
}

take_tables <- function(work, samples, map, f, call) {
  count <- 2 * map$nodes * map$groups * prod(field_shape(f)[-2])
  label <- "Taking quantiles"
  with_memory_error(with_core(work, samples, map, label = label, call = call), count, call)
}

# A map of the pooled fields to themselves. Without a number of `nodes`, they follow the tail.
target_map <- function(fields, groups, nodes, has_dry_days, call) {
  map <- c(groups, list(
    nodes = nodes %||% 101, groups = max(groups$of_month) + 1L, has_dry_days = has_dry_days
  ))
  if (is.null(nodes)) map$follows_tail <- TRUE
  samples <- own_samples(map, fields, call)
  tables <- take_tables(cpp_target_quantiles, samples, map, fields[[1]], call)
  c(map, tables, list(from = tables$to, steps = group_counts(map, samples)))
}

# The map from these fields, which are on its cells.
with_source <- function(map, fields, call) {
  samples <- own_samples(map, fields, call)
  map$from <- take_tables(cpp_source_quantiles, samples, map, fields[[1]], call)
  map$steps <- group_counts(map, samples)
  map$members <- if (length(fields[[1]]$members) > 1) fields[[1]]$members
  map
}

# Where the source was all but dry in training, its drizzle would map to the target's storms. So
# rain above the target's median needs a twentieth of that excess in the source.
with_bounded_gain <- function(map) {
  to <- matrix(map$to, map$nodes)
  middle <- ceiling(map$nodes * if (isTRUE(map$follows_tail)) 1 - sqrt(0.5) else 0.5)
  tops <- map$from[seq(map$nodes, length(map$from), map$nodes)]
  least <- (to[map$nodes, ] - to[middle, ]) / 20
  if (any(tops < least, na.rm = TRUE)) {
    floor <- as.vector(sweep(to, 2, to[middle, ])) / 20
    was_dry <- rep(tops < least, each = map$nodes) %in% TRUE
    map$from <- ifelse(was_dry, pmax(map$from, floor), map$from)
  }
  map
}

# Groups x cells: whether there is a table, for the first member.
has_table <- function(map, side = "from") {
  first <- seq(1, by = map$nodes, length.out = length(map$sizes) / 2)
  matrix(!is.na(map[[side]][first]), map$groups)
}

# The map with the tables of just the members of `f`, in their order.
for_members <- function(map, f, arg, call) {
  if (is.null(map$members)) {
    return(map)
  }
  index <- match(f$members, map$members)
  if (length(index) == 0 || anyNA(index)) {
    abort_finerain(c(
      "Each member has its own mapping, and {.arg {arg}} must hold some of them.",
      i = "They are {.val {map$members}}."
    ), call = call)
  }
  map$from <- as.vector(matrix(map$from, ncol = length(map$members))[, index])
  map
}

# The map that gives the target the change from the source to `f`. Unless that `is_asked` for, `f`
# must be long enough to be a climate.
with_change <- function(map, f, arg, call, is_asked = TRUE) {
  samples <- own_samples(map, list(f), call)
  fewest <- fewest_steps(f) * if (is_asked || has_long_steps(f$time)) 1 else 4
  is_short <- group_counts(map, samples)[step_groups(map, f) + 1L] < fewest
  if (all(is_short) && !is_asked) {
    return(map)
  }
  if (any(is_short) && is_asked) {
    months <- month.name[unique(month_of_year(step_months(f$time))[is_short])]
    warn_finerain(c(
      "{.arg {arg}} has too few steps to show a change in {months}.",
      i = "They are mapped empirically. Delta mapping needs the whole of a period at once."
    ), "short")
  }
  samples[[1]]$groups[is_short] <- -1L
  tables <- take_tables(cpp_source_quantiles, samples, map, f, call)
  utils::modifyList(map, cpp_carry_change(map, tables))
}

mapped_field <- function(map, f, call, groups = step_groups(map, f)) {
  generator <- list(kind = "quantile_map", map = map, groups = groups, dates = f$time$start %/% 60)
  f$source <- generated_source(generator, list(stream_plan(f, call)), field_shape(f))
  f$steps <- list()
  f$dates <- NULL
  f
}

warn_unseen_months <- function(map, f) {
  months <- unique(month_of_year(step_months(f$time)))
  unseen <- month.name[months[!map$seen[months]]]
  if (length(unseen) > 0) {
    warn_finerain(c(
      "The training had no steps in {unseen}.", i = "The nearest month stands in."
    ), "months")
  }
}

# One warning for all variables. `maps` and `fields` are named lists.
warn_outside <- function(maps, fields, remedy, call) {
  lines <- unlist(Map(function(map, f, name) {
    sample <- map_samples(map, list(f), call)[[1]]
    counts <- with_core(cpp_count_outside, sample, map, label = "Checking")
    totals <- colSums(counts)
    if (totals[2] > 0) {
      chance <- mean((2 - map$has_dry_days) / (map$steps[sample$groups + 1L] + 1))
      share <- counts[, 2] / pmax(counts[, 1], 1)
      sprintf(
        "%s: %s values, or %s (chance would give %s); most at %s", name, format_count(totals[2]),
        format_percent(totals[2] / totals[1], 2), format_percent(chance, 2),
        describe_cells(f$grid, which(share >= 0.8 * max(share)))
      )
    }
  }, maps, fields, names(fields)))
  if (length(lines) > 0) {
    bullets <- stats::setNames(sprintf("{lines[%d]}.", seq_along(lines)), rep("*", length(lines)))
    warn_finerain(
      c("{.arg coarse} leaves the range that each cell had in training.", bullets, i = remedy),
      "extrapolation"
    )
  }
}
