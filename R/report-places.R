# The places of the atlas, thinned until the page has at `most` so many numbers.

# Any of the sets `cells`, `gauges` and `sites`. Each has the `rows` of its tables that it keeps,
# their `lonlat`, the columns of their `climates`, and a sentence on any `thinning`.
atlas_places <- function(job, maps, sites, setups, most) {
  grid <- maps$grid
  records <- setups[[1]]$grid
  periods <- length(maps$axes$period)
  mapped <- Map(function(levels, changes, fit) {
    marks <- lapply(duration_parts(fit), function(part) rep(part$extrapolated, periods))
    atlas_columns(levels, changes, unlist(marks, use.names = FALSE))
  }, job$levels, job$changes[names(job$levels)], job$fits)
  cost <- 5 + length(maps$labels) * sum(lengths(mapped))
  record_cost <- cost + sum(lengths(lapply(setups, `[[`, "years")))
  sets <- list()
  if (!is.null(job$sites)) {
    sets$sites <- point_set(table_columns(job$sites, mapped), sites, grid, most / 5 / cost, "sites")
  }
  if (is.null(records$shape)) {
    share <- if (is.null(grid$shape)) 0.8 else 0.4
    columns <- if (is.null(grid$shape)) mapped else table_columns(job$gauges, mapped)
    sets$gauges <- point_set(columns, records, grid, share * most / record_cost, "gauges")
  }
  if (!is.null(grid$shape)) {
    left <- most - cost * length(sets$sites$rows) - record_cost * length(sets$gauges$rows)
    sets$cells <- cell_set(mapped, maps, left / if (is.null(sets$gauges)) record_cost else cost)
  }
  rev(sets)
}

depth_columns <- c("depth", "lower", "upper")

# Changes and agreement are in percent.
atlas_columns <- function(levels, changes, extrapolated) {
  percent <- function(column) 100 * (changes[[column]] - 1)
  Filter(length, list(
    depth = levels[["estimate"]], lower = levels[["lower"]], upper = levels[["upper"]],
    change = percent("estimate"), changeLower = percent("lower"), changeUpper = percent("upper"),
    lowestRun = percent("min"), highestRun = percent("max"),
    agreement = 100 * changes[["agreement"]], unclear = is_unclear(changes),
    extrapolated = extrapolated
  ))
}

# The columns that are `mapped`, from the job's table of sites or gauges.
table_columns <- function(table, mapped) {
  Map(function(columns, rows) {
    changes <- rows[startsWith(names(rows), "change_factor")]
    names(changes) <- sub("^$", "estimate", sub("^change_factor_?", "", names(changes)))
    if (is.null(columns$agreement)) changes$robust <- NULL
    atlas_columns(rows, changes, rows$extrapolated)[names(columns)]
  }, mapped, split(as.data.frame(table), factor(table$climate, names(mapped))))
}

place_set <- function(columns, grid, rows, is_located) {
  list(
    rows = rows, lonlat = if (is_located) lapply(cell_lonlat(grid), `[`, rows),
    climates = lapply(columns, lapply, function(x) matrix(x, grid_size(grid))[rows, , drop = FALSE])
  )
}

point_set <- function(columns, points, grid, most, what) {
  count <- grid_size(points)
  rows <- spread_sample(count, max(floor(min(most, most_points)), 1))
  at <- lapply(coords_on(grid, points), `[`, rows)
  set <- place_set(columns, points, rows, FALSE)
  if (is_on_earth(grid)) set$lonlat <- to_lonlat(grid, at$x, at$y)
  names <- fill_missing(points$name %||% rep(NA, count), paste("No.", seq_len(count)))
  is_labelled <- which(nzchar(points$label) & points$label != names)
  names[is_labelled] <- paste0(points$label, " (", names, ")")[is_labelled]
  set$points <- data.frame(name = make.unique(substr(as_valid_text(names[rows]), 1, 120), " #"), at)
  set$thinning <- if (length(rows) < count) {
    sprintf(
      "To keep the page small, it is thinned to %s of the %s %s.",
      format_count(length(rows)), format_count(count), what
    )
  }
  set
}

# The middle cell of each of the `blocks` stands for it. Coastal cells that the map leaves blank can
# still be looked up. Blocks of land without a result are `bare`.
cell_set <- function(columns, maps, most) {
  grid <- maps$grid
  has_result <- !is.na(rowMeans(matrix(columns[[1]]$depth, grid_size(grid)), na.rm = TRUE))
  is_kept <- maps$is_shown | has_result & maps$land > 0
  stride <- 0
  repeat {
    stride <- stride + 1
    starts <- lapply(grid$shape, function(count) seq(1, count, by = stride))
    middles <- Map(function(start, count) pmin(start + stride %/% 2, count), starts, grid$shape)
    cells <- maps$cells[rectangle_cells(middles[[1]], middles[[2]], grid$shape[1])]
    if (sum(is_kept[cells]) <= max(most, 1)) break
  }
  blocks <- which(is_kept[cells])
  c(place_set(columns, maps$about$grid, cells[blocks], is_on_earth(grid)), list(
    blocks = blocks, bare = which(!is_kept[cells] & !maps$is_blank[cells]),
    axes = list(
      x = grid$x[middles[[1]]], xEdges = grid$x_edges[c(starts[[1]], grid$shape[1] + 1)],
      y = grid$y[middles[[2]]], yEdges = grid$y_edges[c(starts[[2]], grid$shape[2] + 1)]
    ),
    thinning = if (stride > 1) {
      sprintf(paste(
        "To keep the page small, the map is thinned to one cell in each %1$d \u00d7 %1$d, and a",
        "place gives the nearest such cell. The summary and the NetCDF files use every cell."
      ), stride)
    }
  ))
}
