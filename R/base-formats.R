# The upgrades of base-stored.R, each named for the format that it makes. They describe the past, so
# they use nothing of the package that may change.

# Networks' weights were one vector. Without a name, the core takes that as all layers in order.
diffusion_format_2 <- function(model) {
  for (name in c("mean_weights", "residual_weights")) {
    model$networks[[name]] <- Filter(length, list(model$networks[[name]]))
  }
  model$networks[c("angles", "sums")] <- list(numeric())
  model$networks[c("skew", "taper")] <- 1
  model$settings[c("moved", "match_peaks")] <- list(0, FALSE)
  model
}

srgan_format_2 <- function(model) replace(model, "networks", list(lapply(model$networks, list)))

# What a checkpoint's key was made from.
settings_format_1 <- function(settings) settings[!names(settings) %in% c("moved", "match_peaks")]

# The core's choices were positions, from 0, and are now names. A diffusion model's training ends
# under the `defaults` that it began with.
checkpoint_format_2 <- function(checkpoint) {
  outcomes <- c("running", "budget spent", "no more gain", "loss not finite")
  turns <- c("both", "discriminator", "generator")
  checkpoint$stages <- lapply(checkpoint$stages, function(stage) {
    stage$outcome <- outcomes[stage$outcome + 1]
    for (name in intersect(c("turn", "turns"), names(stage$rival))) {
      stage$rival[[name]] <- turns[stage$rival[[name]] + 1]
    }
    stage
  })
  checkpoint$defaults <- list(
    fast = list(sampler = "multistep", sampling_steps = 16, moved = 0, match_peaks = FALSE)
  )
  checkpoint
}

# Likewise, in a field or in the plan of one of its inputs.
field_format_2 <- function(f) {
  for (i in seq_along(f$source$parts)) {
    roles <- c("x", "y", "time", "member", "run")
    f$source$parts[[i]]$roles <- roles[f$source$parts[[i]]$roles + 1]
  }
  for (i in which(vapply(f$steps, `[[`, "", "kind") == "difference")) {
    f$steps[[i]]$baselines <- c("unknown", "previous step", "zero")[f$steps[[i]]$baselines + 1]
  }
  if (!is.null(f$source$generator)) {
    f$source$generator <- generator_format_2(f$source$generator)
    f$source$inputs <- lapply(f$source$inputs, field_format_2)
  }
  f
}

generator_format_2 <- function(generator) {
  if (!is.null(generator$refinement)) names(generator$refinement) <- c("space", "time", "nx", "ny")
  if (generator$kind != "diffusion") {
    return(if (generator$kind == "srgan") srgan_format_2(generator) else generator)
  }
  choices <- list(
    architecture = c("fast", "paper", "edsr"), conserve = c("none", "cell", "frame"),
    sampler = c("multistep", "ancestral")
  )
  for (name in names(choices)) {
    generator$settings[[name]] <- choices[[name]][generator$settings[[name]] + 1]
  }
  generator$ceiling <- c(pixel = Inf, cell = Inf)
  diffusion_format_2(generator)
}

# The threshold and the rate join the parameters, and their covariance.
gpd_format_2 <- function(fit) {
  v <- fit$covariance
  fit$covariance <- cbind(0, fit$rate^2 / fit$count, v[, 1], v[, 2], 0, 0, 0, 0, 0, v[, 3])
  fit$coefficients <- cbind(threshold = fit$threshold, rate = fit$rate, fit$coefficients)
  fit[c("threshold", "rate")] <- NULL
  fit[c("blocks_per_year", "degrees_of_freedom")] <- list(1, Inf)
  fit
}

# `screened` held each cell's status, and now holds the values that were left out. A "scaled" model
# was an additive one, so it goes on as its formulas.
downscaler_format_2 <- function(model) {
  names(model$setup)[names(model$setup) == "screened"] <- "statuses"
  if (model$spec$name == "scaled") {
    model$spec[c("name", "is_relative")] <- list("formulas", TRUE)
    model$spec$chosen <- NULL
  }
  model
}
