#' Tune the paper's diffusion model for a factor
#'
#' The recipe of Defez et al. for the three settings that depend on the factor, one after another.
#' 1. The context \eqn{L} grows until the mean network's squared error stops falling by `gain`.
#' 2. The `power` of the conservation function is the one with the least PIT deviation.
#' 3. So is `beta_max`, the end of the noise schedule.
#'
#' Each candidate is trained anew, with the same seed, and scored on the same validation crops.
#'
#' @inheritParams fit_diffusion
#' @param context Whole numbers: the candidates for \eqn{L}, in coarse steps with the present one.
#' @param power,beta_max Numbers: the candidates.
#' @param minutes,steps The budget for each candidate, as in [fit_diffusion()].
#' @param gain A number: the relative fall in error that is worth a longer context.
#' @param crops A whole number: the validation crops to score, with 3 members each.
#' @return A list: the `settings` to give [fit_diffusion()] with `preset = "paper"`, and a data
#'   frame of the `trials`, with their `setting`, `value`, `metric`, `score` and whether they were
#'   `chosen`.
#' @examplesIf !is.na(finerain_sitrep()$libtorch)
#' tiny <- list(mean_widths = c(4, 8), residual_widths = c(4, 8), sampling_steps = 5, batch = 2)
#' tune_diffusion(
#'   subset(example_fields()$fine, years = 1981),
#'   factor = 4, context = 1:2, power = 1, beta_max = c(0.01, 0.02), steps = 2, crops = 2,
#'   settings = tiny
#' )
#' @export
tune_diffusion <- function(fine, coarse = NULL, elevation = NULL, factor = NULL,
                           context = c(1, 2, 3, 5, 8, 12), power = c(0.5, 1),
                           beta_max = c(0.01, 0.02, 0.035), minutes = NULL, steps = NULL,
                           gain = 0.01, crops = 12, validation = "time", device = "auto",
                           settings = list(), seed = NULL) {
  call <- rlang::current_env()
  chosen <- c(training_choices(minutes, steps, validation, device, call), list(
    architecture = "paper", attention = TRUE, trial_crops = check_whole(crops, min = 1)
  ))
  check_settings(settings, diffusion_limits, call)
  check_numbers(gain, 0, 1, single = TRUE)
  candidates <- list(before = check_numbers(context, 0) - 1, power = power, beta_max = beta_max)
  for (name in names(candidates)) {
    arg <- if (name == "before") "context - 1" else name
    check_numbers(candidates[[name]], arg = arg)
    for (value in candidates[[name]]) check_setting(value, name, diffusion_limits, call, arg)
  }
  data <- training_events(fine, coarse, elevation, factor, call)
  seed <- with_seed(seed, draw_seed())

  trials <- list()
  for (name in names(candidates)) {
    metric <- if (name == "before") "mse" else "pitd"
    chosen$mean_only <- name == "before"
    score <- function(value) {
      tried <- replace(settings, name, value)
      scores <- train_networks(list(data), chosen, tried, NULL, seed, call)$validation
      scores$value[scores$metric == metric]
    }
    values <- sort(unique(candidates[[name]]))
    found <- if (name == "before") find_elbow(values, score, gain) else find_least(values, score)
    settings[[name]] <- found$value[found$chosen]
    trials[[name]] <- cbind(found, metric = metric)[c("value", "metric", "score", "chosen")]
  }
  list(settings = settings, trials = stack_tables(trials, "setting"))
}

find_least <- function(values, score) {
  scores <- vapply(values, score, 1)
  data.frame(value = values, score = scores, chosen = seq_along(values) == which.min(scores))
}

find_elbow <- function(values, score, gain) {
  scores <- score(values[1])
  best <- 1
  for (value in values[-1]) {
    scores <- c(scores, score(value))
    if (scores[best + 1] > (1 - gain) * scores[best]) break
    best <- best + 1
  }
  data.frame(value = values[seq_along(scores)], score = scores, chosen = seq_along(scores) == best)
}
