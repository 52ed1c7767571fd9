# What training asks of a GPU, counted on the tests' stand-in for one: tools/bench device

shared <- new.env()
sys.source("bench/shared/common.R", shared)
library(testthat)
Sys.setenv(NOT_CRAN = "true")
helpers <- new.env(parent = asNamespace("finerain"))
sys.source("tests/testthat/helper-process.R", helpers, chdir = TRUE)

# The counts do not depend on the size of the crops, so the field is small. The paper's networks are
# narrowed too.
fits <- alist(
  `diffusion, "fast"` = fit_diffusion(
    rain, factor = c(4, 3), steps = steps, settings = list(checks = 1, calibrate = FALSE)
  ),
  `diffusion, "paper"` = fit_diffusion(
    rain, factor = c(4, 3), steps = steps, preset = "paper",
    settings = list(checks = 1, mean_widths = rep(4, 5), residual_widths = rep(4, 5))
  ),
  EDSR = fit_edsr(rain, factor = c(4, 3), steps = steps, settings = list(checks = 1)),
  `SRGAN, "fast"` = fit_srgan(
    rain, factor = 4, steps = steps, mapping = FALSE, settings = list(checks = 1, pass_steps = 48)
  )
)

# The difference between two runs leaves out what is done once.
count_step <- function(fit) {
  runs <- helpers$on_stand_in(fit = fit, lapply(c(16, 32), function(steps) {
    set.seed(1)
    run <- counted(barely_trained(eval(fit, list(rain = rain_field(drifting_rain(16, 16, 96))))))
    counts <- run$counts[c("operators", "uploads", "blocking_uploads", "waits")]
    c(unlist(counts), steps = sum(run$value$training$steps))
  }))$value
  more <- runs[[2]] - runs[[1]]
  more[-5] / more[["steps"]]
}

counts <- t(vapply(fits, count_step, numeric(4)))
shared$print_table(data.frame(network = names(fits), counts), "In one training step", 2)
