# The SRGAN beside quantile mapping: tools/bench srgan [iberia | future | cold | paper | develop]
#
# FINERAIN_MINUTES sets the time for each training. "develop" scores on five of the training
# winters, for choices that must not see the test ones.

shared <- new.env()
sys.source("bench/shared/common.R", shared)
minutes <- as.double(Sys.getenv("FINERAIN_MINUTES", "2"))

variables <- function(folder, names) {
  lapply(stats::setNames(nm = names), function(name) {
    load_field(shared$real_field("iberia", folder, paste0(name, ".nc")))
  })
}

# A winter goes by its January.
winters <- function(fields, years) {
  lapply(fields, function(f) {
    times <- field_times(f)
    winter <- as.integer(substr(times, 1, 4)) + (substr(times, 6, 7) == "12")
    subset(f, steps = which(winter %in% years))
  })
}

inputs <- c("pr", "tas", "psl")

train <- function(folder, years, names = inputs, outputs = inputs[1:2]) {
  fit_srgan(
    winters(variables(folder, outputs), years), variables("ncep", names),
    shared$real_field("iberia", folder, "orog.nc"),
    minutes = minutes, seed = 1
  )
}

score_row <- function(label, forecast, observed) {
  scores <- lapply(inputs[1:2], function(name) {
    found <- score_fields(forecast[[name]], observed[[name]], seed = 1)
    stats::setNames(found$value, found$metric)
  })
  # Pooled members would fill the tail better than one member of CDFDM can.
  rain <- forecast[[1]]
  members <- lapply(seq_along(rain$members), function(member) subset(rain, members = member))
  divergences <- vapply(if (length(members) > 0) members else list(rain), function(member) {
    mean(attr(score_fields(member, observed[[1]], seed = 1), "cells")$kl, na.rm = TRUE)
  }, 1)
  data.frame(
    model = label, KL = mean(divergences), `correlation MSE` = scores[[1]][["correlation_mse"]],
    `dry days` = scores[[1]][["dry_day_error"]], `CRPS (mm)` = scores[[1]][["crps"]],
    `temperature CRPS (K)` = scores[[2]][["crps"]], check.names = FALSE
  )
}

compare <- function(folder, training, test) {
  fine <- variables(folder, inputs[1:2])
  coarse <- variables("ncep", inputs)
  row <- function(label, model, ...) {
    forecast <- suppressWarnings(predict(model, winters(coarse, test), ...))
    score_row(label, lapply(forecast, load_field), fine)
  }
  rows <- function(label, model) {
    rbind(
      row(label, model, members = 5, seed = 1),
      row(paste0(label, ", no mapping"), model, members = 5, seed = 1, mapping = FALSE)
    )
  }
  table <- rbind(
    row("CDFDM", fit_quantile_map(
      winters(fine, training), winters(coarse, training), "empirical", quantiles = 101
    )),
    rows("with pressure", train(folder, training)),
    rows("without pressure", train(folder, training, inputs[1:2]))
  )
  table$`KL / CDFDM` <- table$KL / table$KL[1]
  table$`MSE / CDFDM` <- table$`correlation MSE` / table$`correlation MSE`[1]
  title <- sprintf("%s, winters %d to %d, %g minutes", folder, min(test), max(test), minutes)
  shared$print_table(table, title, digits = 4)
}

iberia <- function() {
  compare("eobs-0.50", 1983:1997, 1998:2002)
  compare("eobs-0.25", 1991:1997, 1998:2000)
}

develop <- function() compare("eobs-0.50", 1983:1992, 1993:1997)

future <- function() {
  withr::local_options(warn = 1)
  model <- train("eobs-0.50", 1983:2002)
  runs <- lapply(c("cnrm-cm5-historical", "cnrm-cm5-rcp85"), variables, inputs)
  path <- tempfile(fileext = ".nc")
  write_field(predict(model, runs[[2]], baseline = runs[[1]], seed = 1), path)
  past <- suppressWarnings(predict(model, runs[[1]], baseline = runs[[1]], seed = 1))
  observed <- variables("eobs-0.50", inputs[1:2])
  average <- function(f) mean(as.array(f), na.rm = TRUE)
  over_land <- function(f, name) {
    land <- !is.na(as.array(observed[[name]])[, , 1])
    mean(as.array(regrid(f[[name]], observed[[name]]))[land], na.rm = TRUE)
  }
  shared$print_table(do.call(rbind, lapply(inputs[1:2], function(name) {
    data.frame(
      variable = name, observed = average(observed[[name]]), historical = average(past[[name]]),
      rcp85 = average(read_field(path, name)), coarse_historical = over_land(runs[[1]], name),
      coarse_rcp85 = over_land(runs[[2]], name)
    )
  })), "Means over land; rcp85 is read back from the file", digits = 2)
}

# Warm winter days are wet, so a network that sees temperature takes warming for a wetter climate.
cold <- function() {
  model <- train("eobs-0.50", 1983:2002, c("pr", "psl"), "pr")
  runs <- lapply(c("cnrm-cm5-historical", "cnrm-cm5-rcp85"), variables, c("pr", "psl"))
  means <- vapply(runs, function(run) {
    rain <- suppressWarnings(predict(model, run, baseline = runs[[1]], seed = 1))
    mean(as.array(rain), na.rm = TRUE)
  }, 1)
  table <- data.frame(historical = means[1], rcp85 = means[2])
  shared$print_table(table, "Mean rain over land, from rain and pressure alone", digits = 2)
}

paper <- function() {
  files <- Sys.glob(file.path(shared$real_path("radar"), "finland_2*.nc"))
  events <- lapply(files, function(path) {
    f <- read_field(path)
    axes <- lapply(as.data.frame(subset(f, steps = 1))[c("x", "y")], unique)
    middle <- lapply(axes, function(axis) axis[(length(axis) - 400) %/% 2 + c(1, 400)])
    load_field(subset(f, bbox = c(middle$x[1], middle$y[1], middle$x[2], middle$y[2])))
  })
  model <- fit_srgan(
    events,
    factor = 50, preset = "paper", steps = 40, mapping = FALSE, seed = 1,
    settings = list(batch = 4, checks = 4)
  )
  coarse <- coarsen(subset(events[[1]], steps = 1:2), 50)
  seconds <- system.time(fine <- as.array(predict(model, coarse)))[["elapsed"]]
  is_seen <- !is.na(as.array(subset(events[[1]], steps = 1:2)))
  stopifnot(dim(as.array(coarse))[1:2] == 8, dim(fine)[1:2] == 400, is.finite(fine[is_seen]))
  table <- model$training[c("network", "first_loss", "best_loss")]
  table[-1] <- 1e6 * table[-1]
  shared$print_table(table, "Validation loss x 1,000,000, at the start and at the end", digits = 1)
  cat(sprintf("\n%.1f minutes to train; %.1f s a map\n", sum(model$training$minutes), seconds / 2))
}

parts <- list(iberia = iberia, future = future, cold = cold, paper = paper, develop = develop)
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- names(parts)[1:4]
for (part in chosen) parts[[match.arg(part, names(parts))]]()
