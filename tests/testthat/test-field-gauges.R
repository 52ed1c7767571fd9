stations <- data.frame(
  id = c("0123", "B7"), name = c("Z\u00fcrich", "S\u00e4ntis"), lon = c(8.5, 9.3),
  lat = c(47.4, 47.2),
  elevation = c(556, 2502)
)
clean <- data.frame(
  x = stations$lon, y = stations$lat, name = stations$id, elevation = stations$elevation,
  time = rep(c("2001-01-12T00:00:00", "2001-01-13T00:00:00"), each = 2),
  value = c(1.5, 0, NA, 1234.5)
)

test_that("tables as people save them give the clean file's result", {
  forms <- list(
    long = c(
      "id,date,rain", "B7,2001-01-13,1234.5", "0123,2001-01-12,1.5", "B7,2001-01-12,0",
      "0123,2001-01-13,"
    ),
    wide = c("date,0123,B7", "2001-01-12,1.5,0", "2001-01-13,NA,1234.5"),
    by_date = c("station,2001-01-12,2001-01-13", "123,1.5,-999", "b7,T,1234.5"),
    european = c(
      "\ufeffNiederschlag;;\r", ";;\r", "Datum;Z\u00fcrich;S\u00e4ntis\r", ";mm;mm\r",
      "12.01.2001;1,5;0\r",
      "13.01.2001;-9999;1.234,5\r", "Total;1,5;1.234,5\r"
    ),
    day_first = c("Tag\t0123\tB7", "12/01/2001\t1,5\t0", "13/01/2001\t-\t1 234,5"),
    american = c(
      "sep=,", "Date,0123,B7", "1/12/2001 12:00 AM,1.5,0", "1/13/2001 12:00 AM,M,\"1,234.5\""
    ),
    from_r = c(
      "\"\",\"date\",\"X0123\",\"B7\"", "\"1\",20010112,1.5,0", "\"2\",20010113,NA,1234.5"
    ),
    parts = c(
      "# Daily rain", "year month day 0123 B7", "2001  1 12  1.5 0", "2001  1 13 -99.9 1234.5"
    ),
    named = c(
      "when|0123|B7", "12 Jan 2001|1.5|0", "January 13, 2001|n/a|1234.5", "Source: a logbook"
    )
  )
  for (form in names(forms)) {
    expect_equal(as.data.frame(gauges_of(forms[[form]], stations)), clean, label = form)
  }
})

test_that("another encoding is read when it is named, and is otherwise an error that says so", {
  text <- "date;\u0141\u00f3d\u017a\n12.01.2001;1,5\n13.01.2001;2\n"
  for (encoding in c("windows-1250", "UTF-16")) {
    path <- withr::local_tempfile(fileext = ".csv")
    writeBin(iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]], path)
    f <- read_gauges(path, encoding = encoding)
    expect_identical(gauge_names(f), "\u0141\u00f3d\u017a")
    expect_identical(field_vector(f), c(1.5, 2))
    expect_error(read_gauges(path), "`encoding`", class = "finerain_error_encoding")
  }
  expect_error(read_gauges(path, encoding = "no such"), class = "finerain_error_encoding")
  late <- local_csv("id,year,rain", paste0("a,", 1:1500, ",1"))
  cat("Z\xfcrich,1,1\n", file = late, append = TRUE)
  expect_error(read_gauges(late), class = "finerain_error_encoding")
})

test_that("columns of months or of days are times, not stations", {
  header <- paste(c("Year", month.abb, "Annual"), collapse = ",")
  path <- local_csv(header, paste(c(2001, 1:12, 78), collapse = ","))
  expect_message(monthly <- read_gauges(path), "Annual")
  expect_equal(as.array(monthly), rbind(1:12) + 0)
  expect_identical(field_times(monthly)[12], "2001-12-01T00:00:00")

  row <- function(...) paste(c(...), collapse = ",")
  daily <- read_gauges(local_csv(
    row("id,year,month", 1:31), row("a,2001,2", 1:28, rep(-9999, 3)), row("a,2001,3", 29:59)
  ))
  expect_equal(field_vector(daily), 1:59)
  expect_identical(field_times(daily)[29], "2001-03-01T00:00:00")
})

test_that("no station is lost for being named like a coordinate, or like rain", {
  f <- read_gauges(local_csv("date,north,east,Alt,x", "2001-01-01,1,2,3,4"))
  expect_identical(
    as.data.frame(f)[c("name", "value")],
    data.frame(name = c("north", "east", "Alt", "x"), value = c(1, 2, 3, 4))
  )
  f <- read_gauges(local_csv("date,Rainier,Olympia", "2001-01-01,1,2"))
  expect_identical(as.data.frame(f)$name, c("Rainier", "Olympia"))
})

test_that("a doubt is named, and the argument settles it", {
  dates <- local_csv("date,rain", "01/02/2001,1", "01/03/2001,2")
  expect_error(read_gauges(dates), "\"01/02/2001\".*date_order", class = "finerain_error_doubt")
  expect_identical(field_times(read_gauges(dates, date_order = "mdy"))[1], "2001-01-02T00:00:00")
  numbers <- local_csv("year;rain", "2001;1,234", "2002;987")
  expect_error(read_gauges(numbers), "\"1,234\".*decimal", class = "finerain_error_doubt")
  expect_equal(field_vector(read_gauges(numbers, decimal = ",")), c(1.234, 987))
  codes <- local_csv("year,rain", "2001,-1", "2002,5")
  expect_error(read_gauges(codes), "Line 2.*`na`", class = "finerain_error_cell")
  expect_equal(field_vector(read_gauges(codes, na = -1)), c(NA, 5))
})

test_that("a faulty table is refused with its line or its cause", {
  faults <- list(
    "Line 3 has \"about 2\"" = c("date,rain", "2001-01-01,1", "2001-01-02,about 2"),
    "Line 2 has \"3 in\"" = c("id,elevation,year,rain", "a,500 m,2001,3 in"),
    "Line 2 has \"2001-02-30\"" = c("date,rain", "2001-02-30,1"),
    "Line 3 has \"\"" = c("date,rain", "2001-01-01,1", ",2", "2001-01-03,1"),
    "more cells than the header" = c("date,rain", "2001-01-01,1", "2001-01-02,2,5"),
    "day number" = c("date,rain", "36896,1"),
    "four-digit year" = c("date,rain", "01/02/03,1"),
    "two values" = c("id,year,rain", "a,2001,1", "a,2001,2"),
    "no header" = c("2001-01-01,1", "2001-01-02,2"),
    "never closed" = c("id,year,rain", "\"a,2001,1"),
    "No column gives the times" = c("id,rain", "a,1"),
    "no rows" = "date,rain"
  )
  for (cause in names(faults)) {
    path <- local_csv(faults[[cause]])
    error <- expect_error(read_gauges(path), class = "finerain_error")
    expect_match(gsub("\\s+", " ", conditionMessage(error)), cause, fixed = TRUE)
    expect_match(conditionMessage(error), basename(path), fixed = TRUE)
  }
  expect_error(read_gauges(local_csv("id,year,rain", "C9,2001,1"), stations), "one row for \"C9\"")
})

test_that("units, clock times, coordinates and the meaning of maxima are taken up", {
  hourly <- gauges_of(
    c("date,time,temp,rain (in)", "2001-01-01,23:00,-4,1", "2001-01-02,00:00,-5,2")
  )
  expect_identical(field_times(hourly), c("2001-01-01T23:00:00", "2001-01-02T00:00:00"))
  expect_equal(field_vector(convert_units(hourly, "mm")), c(25.4, 50.8))

  path <- local_csv("id,x_km,y_km,1990,1991", "1,600,200,31,44", "2,603,204,28,")
  maxima <- read_gauges(path, duration = "1 day", months = 6:8, window = "fixed")
  expect_identical(as.array(maxima), rbind(c(31, 44), c(28, NA)))
  expect_equal(grid_spacing(maxima$grid), 5)
  expect_identical(
    describe_meaning(maxima_meaning(maxima)), "annual (Jun-Aug) maxima of 1-day rain"
  )
  skip_if_not_installed("sf")
  # The origin of the Swiss projection is in Bern.
  bern <- cell_lonlat(read_gauges(path, crs = 21781)$grid)
  expect_equal(c(bern$x[1], bern$y[1]), c(7.4386, 46.9511), tolerance = 1e-4)
})

test_that("a unit counts in any case, in a row below the header, or in a legend above it", {
  headers <- list(
    "date,Rain (Inches)", "date,Precip (IN)", "date,rain (in inches)", c("date,rain", ",[in]"),
    c("Daily rainfall (inches)", "date,rain"), c("Units: inches", "", "date,Valley")
  )
  in_mm <- function(...) field_vector(convert_units(read_gauges(local_csv(...)), "mm"))
  rows <- c("2001-01-01,10", "2001-01-02,2")
  for (header in headers) expect_equal(in_mm(header, rows), c(254, 50.8))
  legend <- c("15-22 DATE : Date YYYYMMDD", "24-28 RR   : precipitation amount in 0.1 mm")
  expect_equal(in_mm(legend, "DATE,RR", rows), c(1, 0.2))
  expect_equal(in_mm("# SD = snow depth (in 0.1 mm)", "date,RR", rows), c(10, 2))
  expect_equal(in_mm("date,Gary (IN)", rows), c(10, 2))
  expect_equal(in_mm("Read from a 5 inch gauge", "date,rain", rows), c(10, 2))
  for (name in c("PRCP (tenths of mm)", "RR [1/10 mm]", "rain_tenths_mm", "RR (0.1mm)")) {
    expect_identical(field_vector(gauges_of(c(paste0("date,", name), rows))), c(1, 0.2))
  }
  expect_equal(in_mm("date,rain,unit", paste0(rows, c(",in", ",mm"))), c(254, 2))
  expect_equal(in_mm("date,a (cm),b (mm)", paste0(rows, ",1")), c(100, 1, 20, 1))
  expect_fault(in_mm("date,rain,unit", paste0(rows, ",buckets")), "buckets")
})

test_that("one station's several variables are not taken for stations", {
  path <- local_csv(
    "Number,Year,Month,Day,Rainfall (millimetres),Days of rainfall",
    "66062,2001,1,1,4.5,1", "66062,2001,1,2,0.2,1"
  )
  expect_error(read_gauges(path), "Several columns", class = "finerain_error_variable")
  expect_message(f <- read_gauges(path, value = "Rainfall (millimetres)"), "Days of rainfall")
  expect_equal(field_vector(f), c(4.5, 0.2))
})

test_that("a data frame is read as its file would be, with every digit", {
  wide <- data.frame(
    When = as.Date("2001-01-12") + 0:1, `0123` = c(1.5, NA), B7 = c(0, 1234.5),
    check.names = FALSE
  )
  expect_equal(as.data.frame(read_gauges(wide, stations)), clean)
  expect_equal(as.data.frame(read_gauges(wide, stations, decimal = ",")), clean)
  wide$When <- as.POSIXct("2001-01-12 06:00", tz = "UTC") + c(0, 3600)
  wide$B7 <- c(pi, 1e-20)
  hourly <- read_gauges(wide, stations)
  expect_identical(as.array(hourly)[2, ], wide$B7)
  expect_identical(field_times(hourly)[2], "2001-01-12T07:00:00")
  expect_fault(read_gauges(wide[0, ]), "empty")
  numbered <- read_gauges(data.frame(id = c(10.1, 10.2), year = 2001, rain = 1:2))
  expect_identical(as.data.frame(numbered)$name, c("10.1", "10.2"))
  wide$B7 <- list(1, 2)
  expect_fault(read_gauges(wide), "B7")
})

test_that("a path that ends in .csv gets a table, which reads back", {
  gauges <- convert_units(as_field(clean), "cm")
  path <- local_written(gauges, ".csv")
  expect_equal(as.data.frame(convert_units(read_gauges(path), "mm")), clean)
  expect_fault(write_field(gauges, path), "exists")
  expect_fault(fit_gev_downscaler(path), "read_gauges")
  both <- local_written(list(`=a,b` = gauges, plain = gauges), ".csv")
  expect_named(utils::read.csv(both, check.names = FALSE)[6:7], c("'=a,b (cm)", "plain (cm)"))
  levels <- return_level(fit_gev(gev_sample(40)), c(10, 100), 0.9)
  expect_equal(utils::read.csv(local_written(levels, ".csv"))$upper, levels$upper)
  newer <- replace(fit_gev(gev_sample(40)), "format", 2L)
  expect_error(local_written(newer, ".csv"), class = "finerain_error_format")
})

test_that("a wide table of temperatures keeps its frosts, and gauges are picked by name", {
  wide <- data.frame(date = days("2001-01-12", "2001-01-13"), B7 = c(-1, 2), `0123` = 3:4)
  wide$B7 <- array(wide$B7)
  expect_fault(read_gauges(wide, stations), "not an amount of rain")
  frost <- subset(read_gauges(wide, stations, units = "degC"), sites = "B7")
  expect_identical(field_vector(frost), c(-1, 2))
  expect_fault(read_gauges(wide, stations, units = "tenths of mm"), "not an amount of rain")
  expect_fault(subset(frost, sites = "C8"), "C8")
})

test_that("a compressed table reads as the plain one does", {
  lines <- c("date,a,b", paste0(as.Date("2001-01-01") + 0:9, ",", 1:10, ",", 10:1))
  paths <- file.path(withr::local_tempdir(), c("rain.csv", "rain.csv.gz"))
  writeLines(lines, paths[1])
  writeLines(lines, packed <- gzfile(paths[2]))
  close(packed)
  expect_identical(
    as.array(quietly(read_gauges(paths[2]))), as.array(quietly(read_gauges(paths[1])))
  )
})
