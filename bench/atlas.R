# The size of the atlas, and the time that it takes to write and to open.
# Usage: tools/bench atlas [ukcp18] [million] [picture]
# "picture" draws docs/atlas.png again, which pngquant then makes small.

shared <- new.env()
sys.source("bench/shared/common.R", shared)
sys.source("tests/testthat/helper-atlas.R", shared)
options(finerain.threads = 1)
inner <- asNamespace("finerain")
parts <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else c("ukcp18", "million")

ukcp18_job <- function(folder) {
  path <- function(name) shared$real_path("ukcp18", paste0(name, ".nc"))
  downscale_extremes(
    path("rx1hr_1981-2000"), NULL, path("elevation"), path("rx1hr_2061-2080"), folder, factor = 6
  )
}

# Gauges in Iberia, mapped onto 1,000 x 1,000 cells of rough terrain, which compresses badly.
million_job <- function(folder) {
  set.seed(1)
  lon <- seq(-9, -1, length.out = 1000)
  lat <- seq(37, 43, length.out = 1000)
  relief <- function(x, y) 700 + 400 * sin(2 * x) * cos(3 * y)
  heights <- outer(lon, lat, relief) + runif(1e6, -250, 250)
  gauges <- data.frame(name = 1:100, lon = runif(100, -9, -1), lat = runif(100, 37, 43))
  gauges$elevation <- relief(gauges$lon, gauges$lat) + runif(100, -250, 250)
  rain <- merge(gauges, data.frame(time = 1981:2010))
  rain$value <- (30 + rain$elevation / 20) * (1 - 0.3 * log(rexp(nrow(rain))))
  downscale_extremes(
    as_field(rain, units = "mm", duration = "1 day"), NULL,
    as_field(heights, lon, lat, units = "m"), output = folder
  )
}

measure <- function(name, run) {
  folder <- tempfile()
  spent <- 0
  timing <- function(f) {
    force(f)
    function(...) {
      start <- proc.time()[["elapsed"]]
      on.exit(spent <<- spent + proc.time()[["elapsed"]] - start)
      f(...)
    }
  }
  steps <- mget(c("climate_maps", "save_sheet", "report_page"), inner)
  set_steps <- function(steps) Map(utils::assignInNamespace, names(steps), steps, "finerain")
  set_steps(lapply(steps, timing))
  on.exit(set_steps(steps))
  job <- suppressWarnings(suppressMessages(run(folder)))
  page <- file.path(folder, "report.html")
  opened <- replicate(5, shared$browse(folder, open = list(width = 1300))[[1]]$seconds)
  if (name == "ukcp18" && "picture" %in% parts) {
    picture <- list(path = "docs/atlas.png", height = 1510)
    shared$browse(
      folder, open = list(width = 1200, height = 720), choose = list(climate = "2061\u20132080"),
      screenshot = picture
    )
  }
  data.frame(
    case = name, cells = inner$grid_size(attr(job$levels$training, "about")$grid),
    `page (MB)` = file.size(page) / 1e6,
    thinned = any(grepl("is thinned", readLines(page), fixed = TRUE)),
    `page and PNG files (s)` = spent, `opens in (s)` = stats::median(opened), check.names = FALSE
  )
}

rows <- list(
  if (any(c("ukcp18", "picture") %in% parts)) measure("ukcp18", ukcp18_job),
  if ("million" %in% parts) measure("simulated", million_job)
)
shared$print_table(do.call(rbind, rows), "The atlas", 1)
