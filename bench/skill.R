# Skill of the five downscalers in a later climate, trained on an earlier one: tools/bench skill

shared <- new.env()
sys.source("bench/shared/common.R", shared)

models <- c("coarse", "delta", "vglm", "vgam", "scaled")

ukcp18_case <- function(factor) {
  list(
    name = paste("ukcp18, factor", factor), years = 2061:2080,
    elevation = shared$real_field("ukcp18", "elevation.nc"),
    past = shared$ukcp18_climate("1981-2000", factor),
    future = shared$ukcp18_climate("2061-2080", factor)
  )
}

# The western 28 of the 30 columns make whole blocks of 4.
racmo_case <- function(columns) {
  elevation <- shared$real_field("racmo", "elevation.nc")
  cells <- as.data.frame(elevation)
  pole <- list(
    grid_mapping_name = "rotated_latitude_longitude",
    grid_north_pole_latitude = 39.25, grid_north_pole_longitude = -162
  )
  western <- function(file) {
    field <- shared$real_field("racmo", file)
    shared$winter_climate(factor = 4, as_field(
      as.array(field)[seq_len(columns), , ], unique(cells$x)[seq_len(columns)], unique(cells$y),
      field_times(field), field_units(field), pole
    ))
  }
  list(
    name = sprintf("racmo, %d columns, factor 4", columns), years = 2081:2100,
    elevation = elevation, past = western("pr_1983-2002.nc"), future = western("pr_2081-2100.nc")
  )
}

score_case <- function(case) {
  odd <- case$years %% 2 == 1
  designs <- list(
    same = list(input = case$years, scored = case$years),
    separate = list(input = case$years[odd], scored = case$years[!odd])
  )
  land <- as.vector(as.array(regrid(case$elevation, case$past$fine, "nearest"))) > 1
  do.call(rbind, lapply(models, function(name) {
    model <- fit_gev_downscaler(
      case$past$fine, case$past$coarse, case$elevation, name,
      uncertainty = FALSE
    )
    do.call(rbind, Map(function(design, label) {
      # Features leave their training range in a warmer climate; the cost is what is measured here.
      fit <- suppressWarnings(predict(model, subset(case$future$coarse, years = design$input)))
      observed <- subset(case$future$fine, years = design$scored)
      scores <- cbind(w2 = score_cvm(fit, observed), crps = score_crps(fit, observed))
      data.frame(
        data = case$name, years = label, model = name, cells = c("all", "land"),
        rbind(colMeans(scores), colMeans(scores[land, ]))
      )
    }, designs, names(designs)))
  }))
}

cases <- list(ukcp18_case(6), ukcp18_case(12), racmo_case(28), racmo_case(30))
results <- do.call(rbind, lapply(cases, score_case))
results <- results[order(results$years), ]

for (cells in c("all", "land")) {
  for (score in c("w2", "crps")) {
    part <- results[results$cells == cells, ]
    table <- unique(part[c("data", "years")])
    table[models] <- lapply(models, function(name) part[[score]][part$model == name])
    title <- sprintf("Mean %s, %s cells", c(w2 = "W2", crps = "CRPS (mm)")[[score]], cells)
    shared$print_table(table, title)
  }
}
