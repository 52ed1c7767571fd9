# Settings are one flat list.

# The paper's Table 2.
paper_table <- data.frame(
  space = c(1, 10, 10, 25), time = c(3, 1, 3, 6), horizon = c(12, 10, 15, 18),
  beta_max = c(0.015, 0.01, 0.02, 0.035), power = c(0.5, 0.5, 1, 1),
  threshold = c(0.01, 0.01, 0.02, 0.04)
)

# The distilled sampler has at most this many network calls, and the others by default this many.
most_distilled_steps <- 8
solver_steps <- 16

fast_settings <- function(space, time) {
  # The residual's top level has room for a patch of 2 x 2 pixels in every frame.
  width <- min(max(32, 8 * time), 96)
  list(
    before = 2, after = 2, mean_widths = c(64, max(16, 4 * time)), blocks = 5,
    residual_widths = c(width, max(64, width), 96),
    mean_crop = max(min(max(12, 64 %/% space), 200 %/% space), 5),
    residual_crop = max(ceiling(64 / space), 3), augment = TRUE, chain = max(2, ceiling(6 / time)),
    power = 1, threshold = 0, beta_max = 0.02, sampler = "distilled", sampling_steps = 4,
    cap = Inf, batch = 12, learning_rate = 2e-3, weight_decay = 0.05, orthogonal = TRUE,
    averages = TRUE, checks = 40, patience = 12, validation_crops = 96, calibrate = TRUE,
    trial_crops = 96, trial_members = 4, moved = 0.5, match_peaks = TRUE
  )
}

# Other factors take the row of the table that is nearest.
paper_settings <- function(space, time) {
  row <- paper_table[which.min(log(paper_table$space / space)^2 + log(paper_table$time / time)^2), ]
  crop <- max(ceiling(100 / space), 2)
  c(row[c("beta_max", "power", "threshold")], list(
    before = max(round(row$horizon / time), 1) - 1, after = 0,
    mean_widths = c(16, 32, 64, 128, 256), blocks = 2, residual_widths = c(64, 128, 256, 512, 512),
    mean_crop = crop, residual_crop = crop, augment = FALSE, chain = 1, sampler = "ancestral",
    sampling_steps = 1000, cap = 55, batch = 12, learning_rate = 1e-4, weight_decay = 0,
    orthogonal = FALSE, averages = FALSE, checks = 80, patience = 8, validation_crops = 96,
    calibrate = FALSE, trial_crops = 0, trial_members = 3, moved = 0, match_peaks = FALSE
  ))
}

edsr_settings <- function(space, time) {
  settings <- fast_settings(space, time)
  utils::modifyList(settings, list(
    before = 0, after = 0, mean_widths = 64, blocks = 16, mean_crop = settings$residual_crop,
    learning_rate = 1e-3, calibrate = FALSE, sampler = "multistep",
    sampling_steps = solver_steps, moved = 0, match_peaks = FALSE
  ))
}

# The least and the greatest value of each setting that users may change.
diffusion_limits <- list(
  whole = list(
    before = c(0, 48), after = c(0, 48), mean_widths = c(1, 4096), residual_widths = c(1, 4096),
    blocks = c(1, 128), mean_crop = c(1, 1024), residual_crop = c(1, 1024), chain = c(1, 64),
    sampling_steps = c(2, 1000), fold = c(1, 4)
  ),
  real = list(
    power = c(0.01, 10), threshold = c(0, 1), beta_max = c(0.001, 0.1), cap = c(0.01, Inf),
    moved = c(0, 1)
  ),
  choices = list(sampler = c("distilled", "multistep", "ancestral")),
  flags = c("augment", "calibrate", "match_peaks"),
  help = "fit_diffusion"
)

check_widths <- function(settings, call) {
  widths <- c(settings$mean_widths, settings$residual_widths)
  problem <- if (settings$architecture == "fast" && length(settings$mean_widths) != 2) {
    "{.code settings$mean_widths} must be two widths in this preset: on coarse cells, and on fine."
  } else if (settings$attention && any(widths %% 4 != 0)) {
    "Widths must be multiples of 4, for the four heads of attention."
  }
  if (!is.null(problem)) abort_finerain(problem, call = call)
}

# The settings that a model shares with one that starts from it.
shape_settings <- c("before", "after", "mean_widths", "residual_widths", "blocks")

# Those of each factor; see train_networks(). `defaults` replace the preset's.
diffusion_settings <- function(data, chosen, given, start, defaults, call) {
  given <- with_suited_sampler(check_settings(given, diffusion_limits, call), chosen, call)
  preset <- switch(chosen$architecture,
    fast = fast_settings,
    paper = paper_settings,
    edsr = edsr_settings
  )
  presets <- lapply(data, function(one) do.call(preset, as.list(one$layout$factor)))
  widest <- function(name) do.call(pmax, lapply(presets, `[[`, name))
  shared <- c(lapply(stats::setNames(nm = shape_settings), widest), defaults)
  if (!is.null(start)) {
    kept <- Filter(length, start$settings[shape_settings])
    both <- intersect(names(kept), names(given))
    changed <- Filter(function(name) !isTRUE(all.equal(given[[name]], kept[[name]])), both)
    if (length(changed) > 0) {
      abort_finerain(
        "{.arg settings} changes {.val {changed}}, which must stay as in {.arg start}.",
        call = call
      )
    }
    shared <- c(replace(shared, names(kept), kept), learning_rate = presets[[1]]$learning_rate / 2)
  }
  grain <- if (chosen$architecture == "fast") source_grains(data[[1]], call)
  Map(function(one, preset) {
    factor_settings(replace(preset, names(shared), shared), one$layout, grain, chosen, given, call)
  }, data, presets)
}

# Where the user names only a sampler, or only its steps, the other suits it.
with_suited_sampler <- function(given, chosen, call) {
  steps <- given[["sampling_steps"]]
  if (identical(given[["sampler"]], "distilled")) {
    if (chosen$architecture != "fast" || any(steps > most_distilled_steps)) {
      abort_finerain(
        "The {.val distilled} sampler is for the preset {.val fast}, and for at most
         {most_distilled_steps} {.code sampling_steps}.",
        call = call
      )
    }
  } else if (chosen$architecture == "fast") {
    if (any(steps > most_distilled_steps)) given$sampler <- given[["sampler"]] %||% "multistep"
    if (!is.null(given[["sampler"]])) given$sampling_steps <- steps %||% solver_steps
  }
  given
}

factor_settings <- function(preset, layout, grain, chosen, given, call) {
  all <- c(preset, layout$factor, list(
    validation_share = 0.15, fold = 1, checkpoint_seconds = 60,
    conserve = if (layout$holds_means) "cell" else "none",
    mixed_precision = cpp_backend()$mixes[[chosen$device]],
    terrain_scale = terrain_scale(layout$domains, chosen$architecture), grain = grain
  ))
  all[names(given)] <- given
  all[names(chosen)] <- chosen
  if (!all$augment) all$moved <- 0
  if (all$mean_only) all$residual_widths <- integer()
  all$match_peaks <- all$match_peaks && all$calibrate && !all$mean_only
  if (all$calibrate) all$trial_crops <- max(all$trial_crops, 96)
  # The paper's attention takes about a gigabyte for each crop.
  all$chunk <- if (all$architecture == "paper") 1 else all$batch
  check_widths(all, call)
  all
}
