# Usage: tools/Rscript tools/fixtures.R, from the top of the checkout.
# Saves a small model of each kind with what it predicts, for tests/testthat/test-saved.R. A fixture
# that exists is never replaced: it stands for what users have stored.

library(finerain)
set.seed(1)

region <- lapply(example_fields(), subset, bbox = c(8, 46, 8.4, 46.4))
maxima <- lapply(region[c("fine", "coarse", "coarse_future")], block_maxima)
days <- lapply(region[c("fine", "coarse")], subset, steps = 1:40)
few_days <- subset(days$coarse, steps = 1:3)
sites <- data.frame(x = runif(200))
sites$y <- 30 + 10 * sin(4 * sites$x) - 6 * log(rexp(200))
weather <- data.frame(
  date = as.Date(sprintf("%d-01-01", rep(1991:1994, each = 40))) + 0:39, a = rnorm(160),
  b = rnorm(160)
)
tiny <- list(
  blocks = 1, batch = 2, sampling_steps = 3, mean_widths = c(4, 4), residual_widths = c(4, 4)
)

diffusion <- function(preset) {
  model <- fit_diffusion(days$fine, days$coarse, region$elevation,
    preset = preset, steps = 20, settings = c(tiny, learning_rate = 0.003)
  )
  list(model, few_days, seed = 1)
}

srgan <- function(preset) {
  model <- fit_srgan(days$fine, days$coarse, region$elevation,
    preset = preset, steps = 20,
    settings = list(width = 4, fine_width = 4, blocks = 1, discriminator_width = 1, batch = 4)
  )
  list(model, few_days, seed = 1)
}

# The arguments of predict().
makers <- list(
  gev = function() list(fit_gev(maxima$coarse), 10, 0.9),
  gpd = function() list(fit_gpd(region$coarse, prob = 0.99, run = 1), 10, 0.9),
  gam = function() list(fit_gev_gam(list(y ~ s(x, k = 5), ~x, ~1), sites), sites[1:5, ]),
  downscaler = function() {
    list(fit_gev_downscaler(maxima$fine, maxima$coarse, region$elevation), maxima$coarse_future)
  },
  durations = function() {
    list(fit_gev(block_maxima(region$coarse, duration = c("1 day", "3 days")), "lmoments"), 10)
  },
  event_selector = function() {
    target <- data.frame(date = weather$date, rain = abs(weather$a) + weather$b)
    list(fit_event_selector(target, weather), weather[1:5, ])
  },
  quantile_map = function() {
    list(fit_quantile_map(days$fine, days$coarse, quantiles = 11), few_days)
  },
  rainfarm = function() list(fit_rainfarm(days$fine, days$coarse), few_days, seed = 1),
  interpolation = function() list(fit_interpolation(days$fine, days$coarse), few_days),
  diffusion_fast = function() diffusion("fast"), diffusion_paper = function() diffusion("paper"),
  edsr = function() {
    settings <- list(blocks = 1, batch = 2, mean_widths = 4)
    list(fit_edsr(days$fine, days$coarse, steps = 20, settings = settings), few_days)
  },
  srgan_fast = function() srgan("fast"), srgan_paper = function() srgan("paper")
)

for (name in names(makers)) {
  arguments <- suppressWarnings(makers[[name]]())
  path <- sprintf("tests/testthat/fixtures/%s-%d.rds", name, arguments[[1]]$format)
  if (file.exists(path)) next
  expected <- as.data.frame(suppressWarnings(do.call(predict, arguments)))
  saveRDS(list(arguments = arguments, expected = expected), path, compress = "xz")
  message("Wrote ", path)
}
