# Gives downscaled rain the change of its coarse rain: in the mean, in each month, and in bands of
# ever heavier steps. Ratios of single quantiles in single months would be mostly luck, so the bands
# pool the months, and the factors are found on the coarse cells and interpolated.

# The share of steps above the foot of each band. The top one holds 2 steps at least.
band_ends <- c(0.001, 0.0025, 0.006, 0.015, 0.04, 0.1, 0.25, 1)
largest_gain <- 4

# Tables like those of `map`, of these fields.
tables_like <- function(map, fields, call) {
  target_map(fields, map[c("of_month", "seen")], map$nodes, map$has_dry_days, call)
}

# The curves, as the `from` and `to` of a map, that turn the `drawn` rain into the `fine` climate
# with the change from `before` to `after`. All four are tables, the last two on the nesting cells.
change_curves <- function(drawn, fine, before, after, grid, factor, call) {
  shares <- after$steps / sum(after$steps)
  steps <- min(sum(after$steps), sum(before$steps[shares > 0]))
  ends <- band_ends[band_ends * steps >= 2 | band_ends == 1]
  groups <- seq_along(shares)
  means <- function(map, curves = NULL) {
    with_core(cpp_band_means, map, curves, shares, ends, call = call)
  }
  blocks <- lapply(grid$shape, function(size) as.integer((seq_len(size) - 1) %/% factor + 1))
  pooling <- group_weights(rectangle_cells(blocks[[1]], blocks[[2]], max(blocks[[1]])))
  pooled <- function(values) apply_weights(pooling, values)
  spreading <- covering_weights(nesting_grid(grid, factor), grid, call)

  found <- means(drawn)
  knots <- found[, -groups, drop = FALSE]
  areas <- drop(pooled(1 - is.na(knots[, 1])))
  wanted <- changed_means(pooled(means(fine) + 0 * found), means(before), means(after), ends, areas)
  total <- function(means) drop(means[, -groups, drop = FALSE] %*% diff(c(0, ends)))
  slack <- 0.01 * total(wanted)
  month_parts <- function(means) {
    months <- means[, groups, drop = FALSE] + slack
    months / drop(replace(months, is.na(months), 0) %*% shares)
  }
  gains <- matrix(!slack %in% 0, nrow(wanted), ncol(wanted))
  has <- pooled(found)
  # Months and bands each shift the other, and interpolation blurs both. The mean has the last word.
  for (round in 1:4) {
    errors <- (wanted + slack) / (has + slack)
    errors[, groups] <- month_parts(wanted) / month_parts(has)
    if (round == 4) errors[] <- (total(wanted) / total(has))^(col(errors) > length(groups))
    gains <- pmin(gains * replace(errors, is.na(errors), 1), largest_gain)
    curves <- gain_curves(knots, apply_weights(spreading, gains))
    if (round < 4) has <- pooled(means(drawn, curves))
  }
  curves
}

# Cells x (groups, then bands). Fine rain has more of its total in heavy steps than coarse rain has,
# so the bands' changes do not add up to the mean's. The light bands make up the difference.
changed_means <- function(fine, before, after, ends, areas) {
  bands <- seq(to = ncol(fine), along.with = ends)
  widths <- diff(c(0, ends))
  total <- function(means, by = 1) means[, bands, drop = FALSE] %*% (by * widths)
  wanted <- changed_in_region(fine, before, after, areas)
  mean <- drop(changed_in_region(total(fine), total(before), total(after), areas))
  # In a dry climate they hold too little, and heavier ones must help.
  for (light in c(0.25, 0.1, 0.04)) {
    lightness <- pmin(ends / light, 1)^3
    stretch <- drop((mean - total(wanted)) / total(wanted, lightness))
    stretch <- pmin(pmax(replace(stretch, is.na(stretch), 0), -0.3), 0.4)
    wanted[, bands] <- wanted[, bands] * (1 + outer(stretch, lightness))
  }
  wanted * ifelse(drop(total(wanted)) > 0, mean / drop(total(wanted)), 1)
}

# Where the two climates are wet in different places, the cells' changes do not add up to the whole
# region's. So all are moved towards that, by 2% at most.
changed_in_region <- function(fine, before, after, areas) {
  cells <- changed_rain(fine, before, after)
  whole <- function(means) colSums(areas * means + 0 * cells, na.rm = TRUE)
  shift <- changed_rain(whole(fine), whole(before), whole(after)) / whole(cells)
  cells * rep(pmin(pmax(shift, 0.98, na.rm = TRUE), 1.02), each = nrow(cells))
}

# As in delta mapping, growth beyond a factor of 3 is added: a ratio of drizzles means little.
changed_rain <- function(fine, before, after) {
  ratio <- ifelse(before > 0, pmin(after / before, 3), 1)
  fine * ratio + pmax(after - ratio * before, 0)
}

# `knots` are cells x bands, from the top down. The top band's gain holds for all rain above it.
gain_curves <- function(knots, gains) {
  groups <- seq_len(ncol(gains) - ncol(knots))
  gains[is.na(gains)] <- 1
  knots[is.na(knots)] <- 0
  rising <- function(x) cbind(0, x[, rev(seq_len(ncol(x))), drop = FALSE], 1e3 * x[, 1])
  to <- rising(knots * gains[, -groups])
  for (node in seq_len(ncol(to))[-1]) to[, node] <- pmax(to[, node], to[, node - 1])
  for_groups <- function(x) t(x)[, rep(seq_len(nrow(x)), each = length(groups))]
  list(
    nodes = ncol(to), groups = length(groups), has_dry_days = FALSE,
    sizes = double(2 * length(groups) * nrow(to)), from = as.vector(for_groups(rising(knots))),
    to = as.vector(for_groups(to)) * rep(t(gains[, groups]), each = ncol(to))
  )
}

# One map of the `curves` of each period, and then of each member.
joined_curves <- function(curves, cells) {
  nodes <- max(vapply(unlist(curves, FALSE), `[[`, 1, "nodes"))
  groups <- curves[[1]][[1]]$groups
  side <- function(name) {
    unlist(lapply(curves, function(periods) {
      do.call(rbind, lapply(periods, function(one) {
        padded <- matrix(one[[name]], one$nodes)[pmin(seq_len(nodes), one$nodes), ]
        matrix(padded, ncol = cells)
      }))
    }), use.names = FALSE)
  }
  groups <- groups * length(curves[[1]])
  list(
    nodes = nodes, groups = groups, has_dry_days = FALSE, sizes = double(2 * groups * cells),
    from = side("from"), to = side("to")
  )
}
