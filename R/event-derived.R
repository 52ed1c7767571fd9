#' Derive predictors from fields on pressure levels
#'
#' Computes the moisture, stability and flow quantities that precede heavy rain.
#'
#' | `quantity` | Needs | Gives |
#' |---|---|---|
#' | `"relative_humidity"` | `temperature`, `humidity` | percent over water, at each level |
#' | `"k_index"` | `temperature` at 850, 700 and 500 hPa, `humidity` at 850 and 700 | degC |
#' | `"total_totals"` | `temperature` at 850 and 500 hPa, `humidity` at 850 | K |
#' | `"divergence"` | `u`, `v` | s-1, at each level |
#' | `"potential_vorticity"` | `temperature`, `u`, `v` | Ertel's, in PVU, at each level |
#' | `"water_vapour"` | `humidity` | kg m-2, integrated over the levels given |
#' | `"transport_u"`, `"transport_v"` | `humidity`, and `u` or `v` | kg m-1 s-1, likewise |
#' | `"transport"` | `humidity`, `u`, `v` | the magnitude of those two |
#'
#' Vapour pressure at saturation is Bolton's. Derivatives are centred, on the sphere, and one-sided
#' at the edges and at the outer levels. Integrals are by the trapezium rule, and leave out layers
#' with a missing value, as below the ground. The levels that are used are read into memory, so
#' [subset()][subset.finerain_field] a large archive first.
#'
#' @param quantity A string from the table.
#' @param temperature,humidity,u,v Air temperature, specific humidity, and the winds along the
#'   grid's x and y, or `NULL`. Each is a field whose members are pressure levels, as [read_field()]
#'   gives for a file with levels, or a list of fields named by level, such as
#'   `list("850" = a, "500" = b)`. Levels are in hPa, or in Pa if one is above 2,000. All share a
#'   grid and times. For divergence, winds may also be plain fields, such as those at the surface.
#' @return A field in memory. A quantity at several levels has them as members, in hPa.
#' @examples
#' level <- function(value, units) {
#'   as_field(array(value, c(2, 2, 2)), 7:8, 46:47, c("2001-07-01", "2001-07-02"), units)
#' }
#' temperature <- list("850" = level(288, "K"), "500" = level(258, "K"))
#' humidity <- list("850" = level(0.009, "kg kg-1"), "500" = level(0.001, "kg kg-1"))
#' as.array(derive_field("total_totals", temperature, humidity))[1, 1, ]
#' derive_field("relative_humidity", temperature, humidity)
#' @export
derive_field <- function(quantity, temperature = NULL, humidity = NULL, u = NULL, v = NULL) {
  call <- rlang::current_env()
  about <- derived_quantities[[check_choice(quantity, names(derived_quantities))]]
  given <- list(temperature = temperature, humidity = humidity, u = u, v = v)[about$needs]
  if (any(lengths(given) == 0)) {
    abort_finerain("{.val {quantity}} needs {.arg {about$needs[lengths(given) == 0]}}.")
  }
  air <- new_air(given, quantity == "divergence", call)
  result <- about$compute(air)
  levels <- if (is.list(result) && length(result) > 1) names(result)
  values <- unlist(result, use.names = FALSE)
  values[!is.finite(values)] <- NA
  new_field(values, air$grid, air$time, about$units, quantity, levels)
}

gravity <- 9.80665
earth_rotation <- 7.292115e-5
# The gas constant of dry air, over that of vapour and over its own heat capacity.
vapour_ratio <- 0.622
poisson_exponent <- 2 / 7
freezing <- 273.15

# In hPa, as is `level`.
vapour_pressure <- function(humidity, level) {
  humidity <- pmax(humidity, 1e-9)
  level * humidity / (vapour_ratio + (1 - vapour_ratio) * humidity)
}

celsius_at <- function(air, level) air$at("temperature", level) - freezing

dew_point_at <- function(air, level) {
  ratio <- log(vapour_pressure(air$at("humidity", level), level) / 6.112)
  243.5 * ratio / (17.67 - ratio)
}

each_level <- function(levels, f) stats::setNames(lapply(levels, f), levels)

relative_humidity <- function(air) {
  each_level(air$levels(1), function(level) {
    celsius <- celsius_at(air, level)
    saturated <- 6.112 * exp(17.67 * celsius / (celsius + 243.5))
    100 * vapour_pressure(air$at("humidity", level), level) / saturated
  })
}

k_index <- function(air) {
  celsius_at(air, 850) - celsius_at(air, 500) + dew_point_at(air, 850) -
    (celsius_at(air, 700) - dew_point_at(air, 700))
}

total_totals <- function(air) {
  celsius_at(air, 850) + dew_point_at(air, 850) - 2 * celsius_at(air, 500)
}

divergence <- function(air) {
  slope <- horizontal_slopes(air$grid, air$call)
  each_level(air$levels(1), function(level) {
    v <- air$at("v", level)
    slope$x(air$at("u", level)) + slope$y(v) - slope$convergence * v
  })
}

potential_vorticity <- function(air) {
  slope <- horizontal_slopes(air$grid, air$call)
  coriolis <- 2 * earth_rotation * sinpi(cell_lonlat(air$grid, air$call)$y / 180)
  levels <- air$levels(2)
  theta <- function(level) air$at("temperature", level) * (1000 / level)^poisson_exponent
  u <- function(level) air$at("u", level)
  v <- function(level) air$at("v", level)
  each_level(levels, function(level) {
    stencil <- slope_stencil(100 * levels, match(level, levels))
    by_pressure <- function(f) {
      Reduce(`+`, Map(function(i, weight) weight * f(levels[i]), stencil$index, stencil$weight))
    }
    vorticity <- slope$x(v(level)) - slope$y(u(level)) + slope$convergence * u(level)
    tilting <- by_pressure(u) * slope$y(theta(level)) - by_pressure(v) * slope$x(theta(level))
    -1e6 * gravity * ((vorticity + coriolis) * by_pressure(theta) + tilting)
  })
}

# The integral of humidity, times a wind if one is named, over the mass of the column.
column_vapour <- function(air, wind = NULL) {
  levels <- air$levels(2)
  value <- function(level) air$at("humidity", level) * if (is.null(wind)) 1 else air$at(wind, level)
  total <- 0
  known <- FALSE
  for (i in seq_along(levels)[-1]) {
    layer <- (value(levels[i]) + value(levels[i - 1])) / 2 * 100 * (levels[i] - levels[i - 1])
    known <- known | !is.na(layer)
    total <- total + replace(layer, is.na(layer), 0) / gravity
  }
  replace(total, !known, NA)
}

new_quantity <- function(needs, units, compute) {
  list(needs = needs, units = units, compute = compute)
}

derived_quantities <- list(
  relative_humidity = new_quantity(c("temperature", "humidity"), "%", relative_humidity),
  k_index = new_quantity(c("temperature", "humidity"), "degC", k_index),
  total_totals = new_quantity(c("temperature", "humidity"), "K", total_totals),
  divergence = new_quantity(c("u", "v"), "s-1", divergence),
  potential_vorticity = new_quantity(c("temperature", "u", "v"), "PVU", potential_vorticity),
  water_vapour = new_quantity("humidity", "kg m-2", column_vapour),
  transport_u = new_quantity(c("humidity", "u"), "kg m-1 s-1", function(air) {
    column_vapour(air, "u")
  }),
  transport_v = new_quantity(c("humidity", "v"), "kg m-1 s-1", function(air) {
    column_vapour(air, "v")
  }),
  transport = new_quantity(c("humidity", "u", "v"), "kg m-1 s-1", function(air) {
    sqrt(column_vapour(air, "u")^2 + column_vapour(air, "v")^2)
  })
)
