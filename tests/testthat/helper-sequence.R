skip_without_libtorch <- function() skip_if_not(has_libtorch(), "LibTorch is absent.")

skip_without_mocks <- function() skip_if_not_installed("testthat", "3.2.0")

rain_field <- function(values, step = 300, km = 1, units = "mm h-1", start = "2020-06-01", ...) {
  as_field(
    values, 1000 * km * seq_len(dim(values)[1]), 1000 * km * seq_len(dim(values)[2]),
    as.POSIXct(start, tz = "UTC") + step * (seq_len(dim(values)[3]) - 1), units,
    crs = "EPSG:3035", name = "pr", stamp = "start", ...
  )
}

# Bands of rain that drift a pixel a step, with dry ground between them.
drifting_rain <- function(nx = 24, ny = 20, steps = 24, phase = 0) {
  at <- expand.grid(x = seq_len(nx), y = seq_len(ny), t = seq_len(steps))
  wave <- sin((at$x - at$t) / 3 + phase) + cos(at$y / 2.5 + at$t / 7) + 0.3
  array(4 * pmax(wave, 0)^2, c(nx, ny, steps))
}

tiny_fast <- list(
  mean_widths = c(8, 4), residual_widths = c(8, 8), blocks = 1, batch = 4, sampling_steps = 4,
  mean_crop = 6, residual_crop = 4, checks = 4
)
tiny_paper <- list(
  mean_widths = c(4, 8), residual_widths = c(8, 8), blocks = 1, batch = 2, sampling_steps = 5,
  checks = 2, learning_rate = 3e-3
)

tiny_fit <- function(fine = rain_field(drifting_rain()), ..., factor = c(4, 2), steps = 4,
                     settings = list(), seed = 1) {
  skip_without_libtorch()
  fit_diffusion(
    fine, ...,
    factor = factor, steps = steps, settings = utils::modifyList(tiny_fast, settings), seed = seed
  )
}

barely_trained <- function(code) suppressWarnings(code, classes = "finerain_warning_untrained")

tiny_models <- new.env()
tiny_model <- function() {
  tiny_models$fast <- tiny_models$fast %||% tiny_fit(steps = 150)
  tiny_models$fast
}

tiny_coarse <- function(...) coarsen(rain_field(drifting_rain(..., phase = 2)), 4, 2)

score_of <- function(scores, metric) scores$value[match(metric, scores$metric)]

expect_conserved <- function(fine, coarse, factor) {
  totals <- field_vector(coarsen(fine, factor[1], factor[2]))
  wanted <- rep_len(field_vector(coarse), length(totals))
  expect_identical(is.na(totals), is.na(wanted))
  expect_true(all(abs(totals - wanted) <= 1e-5 * wanted, na.rm = TRUE))
}
