# The SRGAN beside quantile mapping, and in another climate:
#   tools/bench srgan [iberia | future | racmo | gap | diffusion_gap | paper | develop]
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
    own <- function(label, ...) row(label, model, members = 5, seed = 1, keep_change = FALSE, ...)
    rbind(own(label), own(paste0(label, ", no mapping"), mapping = FALSE))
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

# The mean, two percentiles and the mean winter maximum of each of the `cells`, averaged over them.
rain_levels <- function(f, cells) {
  f <- load_field(f)
  by_cell <- function(f) matrix(as.array(f), length(cells))[cells, ]
  maxima <- suppressMessages(block_maxima(f, months = c(12, 1, 2)))
  heavy <- rowMeans(apply(by_cell(f), 1, stats::quantile, c(0.95, 0.99)))
  c(mean = mean(by_cell(f)), heavy, maxima = mean(by_cell(maxima)))
}

# `runs` are the coarse fields of two climates, and `fine` is rain on the model's cells.
projection <- function(model, runs, fine, title, truth = NULL) {
  cells <- !is.na(as.array(subset(fine, steps = 1)))
  change <- function(label, rain) {
    levels <- lapply(rain, rain_levels, cells)
    data.frame(source = label, t(100 * (levels[[2]] / levels[[1]] - 1)), check.names = FALSE)
  }
  drawn <- function(label, ...) {
    change(label, lapply(runs, function(run) {
      found <- suppressWarnings(predict(model, run, ..., seed = 1))
      if (inherits(found, "finerain_field")) found else found$pr
    }))
  }
  shared$print_table(rbind(
    change("coarse", lapply(runs, function(run) regrid(run$pr, fine))),
    if (!is.null(truth)) change("fine", truth),
    drawn("SRGAN with `baseline`", baseline = runs[[1]]), drawn("SRGAN without"),
    drawn("with `baseline` and `keep_change = FALSE`", baseline = runs[[1]], keep_change = FALSE)
  ), paste(title, "- change in percent"), digits = 1)
}

future <- function() {
  runs <- lapply(c("cnrm-cm5-historical", "cnrm-cm5-rcp85"), variables, inputs)
  fine <- variables("eobs-0.50", inputs[1:2])
  model <- train("eobs-0.50", 1983:1997)
  projection(model, runs, fine$pr, "CNRM-CM5")
  test <- winters(variables("ncep", inputs), 1998:2002)
  shared$print_table(do.call(rbind, lapply(c(TRUE, FALSE), function(keeps) {
    forecast <- suppressWarnings(predict(model, test, members = 5, seed = 1, keep_change = keeps))
    score_row(paste("keep_change =", keeps), lapply(forecast, load_field), fine)
  })), "Winters 1998 to 2002", digits = 4)
}

racmo_rain <- function() {
  lapply(c("pr_1983-2002.nc", "pr_2081-2100.nc"), function(file) {
    load_field(shared$real_field("racmo", file))
  })
}

train_on_racmo <- function(fit, fine) {
  terrain <- shared$real_field("racmo", "elevation.nc")
  fit(fine, elevation = terrain, factor = 4, minutes = minutes, seed = 1)
}

racmo <- function() {
  rain <- racmo_rain()
  runs <- lapply(rain, function(f) list(pr = coarsen(f, 4)))
  projection(train_on_racmo(fit_srgan, rain[[1]]), runs, rain[[1]], "racmo", rain)
}

gap_row <- function(label, model, fine, coarse) {
  table <- as.data.frame(suppressMessages(suppressWarnings(
    robustness_gap(model, fine, coarse, 50:98 / 100, members = 2, seed = 1)
  )))
  data.frame(
    model = label, `mean gap (%)` = 100 * mean(table$relative),
    `largest (%)` = 100 * max(table$relative), `loss (mm)` = mean(table$loss),
    `refit's loss (mm)` = mean(table$refit_loss), check.names = FALSE
  )
}

gap <- function() {
  rain <- racmo_rain()
  coarse <- lapply(rain, coarsen, 4)
  maxima <- lapply(rain, shared$winter_climate, 4)
  terrain <- shared$real_field("racmo", "elevation.nc")
  row <- function(label, model) gap_row(label, model, rain[[2]], coarse[[2]])
  shared$print_table(rbind(
    gap_row(
      "GEV downscaler", fit_gev_downscaler(maxima[[1]]$fine, maxima[[1]]$coarse, terrain),
      maxima[[2]]$fine, maxima[[2]]$coarse
    ),
    row("bicubic", fit_interpolation(rain[[1]], factor = 4)),
    row("RainFARM", fit_rainfarm(rain[[1]], factor = 4, seed = 1)),
    row("quantile mapping", fit_quantile_map(rain[[1]], coarse[[1]])),
    row("SRGAN", train_on_racmo(fit_srgan, rain[[1]]))
  ), "Robustness gap on racmo")
}

diffusion_gap <- function() {
  rain <- racmo_rain()
  model <- train_on_racmo(fit_diffusion, rain[[1]])
  shared$print_table(gap_row("diffusion", model, rain[[2]], NULL), "Robustness gap on racmo")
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

parts <- list(
  iberia = iberia, future = future, racmo = racmo, gap = gap, diffusion_gap = diffusion_gap,
  paper = paper, develop = develop
)
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- setdiff(names(parts), "develop")
for (part in chosen) parts[[match.arg(part, names(parts))]]()
