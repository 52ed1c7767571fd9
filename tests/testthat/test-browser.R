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

# Validation would take most of the time.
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
  land <- range(levels[coastal$cells$lon > -9])
  expect_match(page, sprintf("over land. It ranges from [0-9]+ to %.0f", land[2]))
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
  cell <- function(table) as.data.frame(table)[table$cell == 50, ]
  expect_shown(shown[[3]], cell(job$levels$training))
  nearest <- which.min((stations$x - 55e4)^2 + (stations$y - 432e4)^2)
  expect_match(shown[[3]]$captions[1], sprintf("(%d), ", nearest), fixed = TRUE)
  for (i in 4:5) expect_shown(shown[[i]], cell(job$levels[[2]]), cell(job$changes[[1]]))
  expect_match(shown[[4]]$map_title, "6 hours.*1.5.\u00b0C warmer")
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
