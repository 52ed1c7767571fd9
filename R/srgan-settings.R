srgan_presets <- list(
  fast = list(
    context = 1, width = 48, fine_width = 16, blocks = 3, discriminator_width = 4, crop = 128,
    pretraining_share = 0.05, adversarial_weight = 0.001, correlation_weight = 0.6, batch = 32,
    learning_rate = 3e-3, weight_decay = 0.1, orthogonal = TRUE, averages = TRUE, pass_decay = 0,
    most_repeats = 1, checks = 30, patience = 10, validation_crops = 768
  ),
  paper = list(
    context = 0, width = 64, fine_width = 64, blocks = 16, discriminator_width = 32, crop = 100,
    pretraining_share = 0.5, adversarial_weight = 0.001, correlation_weight = 0, batch = 100,
    learning_rate = 1e-4, weight_decay = 0, orthogonal = FALSE, averages = FALSE, pass_decay = 0.99,
    most_repeats = 5, checks = 40, patience = 40, validation_crops = 600
  )
)

srgan_limits <- list(
  whole = list(
    context = c(0, 10), width = c(1, 1024), fine_width = c(1, 1024), blocks = c(1, 128),
    discriminator_width = c(1, 256), crop = c(4, 1024), stages = c(1, 2),
    pass_steps = c(1, 1e6), most_repeats = c(0, 1000)
  ),
  real = list(
    pretraining_share = c(0.01, 0.9), adversarial_weight = c(0, 100), correlation_weight = c(0, 100)
  ),
  help = "fit_srgan"
)

# The second stage takes the largest prime, as in the paper's 10 x 5. A prime has one stage.
stage_factors <- function(factor, stages) {
  divisors <- which(factor %% seq_len(factor) == 0)[-1]
  prime <- max(Filter(function(d) sum(d %% divisors == 0) == 1, divisors))
  if (stages == 1 || prime == factor) factor else c(factor / prime, prime)
}

srgan_settings <- function(data, chosen, settings, call) {
  is_paper <- chosen$preset == "paper"
  all <- c(srgan_presets[[chosen$preset]], chosen, list(
    stages = if (is_paper || data$factor > 8) 2 else 1, validation_share = 0.15,
    checkpoint_seconds = 60, mixed_precision = cpp_backend()$mixes[[chosen$device]]
  ))
  all[names(settings)] <- check_settings(settings, srgan_limits, call)
  unused <- if (is_paper) names(Filter(function(x) x != 0, all[c("context", "correlation_weight")]))
  if (length(unused) > 0) warn_ignored(paste0("settings$", unused), "Only \"fast\" uses that.")
  all[unused] <- 0
  days <- sum(vapply(data$fine[[1]], field_steps, 1)) * (1 - all$validation_share)
  all$pass_steps <- all$pass_steps %||% ceiling(days / all$batch)
  all$factors <- stage_factors(data$factor, all$stages)
  # Correlations are taken over a whole batch.
  all$chunk <- if (is_paper) min(all$batch, 4) else all$batch
  all
}
