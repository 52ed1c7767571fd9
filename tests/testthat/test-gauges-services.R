# Each file holds 1.5 mm, a trace or a dry step, 12.7 mm, and a value that must be left out.
amounts <- c(1.5, 0, 12.7)
tenths <- c(15, 0, 127)
day <- paste0("2001030", 1:4)
iso <- paste0("2001-03-0", 1:4)
hour <- paste0("200103010", 1:4)

dly_line <- function(element, values, flags = " ", id = "XX000000001") {
  values <- c(values, rep(-9999, 31 - length(values)))
  flags <- c(flags, rep(" ", 31 - length(flags)))
  paste0(id, "200103", element, paste0(sprintf("%5d %s0", values, flags), collapse = ""))
}

midas_lines <- function(header, rows) {
  c(
    "Conventions,G,BADC-CSV,1", "location,G,51.5,-0.75", "height,G,74,m", "data",
    paste0(header, ",id,version_num,src_id,prcp_amt,prcp_amt_q"), rows, "end data"
  )
}

# The lines, the layout's name, and the hours from a stamp to the start of its step.
services <- list(
  list(
    c(dly_line("TMAX", 1:4), dly_line("PRCP", c(tenths, 999), c(" ", " ", " ", "G"))), ".dly", 0
  ),
  list(
    c(paste0("XX000000001,", day, ",PRCP,", c(tenths, 999), ",,", c("", "", "", "G"), ",N,0700"),
      "XX000000001,20010301,TMAX,5,,,N,"),
    "by element", 0
  ),
  list(
    c(paste0("id,year,month,element,", paste0("VALUE", 1:31, ",QFLAG", 1:31, collapse = ",")),
      paste0("XX000000001,2001,3,PRCP,15, ,0, ,127, ,999,G", strrep(",NA, ", 27))),
    "a row a month", 0
  ),
  list(
    c("STATION,DATE,PRCP,PRCP_ATTRIBUTES",
      paste0(
        "XX000000001,", iso, ",", c(tenths, 999), ",\"", c(",,N", "T,,N", ",,N,0700", ",G,N"), "\""
      )),
    "NOAA.*0.1 mm", 0
  ),
  list(
    c(
      "STATION,NAME,DATE,PRCP",
      paste0("XX000000001,\"A, B\",", iso, ",", c("1.5", "0.0", "12.7", ""))
    ), "NOAA", 0
  ),
  list(
    c("STATION,DATE,SNOW,Quality Flag,PRCP,Quality Flag",
      paste0("GHCND:XX000000001,", day, ",0,G,", c(tenths, 999), ",", c(" ", " ", " ", "G"))),
    "NOAA", 0
  ),
  list(
    c(
      "Notes", "", "STAID, SOUID, DATE, RR, Q_RR",
      paste0("1, 2,", day, ",", c(tenths, 7620), ",", c(0, 0, 0, 1))
    ), "ECA&D", 0
  ),
  list(
    c(
      "STATIONS_ID;MESS_DATUM;QN_6;  RS; RSF;eor",
      paste0("  44;", day, ";9;", c(amounts, -999), ";6;eor")
    ), "DWD", 6
  ),
  list(
    c("STATIONS_ID;MESS_DATUM;QN_8;  R1;eor", paste0("44;", hour, ";3;", c(amounts, -999), ";eor")),
    "DWD", -1
  ),
  list(
    c("POSTE;DATE;RR;QRR", paste0("01014002;", day, ";", c("1,5;1", "0,0;9", "12,7;0", "99,0;2"))),
    "France", 6
  ),
  list(
    c(
      "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJHH;RR1;QRR1",
      paste0("1;A;46.2;5.6;534;", hour, ";", c(amounts, 99), ";", c(1, 1, 1, 2))
    ),
    "France", -1
  ),
  list(
    c(
      "RD = rain", "", "STN,YYYYMMDD,   RD,   SX,",
      paste0("831,", day, ",", c(15, -1, 127, "     "), ",0,")
    ), "KNMI", -16
  ),
  list(
    c("# STN,YYYYMMDD,   HH,   RH", "# ", paste0("260,20010301,", 21:24, ",", c(15, -1, 127, ""))),
    "KNMI, hourly", -1
  ),
  list(
    c("station/location;date;rre150d0", paste0("SIO;", day, ";", c(amounts, "-"))), "MeteoSwiss", 6
  ),
  list(
    c(
      "station_abbr;reference_timestamp;rre150h0",
      paste0("SIO;01.03.2001 0", 1:4, ":00;", c(amounts, ""))
    ), "MeteoSwiss", -1
  ),
  list(
    midas_lines(
      "ob_date,ob_day_cnt",
      paste0(iso, " 00:00:00,", c(1, 1, 1, 3), ",7,1,838,", c(amounts, 95), ",9")
    ), "MIDAS", -15
  ),
  list(
    midas_lines(
      "ob_end_time,ob_hour_count",
      paste0(
        "2001-03-01 0", c(1:4, 3, 3), ":00:00,", c(1, 1, 1, 1, 12, 1), ",7,", c(1, 1, 1, 1, 1, 0),
        ",838,", c(amounts, 95, 30, 50), ",", c(9, 10009, 9, 129, 9, 9)
      )
    ),
    "MIDAS", -1
  ),
  list(
    c(
      paste0(
        "Product code,Bureau of Meteorology station number,Year,Month,Day,",
        "Rainfall amount (millimetres),Period over which rainfall was measured (days),Quality"
      ),
      paste0("IDCJAC0009,066062,2001,03,0", 1:4, ",", c(amounts, 95), ",", c(1, "", 1, 3), ",Y")
    ),
    "Bureau", -15
  ),
  list(
    c("Longitude (x),Latitude (y),Climate ID,Date/Time,Snow,Total Precip (mm),Total Precip Flag",
      paste0("-120,50,1108E47,", iso, ",0,", c(amounts, 95), ",", c("", "T", "E", "A"))),
    "Canada", 6
  ),
  list(
    c(
      "Station ID: XX_1", "Latitude: 51", "Longitude: 8", "Start datetime: 2001030101",
      "End datetime: 2001030104", "No data value: -999", "Other:", amounts, -999
    ),
    "GSDR", -1
  ),
  list(
    c(
      "A region's rain (mm)",
      paste(" 2001    3", paste(sprintf("%6.2f", c(amounts, rep(-99.99, 28))), collapse = " "))
    ), "HadUKP", 9
  )
)

test_that("each service's file gives its rain in mm, over its own hours, without doubted values", {
  for (service in services) {
    f <- gauges_of(service[[1]])
    label <- service[[1]][length(service[[1]])]
    expect_identical(as.vector(stats::na.omit(field_vector(f))), amounts, label = label)
    expect_identical(field_units(f), "mm")
    expect_match(paste(format(f), collapse = " "), paste0("layout .*", service[[2]]))
    expect_identical(f$time$start[1] - f$time$stamp[1], 3600 * service[[3]], label = label)
    expect_match(field_times(f)[1], "^2001-03-01")
  }
})

test_that("what is left out of a service's file is named, and other columns can be read", {
  expect_message(read_gauges(local_csv(services[[1]][[1]])), "TMAX.*Left out 1 value")
  swiss <- c(
    "station_abbr;reference_timestamp;rre150d0;rka150d0;tre200d0",
    paste0("A;0", 1:2, ".03.2001;1;2;-3")
  )
  expect_identical(gauges_of(swiss, value = "rka150d0")$time$start %% 86400, c(0, 0))
  frost <- gauges_of(swiss, value = "tre200d0", units = "degC", time = "reference_timestamp")
  expect_identical(field_vector(frost), c(-3, -3))
})

test_that("NOAA's inches are told from its millimetres, and a user's own table is neither", {
  rows <- paste0(",", iso[1:2], ",", c("0.50", "1.25"))
  inches <- gauges_of(c("STATION,DATE,PRCP", paste0("XX000000001", rows)))
  expect_equal(field_vector(inches), c(12.7, 31.75))
  expect_equal(
    field_vector(gauges_of(c("STATION,DATE,PRCP", paste0("Fort Collins", rows)))), c(0.5, 1.25)
  )
  expect_equal(
    field_vector(gauges_of(c("STATION,DATE,PRCP", paste0("BIRMINGHAMX", rows)))), c(0.5, 1.25)
  )
})

test_that("whole numbers that were saved again with a decimal point mean what they did", {
  dates <- format(as.Date(iso[1]) + 0:11, "%Y%m%d.0")
  again <- gauges_of(c("DATE,PRCP,STATION", paste0(dates, ",", 1:12, ".0,XX000000001")))
  expect_equal(field_vector(again), 1:12 / 10)
  flagged <- gauges_of(c("STAID,DATE,RR,Q_RR", paste0("1.0,", dates[1:2], ",15.0,", 0:1, ".0")))
  expect_identical(field_vector(flagged), c(1.5, NA))
})

test_that("a station's two gauges stay apart, and runs of dry minutes are filled", {
  lines <- midas_lines(
    "ob_date,ob_day_cnt", paste0(iso[c(1, 1, 2)], " 00:00:00,1,", c(7, 8, 8), ",1,838,", 1:3, ",9")
  )
  for (stations in list(NULL, data.frame(id = "00838", lon = -0.75, lat = 51.5))) {
    f <- gauges_of(lines, stations)
    expect_identical(as.array(f), rbind(c(1, 3), c(2, NA)))
    expect_identical(field_coords(f)$x, c(-0.75, -0.75))
  }
  spans <- c(
    "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;RS_01",
    paste0("3;", c("200103010000;200103010002;0.00", "200103010003;200103010003;0.40"))
  )
  expect_identical(field_vector(gauges_of(spans)), c(0, 0, 0, 0.4))
})

test_that("a service's folder is a network, placed by its list, and its checked file prevails", {
  product <- function(id, days, rain) {
    c("STATIONS_ID;MESS_DATUM;RS;eor", paste0(id, ";", day[days], ";", rain, ";eor"))
  }
  folder <- local_folder(list(
    a_recent.txt = product(44, 2:3, c(5, 3)), b_historical.txt = product(44, 1:2, 1:2),
    c.txt = product(3, 3, 7), parameters.txt = c("Stations_ID;Parameter", "44;RS"),
    list.txt = c(
      "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname",
      "00003 19500401 20110331   202  50.5  6.0 Aachen",
      "00044 20070401 20210314   44  53.0  8.5 Gro\xdfenkneten"
    )
  ))
  f <- suppressMessages(read_gauges(folder))
  expect_identical(as.array(f), rbind(c(NA, NA, 7), c(1, 2, 3)))
  expect_identical(
    field_coords(f)[c("x", "elevation")], data.frame(x = c(6, 8.5), elevation = c(202, 44))
  )
  writeLines(services[[9]][[1]], file.path(folder, "hourly.txt"))
  expect_fault(suppressMessages(read_gauges(folder)), "steps")
})

test_that("the services' station lists give positions and heights", {
  lists <- list(
    "XX000000001  51.5000   -0.7500   74.0    A PLACE",
    c("STAID,STANAME,CN,LAT,LON,HGHT", "    1,A PLACE, NORTH  ,GB,+51:30:00,-000:45:00,   74"),
    c("# STN  LON(east)  LAT(north)  ALT(m)  NAME", "# 235:  -0.750  51.500  74.00  DE KOOY"),
    c(
      "Product IDCJMC0014.",
      " 001000 01 A PLACE  1940  1983  51.5000   -0.7500 GPS            WA        74.0   ..  .."
    ),
    c("Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge", "44;1;2;3", "44;74.00;51.5;-0.75"),
    c("Id_station;Latitude;Longitude;Altitude", "01014002;51.5;-0.75;74"),
    c(
      "Station;station/location;Station height m. a. sea level;Latitude;Longitude",
      "A;ALT;74;51.5;-0.75", ";;;;"
    ),
    c(
      "data", "src_id,station_latitude,station_longitude,station_elevation", "00838,51.5,-0.75,74",
      "end data"
    ),
    c(
      "Modified",
      "Climate ID,Latitude,Latitude (Decimal Degrees),Longitude (Decimal Degrees),Elevation (m)",
      "1108E47,513000000,51.5,-0.75,74"
    )
  )
  for (lines in lists) {
    places <- field_coords(gauges_of(c("year,rain", "2001,1"), local_csv(lines)))
    expect_equal(unlist(places[c("x", "y", "elevation")]), c(x = -0.75, y = 51.5, elevation = 74))
  }
})

test_that("the services' own files give the values that others read from them", {
  expected <- utils::read.csv(real_file("services", "expected.csv"))
  expected <- expected[grepl("[.](csv|txt|dly|xlsx)$", expected$file), ]
  skip_if_not_installed("readxl")
  for (i in seq_len(nrow(expected))) {
    file <- expected$file[i]
    is_log <- startsWith(file, "tipping")
    absent <- if (is_log) "dry" else "missing"
    values <- as.array(suppressMessages(read_gauges(real_file("services", file), absent = absent)))
    # One of the Bureau's values is 0.4 mm in two days.
    left <- startsWith(file, "bom")
    expect_equal(sum(values, na.rm = TRUE), expected$total_mm[i] - 0.4 * left, label = file)
    if (!is_log) expect_equal(sum(!is.na(values)), expected$n[i] - left, label = file)
    if (!grepl("tips", file)) {
      expect_equal(max(values, na.rm = TRUE), expected$max_mm[i], label = file)
    }
  }
})

test_that("monthly and yearly products are not taken for days or for gauges", {
  f <- gauges_of(c(
    "Climate ID,Date/Time,Year,Month,Total Precip (mm),Total Precip Flag",
    sprintf("116,2021-0%d,2021,0%d,50.5,%s", 1:3, 1:3, c("", "", "I"))
  ))
  expect_identical(step_seconds(f$time) / 86400, c(31, 28, 31))
  expect_identical(field_vector(f), c(50.5, 50.5, NA))
  yearly <- c("station_abbr;reference_timestamp;rre150y0", "BER;01.01.2020 00:00;901")
  expect_identical(gauge_names(gauges_of(yearly)), "BER")
})

test_that("a service's other elements are named, or read on request, and never taken for rain", {
  rows <- c("ASN00066062,20240105,TAVG,58,H,,S,", "ASN00066062,20240107,PRCP,500,,,N,")
  expect_message(read_gauges(local_csv(rows)), "TAVG")
  folder <- local_folder(list(dry.csv = rows[1], wet.csv = rows[2]))
  expect_message(read_gauges(folder), "dry.csv")
  blocks <- c("stn;time;rre150d0", "BER;20200101;2.5", "stn;time;tre200d0", "SIO;20200101;23.5")
  expect_fault(gauges_of(blocks), "tre200d0")
  knmi <- c("# RHX = Hoogste uursom (in 0.1 mm)", "# STN,YYYYMMDD,RH,RHX", "235,20200101,700,603")
  expect_identical(field_vector(gauges_of(knmi, value = "RHX")), 60.3)
})

test_that("layouts have names that any locale can hold", {
  expect_false(anyNA(iconv(c(names(service_layouts()), names(station_lists)), "UTF-8", "ASCII")))
  f <- gauges_of(c("NUM_POSTE;AAAAMM;RR", "1014002;200501;10.0"))
  expect_identical(f$layout, "M\u00e9t\u00e9o-France, monthly")
})
