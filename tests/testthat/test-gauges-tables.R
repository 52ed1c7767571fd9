dates <- c("2001-01-12", "2001-01-13")

test_that("months are read in several languages, and an unknown one is an error", {
  row <- paste(c(2001, 1:12), collapse = ";")
  headers <- c(
    "Year;Jan;Feb;Mar;Apr;May;June;July;Aug;Sept;Oct;Nov;Dec",
    "Jahr;Jan;Feb;M\u00e4r;Apr;Mai;Jun;Jul;Aug;Sep;Okt;Nov;Dez",
    "ann\u00e9e;janv.;f\u00e9vr.;mars;avr.;mai;juin;juil.;ao\u00fbt;sept.;oct.;nov.;d\u00e9c."
  )
  for (header in headers) expect_equal(field_vector(gauges_of(c(header, row))), 1:12)
  expect_fault(gauges_of(c(sub("Okt", "Paz", headers[2]), row)), "Paz")
  towns <- c("Marburg", "Augsburg", "Maidstone")
  expect_identical(gauge_names(gauges_of(c(toString(c("year", towns)), "2001,1,2,3"))), towns)
})

test_that("gauges keep their names, whatever these look like", {
  names <- c(
    "Max Meadows", "Rain", "Sum Hill", "#1 Dam", "Pipe 5\" gauge", "'s-Hertogenbosch", "NA",
    "Mean Creek"
  )
  values <- seq_along(names)
  forms <- list(
    c("station,year,rain", paste0(names, ",2001,", values)),
    c("station,2001,2002", paste0(names, ",", values, ",")),
    c(paste(c("year", names[-7]), collapse = ","), paste(c(2001, values[-7]), collapse = ","))
  )
  for (i in 1:3) {
    f <- gauges_of(forms[[i]])
    kept <- if (i == 3) -7 else TRUE
    expect_identical(gauge_names(f), names[kept])
    expect_equal(as.array(f)[, 1], values[kept])
  }
  spellings <- c("Z\u00fcrich", "Z\u00dcRICH", "Zu\u0308rich")
  f <- gauges_of(c("station,year,rain", paste0(spellings, ",", 2001:2003, ",", 1:3)))
  expect_identical(as.array(f), rbind(c(1, 2, 3)))
})

test_that("every row and column of numbers is used, named or refused", {
  lines <- c("date,a,b", paste0(dates, ",1,2"), "Total,2,4", "# 2001-01-14,7,7", "Checked by hand")
  expect_message(read_gauges(local_csv(lines)), "Total.*2001-01-14")
  expect_fault(gauges_of(c(lines[1:3], "Later,2,4")), "Line 4.*Later")
  expect_fault(gauges_of(c("id,year,rain", "a,2001,1", ",2002,1")), "Line 3")
  weather <- local_csv("date,rain,tmax,note", paste0(dates, ",1,-2,dull"))
  expect_message(f <- read_gauges(weather), "Not used: tmax\\.")
  expect_identical(field_vector(f), c(1, 1))
  long <- c("date,rain", paste0(as.Date(dates[1]) + 0:30000, ",1"))
  expect_fault(gauges_of(replace(long, 15432, "2043-04-12,1,5")), "15432")
  refusal <- rlang::catch_cnd(gauges_of(replace(long, 15432, "2043-04-12,1,5")), "error")
  expect_no_match(conditionMessage(refusal), "fill=")
  expect_identical(
    as.array(gauges_of(c(lines[1:2], "", ",,", lines[1], lines[3]))), cbind(1:2, 1:2) + 0
  )
  expect_identical(field_vector(gauges_of(c(lines[1], "2001-01-12,1", lines[3]))), c(1, NA, 1, 2))
})

test_that("flags on values are kept, or take out the value", {
  path <- local_csv("year,a,b", "2001,12.1E,1", "2002,3.0*,2", "2003,95A,<0.1")
  expect_message(f <- read_gauges(path), "\"A\" are left out")
  expect_identical(as.array(f), rbind(c(12.1, 3, NA), c(1, 2, 0)))
  expect_identical(as.array(suppressMessages(read_gauges(path, na = "*")))[1, ], c(12.1, NA, NA))
})

test_that("`station`, `time` and `value` name any columns", {
  lines <- c(
    "id,Kennung,Messtag,Uhr,date,x1,x2", paste0(1:2, ",007,", dates, ",6,1999-01-01,", 3:4, ",9")
  )
  f <- gauges_of(lines, station = "Kennung", time = c("Messtag", "Uhr"), value = "x1")
  expect_identical(as.data.frame(f)[c("name", "time", "value")], data.frame(
    name = "007", time = paste0(dates, "T06:00:00"), value = c(3, 4)
  ))
  f <- gauges_of(c("J,M,T,N", "2001,1,12,5", "2001,1,13,6"), time = c("J", "M", "T"), value = "N")
  expect_identical(substr(field_times(f), 1, 10), dates)
  expect_fault(gauges_of(lines, station = "Ort"), "Ort")
})

test_that("dates may be in parts, in words or in a zone", {
  forms <- list(
    c("YEAR,DOY,rain", "2001,12,1", "2001,13,2"),
    c("YEAR,MO,DY,rain", "2001,1,12,1", "2001,1,13,2"),
    c("yyyy,mm,dd,rain", "2001,01,12,1", "2001,01,13,2"),
    c("year,month,day,rain", "2001,Jan,12,1", "2001,Jan,13,2"),
    c("date,rain", paste0(dates, "T00:00:00+01:00,", 1:2)),
    c("date;rain", "12. Januar 2001;1", "Sat, 13th Jan 2001;2")
  )
  for (form in forms) expect_identical(field_times(gauges_of(form)), paste0(dates, "T00:00:00"))
  expect_fault(gauges_of(c("year,doy,rain", "2001,366,1")), "Line 2")
  autumn <- paste0("2001-10-28 0", c("1:00+02", "2:00+02", "2:00+01"), ":00,6")
  expect_identical(field_vector(gauges_of(c("time,rain", autumn))), c(6, 6, 6))
  expect_fault(gauges_of(c("time,rain", sub("[+].*,", ",", autumn))), "clocks")
})

test_that("positions may be in degrees, minutes and seconds, and heights in feet", {
  stations <- local_csv(
    "name,lat,lon,Elevation (feet)", "a,+51:28:48,-000:27:00,1000", "",
    "b,51\u00b028'48\"S,0.45 W,10", "Source: a survey"
  )
  places <- field_coords(gauges_of(c("year,a,b", "2001,1,2"), stations))
  expect_equal(places$y, c(51.48, -51.48))
  expect_equal(places$x, c(-0.45, -0.45))
  expect_equal(places$elevation, c(304.8, 3.048))
  mixed <- local_csv("name;lat;lon;elevation", "a;47,5;8,5;1.250")
  expect_error(gauges_of(c("year,a", "2001,1"), mixed), class = "finerain_error_doubt")
  high <- gauges_of(c("year,a", "2001,1"), mixed, decimal = ",")
  expect_identical(field_coords(high)$elevation, 1250)
})

test_that("a table of several durations gives a list of maxima", {
  rows <- c("a,2001,60,10", "a,2002,60,12", "a,2001,1440,30", "b,2002,1440,41")
  hours <- sub(",1440,", ",24 h,", sub(",60,", ",1 hour,", rows))
  forms <- list(
    c("station,year,duration_min,depth_mm", rows), c("station,year,duration,depth_mm", hours),
    c("station,date,duration_min,depth_mm", sub("(200.)", "\\1-07-09", rows)),
    c("station,year,60min,24h", "a,2001,10,30", "a,2002,12,", "b,2002,,41")
  )
  for (form in forms) {
    maxima <- gauges_of(form)
    expect_s3_class(maxima, "finerain_duration_list")
    expect_identical(lapply(maxima, as.array), list(
      `1 hour` = rbind(c(10, 12), NA), `1 day` = rbind(c(30, NA), c(NA, 41))
    ))
    expect_identical(unname(stated_durations(maxima)), c(3600, 86400))
  }
  expect_identical(as.array(gauges_of(forms[[1]], duration = "1 day"))[2, 2], 41)
  expect_fault(gauges_of(forms[[1]], duration = "2 days"), "1 hour")
  expect_fault(gauges_of(c("station,year,duration,depth_mm", rows)), "duration_min")
})

test_that("a log is summed into steps, and is dry between its rows", {
  tips <- c("time;tips", paste0("01.07.2018 13:", c("09:01", "09:40", "09:40", "14:59"), ";0,2"))
  f <- gauges_of(tips, absent = "dry")
  expect_equal(dim(f), c(1, 1440))
  expect_equal(field_vector(f)[13 * 60 + c(9, 14) + 1], c(0.6, 0.2))
  expect_equal(max(field_vector(gauges_of(tips, absent = "dry", step = "5 minutes"))), 0.6)
  expect_fault(gauges_of(tips), "absent")

  wet <- c("id,time,rain", paste0(
    c("a", "a", "a", "a", "b"), ",2018-07-0",
    c("1 13:00", "1 13:10", "1 13:40", "2 08:00", "3 00:10"),
    ",", c(6, 6, 6, NA, 1)
  ))
  expect_message(read_gauges(local_csv(wet)), "absent")
  f <- gauges_of(wet, absent = "dry")
  expect_identical(rowSums(is.na(as.array(f))), c(145, 288))
  hourly <- block_maxima(f, duration = "1 hour", min_coverage = 0)
  expect_equal(field_vector(hourly), c(18, 1))
  expect_fault(block_maxima(gauges_of(wet)), "absent")
})

test_that("a running total is refused, or differenced", {
  amounts <- rep(c(0, 0, 1.2, 3, 0.4), 8)
  lines <- c("date,rain", paste0(as.Date(dates[1]) + 0:39, ",", round(cumsum(amounts), 1)))
  expect_fault(block_maxima(gauges_of(lines), min_coverage = 0), "accumulated")
  expect_equal(field_vector(gauges_of(lines, accumulated = TRUE))[-1], amounts[-1])
})

test_that("a folder, a pattern or an archive of one file a gauge is a network", {
  folder <- local_folder(list(
    Valley.csv = c("date,rain", paste0(dates, ",", 1:2)),
    Pass.csv = c("Date;Rain (in)", "13.01.2001;1"), README.txt = "Two gauges.",
    stations.csv = c("name,lon,lat", "valley,8,46", "pass,9,47")
  ))
  expect_message(f <- read_gauges(folder), "README")
  expect_identical(as.array(f), rbind(c(1, 2), c(NA, 25.4)))
  expect_identical(field_coords(f)$x, c(8, 9))
  same <- read_gauges(file.path(folder, "*.csv"), file.path(folder, "stations.csv"))
  expect_identical(as.data.frame(same), as.data.frame(f))
  years <- local_folder(list(
    a.csv = c("id,year,rain", "g,2001,1", "g,2002,2"), b.csv = c("id,year,rain", "g,2002,3")
  ))
  expect_fault(read_gauges(years), "two values")
  skip_if_not(nzchar(Sys.which("zip")))
  archive <- withr::local_tempfile(fileext = ".zip")
  utils::zip(archive, list.files(folder, "csv", full.names = TRUE), "-jq", zip = "zip")
  expect_identical(as.data.frame(read_gauges(archive)), as.data.frame(f))
})

test_that("a workbook reads as its table would", {
  skip_if_not_installed("readxl")
  skip_if_not_installed("writexl")
  path <- withr::local_tempfile(fileext = ".xlsx")
  rain <- data.frame(Date = as.Date(dates), Valley = c(0.1, NA), Pass = c("T", "2,5"))
  writexl::write_xlsx(list(rain = rain, twice = transform(rain, Valley = 2 * Valley)), path)
  expect_message(f <- read_gauges(path), "twice")
  expect_identical(as.array(f), rbind(c(0.1, NA), c(0, 2.5)))
  expect_identical(substr(field_times(f), 1, 10), dates)
  expect_identical(as.array(read_gauges(path, sheet = "twice"))[1], 0.2)
  expect_fault(read_gauges(local_csv("date,rain", fileext = ".xlsx")), "cannot be read")
})

test_that("a unit counts wherever it stands in a name, a title or a footnote", {
  in_mm <- function(header, footer = NULL) {
    field_vector(convert_units(gauges_of(c(header, paste0(dates, ";10"), footer)), "mm"))[1]
  }
  names <- c(
    "rain_0.1mm" = 1, "Niederschlag in 1/10 mm" = 1, "rain (10ths of mm)" = 1, "Rain (ins)" = 254,
    "rain hundredths of an inch" = 2.54, "PrecipitationIn" = 254, "Rain_in_Tot" = 254,
    "Rain (inches) daily" = 254, "Rain..in." = 254, "rain_m" = 10, "rain in Bern" = 10,
    "Inch Abbey" = 10, "Site M" = 10
  )
  for (name in names(names)) expect_equal(in_mm(paste0("date;", name)), names[[name]], label = name)
  titles <- c(
    "Daily rainfall, inches" = 254, "Rainfall in tenths of a mm" = 1, "Rain at Inch" = 10,
    "Dates are yyyy-mm-dd and values inches" = 254, "Converted from inches" = 10, "CM SAF" = 10
  )
  for (title in names(titles)) {
    expect_equal(in_mm(c(title, "date;a")), titles[[title]], label = title)
  }
  expect_equal(in_mm("date;a", "All values in inches"), 254)
  expect_identical(gauges_of(c("year,value,uom", "2001,1,in"))$units, "in")
  frame <- data.frame(year = 2001, rain = units::set_units(1, "cm"))
  expect_identical(read_gauges(frame)$units, "cm")
  expect_error(gauges_of(c("year,a (in),b", "2001,1,2")), class = "finerain_error_doubt")
  expect_identical(gauges_of(c("year,a (in),b", "2001,1,2"), units = "in")$units, "in")
})

test_that("rows are not shifted or lost in tables that were pasted or spaced", {
  pasted <- c("date,a,b", "2001-01-12,5,50", "date,b,a", "2001-01-13,20,2")
  expect_fault(gauges_of(pasted), "Line 3.*header")
  expect_message(read_gauges(local_csv(pasted[-1])), "Line 1, above")
  expect_fault(gauges_of(c("date a b", "2001-01-12 1 2", "2001-01-13   5")), "Line 3.*too few")
  expect_identical(field_vector(gauges_of(c("date a b", "2001-01-12 1 NA", "The end"))), c(1, NA))
  placed <- c("latitude,longitude,elevation,zone", "52.5,13.4,38,GMT", "", "time,rain (mm)")
  expect_identical(field_vector(gauges_of(c(placed, paste0(dates, ",", 1:2)))), c(1, 2))
})

test_that("a column is not lost or taken for a gauge in silence", {
  read <- function(header, cells) read_gauges(local_csv(header, paste0(dates, ",", cells)))
  expect_fault(read("date,a,b", c("12.1 est,1", "(3.0),2")), "12.1 est")
  expect_message(read("date,a,Mon", "1,2"), "Not used: Mon")
  expect_message(read("date,rain,quality", "762,suspect"), "Not used: quality")
  expect_message(read("date,ppt,tmax", "1,20"), "Not used: tmax")
  expect_message(read("date,precipitation_sum,rain_sum", "1,1"), "taken as a gauge")
  expect_message(f <- read("date,Rain,Temple,Windsor,Snowdon", "1,2,3,4"), "taken as a gauge")
  expect_length(gauge_names(f), 4)
  expect_message(read_gauges(local_csv(toString(c("year", 1:12)), toString(2001:2013))), "Months")
  expect_fault(gauges_of(c("date,a", "2001-01-12,1"), value = "date"), "column of times")
})

test_that("days may run down under months, minutes be `min`, and bare dates have an offset", {
  f <- gauges_of(c("year,day,Jan,Feb,Mar", "2001,28,1,2,3", "2001,29,4,,5"))
  expect_identical(field_vector(f), c(1, 4, 2, 3, 5))
  expect_identical(substr(field_times(f), 6, 10), c("01-28", "01-29", "02-28", "03-28", "03-29"))
  f <- gauges_of(c("date,hour,min,rain", "2001-01-12,1,0,5", "2001-01-12,1,10,1"))
  expect_identical(field_times(f)[2], "2001-01-12T01:10:00")
  f <- gauges_of(c("date,rain", paste0(dates, "+01:00,1")))
  expect_identical(field_times(f), paste0(dates, "T00:00:00"))
  expect_fault(gauges_of(c("date,rain", "2001-01-12,1", "2001-01-12,2")), "the gauge")
})

test_that("each of many files is read or named", {
  folder <- local_folder(list(
    St.Anton.csv = c("date,rain", "2001-01-12,1"), St.Moritz.csv = c("date,rain", "2001-01-12,2"),
    Closed.csv = "date,rain"
  ))
  expect_message(f <- read_gauges(folder), "Closed")
  expect_identical(gauge_names(f), c("St.Anton", "St.Moritz"))
  years <- local_folder(list(a.csv = c("year,Bern", "2001,1"), b.csv = c("year,Bern", "2002,2")))
  expect_message(read_gauges(years), "share no time")
  f <- read_gauges(years, data.frame(name = "Bern", lon = 7, lat = 47))
  expect_identical(as.array(f), rbind(c(1, 2)))
  f <- gauges_of(c("id,year,rain", "7,2001,1"), data.frame(id = 7, lon = 7, lat = 47))
  expect_identical(gauge_names(f), "7")

  skip_if_not(nzchar(Sys.which("zip")))
  withr::local_dir(withr::local_tempdir())
  for (year in c("2001", "2002")) {
    dir.create(year)
    writeLines(c("year,rain", paste0(year, ",1")), file.path(year, "Bern.csv"))
  }
  utils::zip("all.zip", c("2001", "2002"), "-rq", zip = "zip")
  expect_identical(as.array(read_gauges("all.zip")), rbind(c(1, 1)))
})

test_that("an empty sheet is an error of ours", {
  skip_if_not_installed("readxl")
  skip_if_not_installed("writexl")
  path <- writexl::write_xlsx(data.frame(), withr::local_tempfile(fileext = ".xlsx"))
  expect_fault(read_gauges(path), "empty")
})

test_that("water years are not months, and NOAA's hourly exports need their units", {
  for (years in list(c("2000/01", "2001/02"), c("2000-2001", "2001-2002"))) {
    f <- gauges_of(c("date,rain", paste0(years, ",", 30:31)))
    expect_identical(maxima_years(f), 2001:2002)
    expect_identical(common_step(f$time), 12 * month_seconds)
  }
  hourly <- c("STATION,DATE,HPCP", paste0("COOP:1,19840101 0", 1:2, ":00,", c(0.5, 1)))
  expect_error(gauges_of(hourly), class = "finerain_error_units")
  expect_identical(field_units(gauges_of(hourly, units = "inches")), "inches")
})

test_that("quoted cells are read whatever parts them", {
  for (sep in c(";", "\t", " ")) {
    lines <- gsub(",", sep, c("\"id\",\"year\",\"rain\"", paste0("\"a\",", 2001:2002, ",", 1:2)))
    expect_identical(field_vector(gauges_of(lines)), c(1, 2))
  }
})
