# What the atlas's script reads. inst/atlas/types.d.ts describes it.

# A number usually takes about 1 byte of the page. Noise, which does not deflate, takes more.
most_numbers <- 6e6
most_points <- 20000

atlas_data <- function(job, maps, sites, lead, most = most_numbers) {
  setups <- lapply(unname(duration_parts(job$model)), `[[`, "setup")
  sets <- atlas_places(job, maps, sites, setups, most)
  lows <- low_durations(job, maps$axes$period[lead$period])
  durations <- lapply(seq_along(setups), function(i) {
    typical <- middle(maps$views[[1]]$depth[, 1 + length(maps$axes$period) * (i - 1)])
    seconds <- setups[[i]]$meaning$duration
    list(
      label = if (is.na(seconds)) "an unstated time" else format_duration(seconds),
      minutes = seconds / 60,
      digits = min(max(2 - floor(log10(typical)), 1, na.rm = TRUE), 8),
      years = I(setups[[i]]$years), runsLow = i %in% lows, raised = raised_note(setups[[i]]$meaning)
    )
  })
  digits <- vapply(durations, `[[`, 1, "digits")
  joined <- function(f) unlist(lapply(sets, f), use.names = FALSE)
  arrays <- lapply(c(lon = "x", lat = "y"), function(axis) {
    1e5 * joined(function(set) set$lonlat[[axis]])
  })
  for (k in seq_along(job$fits)) {
    for (column in names(sets[[1]]$climates[[k]])) {
      values <- do.call(rbind, lapply(sets, function(set) set$climates[[k]][[column]]))
      scale <- if (column %in% depth_columns) 10^digits else 10
      arrays[[paste(k - 1, column)]] <- values * rep(scale, each = length(values) / length(scale))
    }
  }
  recorded <- sets$gauges %||% sets$cells
  for (i in seq_along(setups)) {
    arrays[[paste("maxima", i - 1)]] <- 10^digits[i] * setups[[i]]$maxima[recorded$rows, ]
  }
  arrays$cell <- sets$cells$rows
  arrays$block <- sets$cells$blocks - 1
  arrays$isBlank <- maps$is_blank[sets$cells$rows]
  arrays$bareLand <- sets$cells$bare - 1
  titles <- climate_titles(job$fits)
  list(
    units = fill_missing(maps$about$units %||% NA, "unknown units"),
    confidence = if (!is.null(maps$about$conf_level)) 100 * maps$about$conf_level,
    blocksPerYear = maps$about$meaning$blocks_per_year, periods = I(maps$axes$period),
    season = if (!is.null(maps$about$meaning$months)) describe_months(maps$about$meaning$months),
    durations = durations, lead = list(period = lead$period - 1, duration = lead$duration - 1),
    climates = lapply(names(titles), function(name) {
      list(name = name, title = titles[[name]], hatched = maps$hatched[[name]])
    }),
    classes = lapply(maps$classes, lapply, lapply, I), frame = atlas_frame(maps),
    cells = if (!is.null(sets$cells)) lapply(sets$cells$axes, I),
    gauges = sets$gauges$points, sites = sets$sites$points, towns = atlas_towns(maps),
    thinning = as.list(joined(function(set) set$thinning)),
    lengths = lapply(arrays, length), packed = pack_integers(unlist(arrays, use.names = FALSE))
  )
}

# As differences, which deflate well. The script knows the limit, and what is below it is missing.
pack_integers <- function(values) {
  values <- as.integer(fill_missing(pmax(pmin(round(values), 1e9), 1 - 1e9), -1e9))
  bytes <- writeBin(diff(c(0L, values)), raw(), endian = "little")
  base64enc::base64encode(memCompress(bytes, "gzip"))
}

atlas_frame <- function(maps) {
  grid <- maps$grid
  pieces <- function(at) {
    at <- cbind(line = cumsum(is.na(at$x)), signif(as.matrix(at), 6))[!is.na(at$x), , drop = FALSE]
    unname(split.data.frame(unname(at[, 3:2, drop = FALSE]), at[, 1]))
  }
  c(
    maps$box, lapply(maps$outlines, pieces),
    list(
      km = maps$km, type = grid$crs$type, isOnEarth = is_on_earth(grid),
      hasScale = !isTRUE(is_indexed(grid)), units = unname(c(coord_units(grid), x = "")["x"])
    )
  )
}

# The largest first.
atlas_towns <- function(maps, most = 400) {
  if (!is_on_earth(maps$grid)) {
    return(NULL)
  }
  towns <- maps::world.cities
  towns <- towns[near_box(maps$grid, maps$box, 0)(towns$long, towns$lat), ]
  if (nrow(towns) > 0) {
    towns[c("x", "y")] <- from_lonlat(maps$grid, towns$long, towns$lat)
    towns <- towns[which(!is_outside(towns$x, maps$box$x) & !is_outside(towns$y, maps$box$y)), ]
    utils::head(towns[order(-towns$pop), c("name", "x", "y")], most)
  }
}
