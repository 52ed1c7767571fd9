# What the networks ask of a GPU, counted on the tests' stand-in for one, here and in release 0.1.1:
# tools/bench device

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

# One coarse step on 300 x 300 pixels. The counts do not depend on the weights.
count_draw <- function(fit) {
  helpers$on_stand_in(fit = fit, {
    set.seed(1)
    rain <- rain_field(drifting_rain(16, 16, 96))
    model <- barely_trained(eval(fit, list(rain = rain, steps = 2)))
    frames <- if (inherits(model, "finerain_srgan")) 1 else 3
    wide <- load_field(coarsen(rain_field(drifting_rain(300, 300, 2 * frames) + 0.1), 4, frames))
    drawn <- suppressWarnings(predict(model, subset(wide, steps = 1), members = 16, seed = 1))
    unlist(counted(as.array(drawn))$counts[c("operators", "waits")])
  })$value
}

print_counts <- function(fits, count, title) {
  libraries <- list(`0.1.1` = Sys.getenv("FINERAIN_RELEASE"), this = character())
  rows <- Map(function(version, library) {
    counts <- withr::with_libpaths(library, t(sapply(fits, count)), "prefix")
    data.frame(network = names(fits), version, counts)
  }, names(libraries), libraries)
  shared$print_table(do.call(rbind, rows), title, 2)
}

print_counts(fits, count_step, "In one training step")
print_counts(fits[c(1, 4)], count_draw, "For 16 members of one step on 300 x 300 pixels")
