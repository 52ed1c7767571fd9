# How high levels fare on held-out data: over all cells, by region and by height.

level_columns <- function(period) {
  list(pinball = paste("pinball", as_label(period)), exceeded = paste("exceeded", as_label(period)))
}

# Cells x level_columns(), each summed over the cell's values.
level_sums <- function(parameters, observed, period, blocks_per_year) {
  variates <- period_to_variate(period, blocks_per_year)
  levels <- gev_levels(parameters, variates)
  cbind(
    cpp_row_counts(observed, TRUE) * pinball_losses(levels, observed, exp(-exp(-variates))),
    each_column(seq_along(period), function(k) rowSums(observed > levels[, k], na.rm = TRUE))
  )
}

# For each way to group the cells, a factor over them. Groups have about as many records each.
cell_groups <- function(setup) {
  cells <- recorded_cells(setup)
  coords <- grid_coords(setup$grid)
  axes <- coords[if ("lon" %in% names(coords)) c("lon", "lat") else c("x", "y")]
  is_north <- axes[[2]] > stats::median(axes[[2]][cells], na.rm = TRUE)
  middle <- function(half) stats::median(axes[[1]][cells][half[cells]], na.rm = TRUE)
  is_east <- axes[[1]] > ifelse(is_north, middle(is_north), middle(!is_north))
  corners <- c("north-west", "north-east", "south-west", "south-east")
  groups <- list(
    all = factor(rep("all", nrow(coords))),
    region = factor(corners[3 - 2 * is_north + is_east], corners)
  )
  if (length(cells) == 1 || anyNA(setup$grid$x)) {
    return(groups["all"])
  }
  heights <- setup$static$elevation
  cuts <- unique(round(stats::quantile(heights[cells], 1:2 / 3, na.rm = TRUE, names = FALSE)))
  if (!anyNA(cuts)) {
    between <- if (length(cuts) > 1) paste(cuts[1], "to", cuts[2])
    labels <- paste(c(paste("up to", cuts[1]), between, paste("above", max(cuts))), "m")
    groups$height <- cut(heights, c(-Inf, cuts, Inf), labels)
  }
  groups
}

# `sums` are the cells' totals of one model.
level_table <- function(sums, groups, period, blocks_per_year) {
  columns <- level_columns(period)
  stack_tables(lapply(groups, function(group) {
    used <- !is.na(group) & sums[, "n"] > 0
    totals <- rowsum(sums[used, , drop = FALSE], group[used])
    mean_of <- function(names) as.vector(t(totals[, names, drop = FALSE] / totals[, "n"]))
    data.frame(
      group = rep(rownames(totals), each = length(period)), period = rep(period, nrow(totals)),
      pinball = mean_of(columns$pinball),
      exceeded = 1 - (1 - mean_of(columns$exceeded))^blocks_per_year,
      n = rep(unname(totals[, "n"]), each = length(period))
    )
  }), "grouping")
}

# How often the model's own levels were exceeded, as text; NULL for a result that has no such table.
format_exceedance <- function(x, scheme) {
  own <- x$levels[x$levels$by == scheme & x$levels$model == x$model, ]
  if (!is.null(own)) {
    period <- unique(own$period)
    shares <- matrix(
      format_percent(c(1 / period, own$exceeded)), ncol = length(period), byrow = TRUE
    )
    colnames(shares) <- paste0("over ", as_label(period), "-year")
    data.frame(
      cells = c("(expected)", own$group[own$period == period[1]]), shares, check.names = FALSE
    )
  }
}
