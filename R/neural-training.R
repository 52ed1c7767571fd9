# The R side of the trainer in src/neural/trainer.h: its budget, its checkpoints and its record.

default_minutes <- 10

training_budget <- function(minutes, steps, call) {
  if (!is.null(minutes)) check_numbers(minutes, above = 0, single = TRUE, call = call)
  if (!is.null(steps)) check_whole(steps, min = 1, call = call)
  list(
    seconds = 60 * (minutes %||% if (is.null(steps)) default_minutes else Inf),
    steps = steps %||% Inf
  )
}

# Tells one training run from another: its settings, its times and a sample of its values.
run_key <- function(data, settings, call) {
  sample_of <- function(f) {
    if (!is.null(f)) {
      c(f$time$start, time_mean(select_steps(f, spread_sample(field_steps(f), 64)), call))
    }
  }
  values <- lapply(data$events, function(event) {
    c(sample_of(event$fine), sample_of(event$coarse), event$domain$height)
  })
  free <- c("device", "mixed_precision", "chunk", "checkpoint_seconds")
  settings <- settings[setdiff(names(settings), free)]
  flat <- unlist(settings)
  key <- cli::hash_sha1(paste(c(names(flat), flat, fingerprint(unlist(values))), collapse = " "))
  # The second is the key of a checkpoint in format 1, which only the same rlang gives again.
  c(key, rlang::hash(list(deparse(settings_format_1(settings)), unlist(values) + 0)))
}

# NULL unless `path` is one.
saved_checkpoint <- function(path, call) {
  is_file <- rlang::is_string(path) && file.exists(path)
  saved <- if (is_file) tryCatch(suppressWarnings(readRDS(path)), error = function(error) NULL)
  if (inherits(saved, "finerain_checkpoint")) reopen(saved, call)
}

read_checkpoint <- function(path, key, call) {
  saved <- saved_checkpoint(path, call)
  problem <- if (is.null(saved)) {
    "{.file {path}} is not a checkpoint."
  } else if (!isTRUE(saved$key %in% key)) {
    "{.file {path}} is the checkpoint of a run with other data, settings, budget or seed."
  }
  if (!is.null(problem)) {
    abort_finerain(c(problem, i = "Give {.arg checkpoint} another path."), "checkpoint", call)
  }
  saved
}

# The `seed` and `stages` to go on from, and a function to `save` later stages. A new checkpoint is
# written at once, so that a bad path fails before the training, not during it.
open_checkpoint <- function(path, key, seed, call) {
  state <- list(seed = seed, stages = list(), defaults = list())
  if (is.null(path)) {
    return(c(state, save = function(stages) NULL))
  }
  path <- check_local(check_string(path, "checkpoint", call), "checkpoint", call)
  if (file.exists(path)) {
    state <- unclass(read_checkpoint(path, key, call))[names(state)]
    inform_finerain("Going on from {.file {path}}.", "resumed")
  }
  save <- function(stages) {
    saved <- list(key = key[1], seed = state$seed, stages = stages, defaults = state$defaults)
    write_rds(new_stored("finerain_checkpoint", saved), path, TRUE, call, compress = FALSE)
  }
  if (!file.exists(path)) save(list())
  c(state, save = save)
}

# A row a network in `networks`, and a row a validation in `losses`.
training_record <- function(stages, names) {
  stages <- stats::setNames(stages, names[seq_along(stages)])
  networks <- stack_tables(lapply(stages, function(stage) {
    best <- stage$best_check + 1
    data.frame(
      weights = length(stage$best) / 4, steps = stage$step, minutes = stage$seconds / 60,
      first_loss = stage$validation_loss[1], best_loss = stage$validation_loss[best],
      best_step = stage$check_steps[best], ended = stage$outcome
    )
  }), "network")
  has_diverged <- networks$ended == "loss not finite"
  for (row in which(has_diverged)) {
    warn_finerain(c(
      "The {networks$network[row]} network's loss stopped being finite after
       {networks$steps[row]} step{?s}.",
      i = "It keeps its best weights, from step {networks$best_step[row]}. Try a lower
           {.code learning_rate} in {.arg settings}."
    ), "diverged")
  }
  idle <- networks$network[networks$best_step == 0 & !has_diverged]
  if (length(idle) > 0) {
    warn_finerain(c(
      "The {idle} network{?s} never improved on the validation part, and keep{?s/} the weights
       that {?it/they} began with.",
      i = "Train for longer, or on more rain."
    ), "untrained")
  }
  losses <- stack_tables(lapply(stages, function(stage) {
    data.frame(
      step = stage$check_steps, training = stage$training_loss, validation = stage$validation_loss
    )
  }), "network")
  list(networks = networks, losses = losses)
}

training_choices <- function(minutes, steps, validation, device, call) {
  c(
    list(device = choose_device(device, call)), training_budget(minutes, steps, call),
    validation = check_choice(validation, c("time", "tiles"), call = call)
  )
}
