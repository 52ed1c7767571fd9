skip_if(!nzchar(Sys.getenv("FINERAIN_DRIVER")), "tools/browser runs these")

numbers_in <- function(text) {
  text <- chartr("\u2212", "-", text)
  as.numeric(unlist(regmatches(text, gregexpr("-?[0-9]+([.][0-9]+)?", text))))
}

# The page rounds, to a tenth at worst.
expect_shown <- function(shown, depths, changes = NULL) {
  columns <- c("estimate", "lower", "upper")
  expected <- rbind(depths[columns], if (!is.null(changes)) 100 * (changes[columns] - 1))
  found <- cbind(numbers_in(shown$values), t(matrix(numbers_in(shown$intervals), 2)))
  expect_identical(dim(found), dim(expected))
  expect_lte(max(abs(found - expected)), 0.05 + 1e-9)
}

# Validation would take most of the time, so one small job has it.
real_assessment <- assess_job
local_mocked_bindings(assess_job = function(...) list())

hostile <- c("</script><img src=//x onerror=alert(1)>", "=1+1", "Z\u00fcrich, \"old\" <!--\u2028")
desktop <- list(width = 1300)

coastal <- coastal_case()
coastal$sites <- data.frame(name = hostile, lon = c(-8.1, -7.3, -6.9), lat = c(38.6, 41.1, 39.4))
coastal_job <- function(folder, ...) {
  quietly(downscale_extremes(
    coastal$fine, coastal$coarse, coastal$elevation, list(warm = coastal$future), folder,
    period = c(10, 100), ...
  ))
}

test_that("a click, coordinates or a name give R's numbers there, by mouse or keyboard", {
  folder <- withr::local_tempdir()
  model <- coastal_job(folder, sites = coastal$sites)$model
  expect_place <- function(shown, cell, at = NULL) {
    fits <- quietly(list(predict(model, at = at), predict(model, coastal$future, at = at)))
    rows <- function(table) as.data.frame(table)[table$cell == cell, ]
    depths <- do.call(rbind, lapply(fits, function(x) rows(return_level(x, c(10, 100), 0.9))))
    expect_shown(shown, depths, rows(change_factor(fits[[2]], fits[[1]], c(10, 100), 0.9)))
    depths
  }
  pdf <- file.path(folder, "print.pdf")
  shown <- browse(
    folder, open = desktop, find = "40.3, -7.6", find = "7\u00b036'W 40\u00b018'N",
    find = "lisbon", find = hostile[2], download = TRUE, find = "40, -10.4", click = c(0.5, 0.55),
    keys = list("ArrowUp", "Enter"), choose = list(view = "Change"), print = pdf,
    open = list(width = 360), open = list(scripts = FALSE)
  )
  cell_at <- function(lon, lat) which(coastal$cells$lon == lon & coastal$cells$lat == lat)
  expect_identical(shown[[1]]$place_name, hostile[1])
  expect_place(shown[[1]], 1, coastal$sites)
  for (i in 2:3) expect_place(shown[[i]], cell_at(-7.75, 40.25))
  record <- field_values(coastal$fine)[cell_at(-7.75, 40.25), ]
  expect_match(shown[[2]]$captions, sprintf("25 maxima .* %g mm", round(max(record), 1)))
  expect_place(shown[[4]], cell_at(-9.25, 38.75))

  depths <- expect_place(shown[[5]], 2, coastal$sites)
  table <- read.csv(text = sub("^\ufeff", "", shown[[6]]$csv), check.names = FALSE)
  expect_identical(unique(table$place), "'=1+1")
  expect_equal(table[["depth, upper 90% (mm)"]], round(depths$upper, 1))
  expect_equal(table[["period (years)"]], depths$period)

  expect_match(shown[[7]]$status, "no result at 40, -10.4")
  expect_place(shown[[8]], cell_at(-7.75, 39.75))
  expect_identical(shown[[9]]$place_name, "40.250\u00b0N 7.750\u00b0W")
  expect_identical(c(shown[[9]]$hatched, shown[[9]]$static_maps), c(0L, 0L))
  expect_gt(shown[[10]]$hatched / shown[[10]]$painted, 0.01)
  expect_lt(shown[[10]]$hatched / shown[[10]]$painted, 0.11)
  expect_gt(file.size(pdf), 5e4)
  expect_identical(shown[[12]]$overflow, 0L)
  expect_identical(shown[[13]]$static_maps, 4L)

  levels <- return_level(model, 100)$estimate
  page <- paste(readLines(file.path(folder, "report.html"), encoding = "UTF-8"), collapse = "")
  summary_of <- function(x) {
    sprintf("%.0f\u00a0mm in 1 day.* ranges from %.0f to %.0f", median(x), min(x), max(x))
  }
  is_land <- land_shares(model$setup$grid) >= 0.5
  expect_match(page, summary_of(levels[is_land]))
  expect_no_match(page, summary_of(levels))
  future <- return_level(quietly(predict(model, coastal$future)), 100)$estimate
  classes <- colour_classes(c(levels, future)[!coastal$is_sea], "amount")
  class <- findInterval(round(levels[cell_at(-7.75, 40.25)], 1), classes$breaks, all.inside = TRUE)
  expect_identical(paste0("#", toupper(shown[[2]]$colour)), classes$colours[class])
})

test_that("gauges on a projected grid give every duration and level of warming", {
  withr::local_seed(2)
  folder <- withr::local_tempdir()
  stations <- data.frame(
    id = 1:12, name = c(hostile, letters[4:12]), x = runif(12, 52e4, 58e4),
    y = runif(12, 43e5, 436e4)
  )
  rows <- expand.grid(id = 1:12, year = 1981:2005, duration_min = c(60, 360))
  rows$depth_mm <- gev_sample(300) * (rows$duration_min / 360)^0.3 * runif(600, 0.9, 1.1)
  gauges <- read_gauges(rows, stations, crs = 32629)
  axes <- list(seq(50e4, 60e4, 1e4), seq(428e4, 438e4, 1e4))
  elevation <- as_field(outer(1:11, 1:11) * 5, axes[[1]], axes[[2]], units = "m", crs = 32629)
  runs <- data.frame(model = c("a", "b"), baseline = file.path(folder, "a.nc"), temperature = 2)
  runs$future <- file.path(folder, c("b.nc", "c.nc"))
  Map(function(path, times, years) {
    values <- array(times * gev_sample(16 * 30), c(4, 4, 30))
    write_field(as_field(values, -10:-7, 37:40, years, "mm", duration = "1 hour"), path)
  }, c(runs$baseline[1], runs$future), c(1, 1.1, 1.2), list(1981:2010, 2071:2100, 2071:2100))
  local_mocked_bindings(low_durations = function(...) 1)
  job <- quietly(downscale_extremes(
    gauges, NULL, elevation, output = folder, period = 20, runs = runs, warming = 1.5,
    check_meaning = FALSE
  ))
  centre <- vapply(cell_lonlat(elevation$grid), `[`, 1, 50)
  shown <- browse(
    folder, open = desktop, find = "zurich", find = toString(rev(centre) + 0.02),
    choose = list(view = "Change"), find = "551000 4321000"
  )
  expect_identical(shown[[2]]$place_name, paste0("Gauge ", stations$name[3], " (3)"))
  at_gauges <- as.data.frame(idf_table(job$model, 20, 0.9))
  at_gauges[c("estimate", "lower", "upper")] <- at_gauges[c("depth", "depth_lower", "depth_upper")]
  expect_shown(shown[[2]], at_gauges[at_gauges$cell == 3, ])
  expect_identical(shown[[2]]$maxima, 25L)
  expect_identical(endsWith(shown[[2]]$rows, "\u2021"), c(TRUE, FALSE))
  cell <- function(table) as.data.frame(table)[table$cell == 50, ]
  expect_shown(shown[[3]], cell(job$levels$training))
  nearest <- which.min((stations$x - 55e4)^2 + (stations$y - 432e4)^2)
  expect_match(shown[[3]]$captions[1], sprintf("(%d), ", nearest), fixed = TRUE)
  for (i in 4:5) expect_shown(shown[[i]], cell(job$levels[[2]]), cell(job$changes[[1]]))
  expect_match(shown[[4]]$map_title, "6 hours.*1.5.\u00b0C warmer")
})

test_that("gauges alone, across the date line, give the nearest and its distance", {
  withr::local_seed(1)
  folder <- withr::local_tempdir()
  local_mocked_bindings(assess_job = real_assessment)
  gauges <- data.frame(
    name = c("Nadi", letters[2:12]), lon = c(seq(177.4, 179.9, length.out = 10), -179.9, -178.8),
    lat = c(-17.7, -16.8), time = rep(1981:2005, each = 12), value = gev_sample(300)
  )
  job <- quietly(downscale_extremes(
    as_field(gauges, units = "mm", duration = "1 day"), output = folder, period = 100,
    sites = data.frame(name = "NADI", lon = 177.6, lat = -17.3)
  ))
  shown <- browse(
    folder, open = list(width = 360), find = "-17.7, -179.99", click = c(0.97, 0.5), find = "nadi",
    find = "178, -17", keys = list("Tab"), keys = list("Tab"), keys = as.list(rep("Tab", 4)),
    keys = as.list(rep("Shift+Tab", 7))
  )
  expect_identical(shown[[1]]$overflow, 0L)
  expect_match(shown[[1]]$cards[3], held_out_exceedance(job$validation, 100)$text, fixed = TRUE)
  expect_match(shown[[2]]$place_notes, "The nearest gauge, 9.5 km away: k,")
  expect_match(shown[[3]]$place_notes, "The nearest gauge, [0-9]+ km away: l,")
  expect_identical(shown[[4]]$place_name, "NADI")
  expect_match(shown[[5]]$status, "no result")
  expect_identical(
    vapply(shown[6:9], `[[`, "", "focus"), c("Find", "canvas", "download", "view")
  )
})

test_that("degrees find their cell on a turned grid with a wide margin of sea", {
  withr::local_seed(3)
  folder <- withr::local_tempdir()
  # The first axis runs south, and only the last 4 of 24 columns reach Portugal.
  lon <- outer(seq(0, 0.1, length.out = 6), seq(-13.6, -7.85, 0.25), "+")
  lat <- outer(seq(41, 40, -0.2), numeric(24), "+")
  is_land <- col(lon) > 20
  values <- array(replace(gev_sample(144 * 20), !is_land, NA), c(6, 24, 20))
  fine <- as_field(values, lon, lat, 1981:2000, "mm", duration = "1 day")
  heights <- as_field(ifelse(is_land, runif(144, 10, 500), NA), lon, lat, units = "m")
  job <- quietly(downscale_extremes(fine, NULL, heights, output = folder, period = 10))
  shown <- browse(
    folder, open = desktop, find = toString(c(lat[2, 22] + 0.09, lon[2, 22] + 0.11)),
    click = c(0.6, 0.1), find = "40.5, -7.3"
  )
  levels <- as.data.frame(job$levels$training)
  at <- function(i, j) levels[abs(levels$x - lon[i, j]) + abs(levels$y - lat[i, j]) < 1e-4, ]
  expect_shown(shown[[2]], at(2, 22))
  expect_shown(shown[[3]], at(1, 23))
  expect_match(shown[[4]]$status, "no result")
})

test_that("a thinned page says so, and gives the numbers of the cell that it names", {
  folder <- withr::local_tempdir()
  local_mocked_bindings(most_numbers = 1000)
  job <- coastal_job(folder, model = "delta")
  shown <- browse(folder, open = desktop, find = "40.3, -7.6")[[2]]
  expect_match(readLines(file.path(folder, "report.html")), "thinned to one cell", all = FALSE)
  cell <- function(table) as.data.frame(table)[table$cell == numbers_in(shown$place_notes)[1], ]
  expect_lte(max(abs(unlist(cell(job$changes$warm)[1, c("x", "y")]) - c(-7.6, 40.3))), 1)
  expect_shown(shown, do.call(rbind, lapply(job$levels, cell)), cell(job$changes$warm))
})

test_that("the driver fails on a console error, and on a request", {
  folder <- withr::local_tempdir()
  writeLines("p {}", file.path(folder, "other.css"))
  writeLines(con = file.path(folder, "report.html"), c(
    "<body class='live'>Text", "<script>console.error('on purpose')</script>",
    "<link rel='stylesheet' href='other.css'>"
  ))
  error <- expect_error(browse(folder, open = desktop), "on purpose")
  expect_match(conditionMessage(error), "request: .*other.css")
})
