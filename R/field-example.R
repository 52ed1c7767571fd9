#' Simulated fields for examples
#'
#' Daily rain over an invented mountain range, from a simple stochastic model: storms are smooth
#' random fields, amounts have a heavy tail, and high ground is wetter. The later climate is 15 to
#' 25% more intense. Nothing here was observed, and the coordinates are arbitrary.
#'
#' The result is the same on every call, and R's random numbers are left as they were.
#'
#' @return A named list of fields in memory:
#'   * `fine`: daily rain in mm on 24 by 24 cells of 0.05 degrees, 1981 to 2010;
#'   * `coarse`: its means over blocks of 4 by 4 cells;
#'   * `elevation`: the height of the fine cells, in m;
#'   * `fine_future`, `coarse_future`: the same for 2071 to 2100.
#' @examples
#' fields <- example_fields()
#' fields$fine
#' @export
example_fields <- function() {
  example_cache$fields <- example_cache$fields %||%
    withr::with_seed(1, simulate_example(), "Mersenne-Twister", "Inversion", "Rejection")
  example_cache$fields
}

example_cache <- new.env(parent = emptyenv())

simulate_example <- function() {
  side <- 24
  along <- (seq_len(side) - 0.5) / side
  grid <- new_grid(8 + 1.2 * along, 46 + 1.2 * along, new_crs("lonlat"))
  x <- rep(along, side)
  y <- rep(along, each = side)
  ridge <- exp(-((y - 0.25 - 0.45 * x) / 0.2)^2)
  height <- 300 + ridge * (1700 + 600 * sinpi(7 * x) * cospi(5 * y)) + 150 * sinpi(3 * x + 4 * y)
  intensity <- 4 * exp(height / 4000)

  fine <- simulate_rain(grid, 1981:2010, intensity)
  fine_future <- simulate_rain(grid, 2071:2100, intensity * (1.15 + 0.1 * x))
  about <- list(standard_name = "surface_altitude", long_name = "simulated elevation")
  elevation <- new_field(round(height), grid, NULL, "m", "elevation", attributes = about)
  list(
    fine = fine, coarse = coarsen(fine, 4), elevation = elevation,
    fine_future = fine_future, coarse_future = coarsen(fine_future, 4)
  )
}

# On a wet day, a smooth Gaussian field is turned into generalised Pareto amounts where it is high.
simulate_rain <- function(grid, years, intensity) {
  span <- month_start(12L * c(years[1], years[length(years)] + 1L), "standard")
  time <- time_from_stamps(seq(span[1], span[2] - 1, by = day_seconds), "standard")
  wet <- which(stats::runif(length(time$stamp)) < 0.35)

  knots <- seq(-0.1, 1.1, length.out = 9)
  bumps <- exp(-(outer(seq(0, 1, length.out = grid$shape[1]), knots, `-`) / 0.16)^2)
  bumps <- bumps / sqrt(rowSums(bumps^2))
  noise <- matrix(stats::rnorm(length(knots)^2 * length(wet)), ncol = length(wet))
  exceedance <- stats::pnorm(kronecker(bumps, bumps) %*% noise, lower.tail = FALSE)

  wet_share <- 0.8
  shape <- 0.12
  season <- 1 + 0.2 * cospi((month_of_year(step_months(time)[wet]) - 8) / 6)
  values <- matrix(0, grid_size(grid), length(time$stamp))
  values[, wet] <- (intensity %o% season) * (pmin(exceedance / wet_share, 1)^-shape - 1) / shape
  new_field(values, grid, time, "mm", "pr", attributes = list(long_name = "simulated daily rain"))
}
