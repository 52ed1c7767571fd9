winter_dates <- function(count) {
  date <- seq(as.Date("1980-12-01"), by = "day", length.out = 5 * count)
  date[format(date, "%m") %in% c("12", "01", "02")][seq_len(count)]
}

dates_360 <- function(years) {
  grid <- expand.grid(day = 1:30, month = 1:12, year = years)
  sprintf("%04d-%02d-%02d", grid$year, grid$month, grid$day)
}

normal_columns <- function(rows, count) {
  matrix(rnorm(rows * count), rows, dimnames = list(NULL, paste0("x", seq_len(count))))
}

# Local rain is coarse rain, raised by wind against a slope.
slope_case <- function(date = winter_dates(900)) {
  count <- length(date)
  predictors <- data.frame(date, pr = rexp(count), wind = rnorm(count), other = rnorm(count))
  rain <- predictors$pr * (1 + pmax(predictors$wind, 0)) * rgamma(count, 20, 20)
  list(target = data.frame(date, rain), predictors = predictors)
}

# One model for the tests that only read it.
slope_model <- local({
  case <- NULL
  function() {
    case <<- case %||% withr::with_seed(5, {
      data <- slope_case()
      c(data, list(model = fit_event_selector(data$target, data$predictors)))
    })
    case
  }
})

network_settings <- function() list(max_steps = 2000, starts = 1, tally = function(count) NULL)

rounded_hinge <- function(z) ifelse(z < -1, 0, ifelse(z > 1, z, (z + 1)^2 / 4))

# A field on whole degrees whose values are fun(lon, lat, step).
weather_field <- function(fun, date, units = "Pa", lon = 0:8, lat = 40:48, ...) {
  at <- expand.grid(lon = lon, lat = lat, step = seq_along(date))
  values <- array(fun(at$lon, at$lat, at$step), c(length(lon), length(lat), length(date)))
  as_field(values, lon, lat, date, units, ...)
}

# A list by level of fields whose values are fun(lon, lat, level).
level_stack <- function(fun, levels, units, lon = 0:8, lat = 40:48) {
  fields <- lapply(levels, function(level) {
    on_level <- function(lon, lat, step) fun(lon, lat, level)
    weather_field(on_level, c("2001-01-01", "2001-01-02"), units, lon, lat)
  })
  stats::setNames(fields, levels)
}

uniform_stack <- function(values, levels, units) {
  level_stack(function(lon, lat, level) values[levels == level], levels, units)
}

# Four years of ten predictors, whose signal `rain(x, is_summer)` has unit noise.
year_round <- function(rain) {
  date <- as.Date("2000-12-01") + 0:1460
  x <- data.frame(normal_columns(length(date), 10))
  target <- data.frame(date, rain = rain(x, as.POSIXlt(date)$mon %in% 5:7) + rnorm(length(date)))
  model <- fit_event_selector(target, cbind(date, x), max_neurons = 3, starts = 1)
  linear <- numeric(length(date))
  for (fold in 1:2) {
    held <- model$days$fold == fold
    linear[held] <- predict(lm(target$rain[!held] ~ ., x[!held, ]), x[held, ])
  }
  list(model = model, gain = cor(fitted(model), target$rain) - cor(linear, target$rain))
}
