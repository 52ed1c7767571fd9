# The files of weather services, an entry for each layout. The first that fits is used.
#   name        where it is not ASCII, and so cannot name the entry
#   needs, may  the columns by role, as patterns for their plain_names(); `may` can be absent
#   rain        the columns of rain, each with the hours from its stamp that a value covers
#   units       a unit, or a formula in `rain`, the column's text; by default mm
#   trace, missing  codes beyond the usual ones
#   rejected    a formula in the columns' text: the values to leave out
#   notes       patterns for the id and position in the lines above the header
#   title       a pattern that one of the first lines must match
#   rows        for a file with no header: a pattern for its rows
#   split       a function that gives the table of an open file, where fread() cannot
#   reshape     a function from that table to a row for each value

hour_ending <- c(-1, 0)
minutes_ending <- function(minutes) c(-minutes / 60, 0)
day_from <- function(hour) c(hour, hour + 24)
day_to <- function(hour) c(hour - 24, hour)

# GHCN's gauges are read at any hour, so their days are the calendar's.
ghcn <- function(...) list(units = "0.1 mm", rejected = ~ grepl("\\w", flag), ...)
ghcn_by_day <- c(id = "id", year = "year", month = "month", element = "element")
dwd <- c(id = "stations_id", time = "mess_datum")
france <- function(time, rain, product = NULL) {
  list(
    name = toString(c("M\u00e9t\u00e9o-France", product)),
    needs = c(id = "(num_)?poste", time = time), rain = rain, rejected = ~ flag == "2",
    may = c(flag = "qrr[16]?", lon = "lon", lat = "lat", elevation = "alti")
  )
}
knmi <- function(rain, ...) {
  list(needs = c(id = "stn", time = "yyyymmdd", ...), rain = rain, units = "0.1 mm", trace = "-1")
}
# The digits of a flag say, from the left: accumulated (2, 3), estimated, suspect (1), and why. A
# value is left out as suspect if it names the check that it failed.
midas <- function(time, span, covers) {
  list(
    needs = c(id = "src_id", gauge = "id", time = time, span = span),
    may = c(version = "version_num", flag = "prcp_amt_q"), rain = list(prcp_amt = covers),
    rejected = ~ span != "1" | grepl("^[23]....$|1[1-9].$", flag), reshape = midas_gauges,
    notes = c(
      lat = "^location,G,([^,]+)", lon = "^location,G,[^,]+,([^,]+)",
      elevation = "^height,G,([^,]+)"
    )
  )
}
bureau <- c(id = ".*station_number", year = "year", month = "month")
# A day flagged C or L holds a zero for rain that a later total, flagged A or F, includes.
canada <- function(time, rain, flag, ...) {
  list(
    ...,
    needs = c(time = time, flag = flag), rain = rain, rejected = ~ grepl("[ACFIL]", flag),
    may = c(
      id = "climate_id(entifier)?|id_climatologique", lon = "longitude_x|x", lat = "latitude_y|y"
    ),
    notes = c(
      id = "^\\W*Climate Identifier\\W+(\\w+)", lat = "^\\W*Latitude[\",; ]+([-0-9.]+)",
      lon = "^\\W*Longitude[\",; ]+([-0-9.]+)", elevation = "^\\W*Elevation[\",; ]+([-0-9.]+)"
    )
  )
}
hadukp <- list(value = day_from(9))

service_layouts <- function() {
  list(
    "GHCN-Daily, .dly" = ghcn(
      rows = "^[A-Z]{2}[A-Z0-9]{9}[0-9]{6}[A-Z][A-Z0-9]{3}[ 0-9-]{5}", split = split_dly,
      reshape = ghcn_days, rain = list(value = day_from(0))
    ),
    "GHCN-Daily, a row a month" = ghcn(
      needs = ghcn_by_day, rain = list(value1 = day_from(0)), split = split_all, reshape = ghcn_days
    ),
    "GHCN-Daily, by element" = ghcn(
      rows = paste0(
        "^(\\W?\\w{11}\\W+|\\W?)[0-9-]{8,10}\\W+(PRCP|T(MAX|MIN|AVG|OBS)|SNOW|SNWD|..PR)\\W+",
        "[0-9]+(\"?[,;\t]\"?\\w?){3}"
      ),
      split = split_elements, reshape = ghcn_rain, rain = list(value = day_from(0))
    ),
    "NOAA GSOD" = list(
      needs = c(id = "station", time = "date", mark = "frshtt"), rain = list(prcp = day_from(0)),
      may = c(
        flag = "prcp_attributes", lon = "longitude", lat = "latitude", elevation = "elevation"
      ),
      units = "inches", missing = 99.99, rejected = ~ grepl("[HI]", flag)
    ),
    "NOAA's export of GHCN-Daily" = list(
      title = "(^|[,;\t])\"?(GHCND:)?[A-Z]{2}[0-9A-Z]{6}[0-9]{3}\"?([,;\t]|$)",
      rain = list(prcp = NULL),
      needs = c(id = "station", time = "date"), reshape = noaa_flags,
      may = c(
        flag = "prcp_attributes|prcp_quality_flag", lon = "longitude", lat = "latitude",
        elevation = "elevation"
      ),
      rejected = ~ grepl("^[^,]*, *\\w|^\\w$", flag), units = ~ noaa_units(rain)
    ),
    "ECA&D" = list(
      needs = c(id = "staid|souid", time = "date", flag = "q_rr"), rain = list(rr = day_from(0)),
      units = "0.1 mm", rejected = ~ flag != "0", notes = c(id = "STAID: *([0-9]+)")
    ),
    "DWD" = list(needs = dwd, rain = list(
      "rsk?" = day_from(6), r1 = hour_ending, rws_10 = minutes_ending(10),
      rs_05 = minutes_ending(5), rs_01 = minutes_ending(1)
    )),
    "DWD, spans of minutes" = list(
      needs = c(id = "stations_id", from = "mess_datum_beginn", time = "mess_datum_ende"),
      rain = list(rs_01 = minutes_ending(1)), reshape = dwd_spans, rejected = ~ span != 0
    ),
    "DWD, monthly" = list(
      needs = c(id = "stations_id", time = "mess_datum_beginn"), rain = list(mo_rr = NULL)
    ),
    france_minutes = france("aaaammjjhhmn", list(rr = minutes_ending(6)), "6 minutes"),
    france_months = france("aaaamm", list(rr = NULL), "monthly"),
    france = france(
      "date|aaaammjj(hh)?", list(rr = day_from(6), rr1 = hour_ending, rr6 = minutes_ending(6))
    ),
    "KNMI, hourly" = knmi(list(rh = hour_ending), hour = "hh?"),
    "KNMI" = knmi(list(rh = day_from(0), rd = day_to(8))),
    "MeteoSwiss" = list(
      needs = c(id = "station_location|station_abbr|stn", time = "date|time|reference_timestamp"),
      rain = list(
        rre150d0 = day_from(6), rka150d0 = day_from(0), rre150h0 = hour_ending,
        rre150z0 = minutes_ending(10), "r(re|hs)150[my]0" = NULL
      )
    ),
    "MIDAS, daily" = midas("ob_date", "ob_day_cnt", day_to(9)),
    "MIDAS, hourly" = midas("ob_end_time", "ob_hour_count", hour_ending),
    "Bureau of Meteorology" = list(
      needs = c(bureau, day = "day"), may = c(span = "period_over_which.*"),
      rain = list(rainfall_amount_millimetres = day_to(9)), rejected = ~ !span %in% c("", "1", "0")
    ),
    "Bureau of Meteorology, monthly" = list(
      needs = bureau, rain = list(monthly_precipitation_total_millimetres = NULL)
    ),
    "Bureau of Meteorology, weather observations" = list(
      title = "Daily Weather Observations for", needs = c(time = "date"),
      rain = list(rainfall_mm = day_to(9)), notes = c(id = "[{]station ([0-9]+)")
    ),
    "Environment Canada, monthly" = canada(
      "date_time", list(total_precip_mm = NULL), "total_precip_flag",
      title = "\\b[0-9]{4}-[0-9]{2}\"?[,;\t]\"?[0-9]{4}\\b"
    ),
    "Environment Canada" = canada(
      "date_time|date_heure|local_date",
      list("total_precip(_mm|itation)|pr_cip_tot_mm" = day_from(6)),
      "total_precip(itation)?_flag|pr_cip_tot_indicateur"
    ),
    "Environment Canada, hourly" = canada(
      "date_(time|heure)(_...)?|utc_date",
      list("precip_amount(_mm)?|hauteur_de_pr_cip_mm" = hour_ending),
      "precip_amount_flag|hauteur_de_pr_cip_indicateur"
    ),
    "GSDR" = list(
      title = "^Start datetime:", rows = "^-?[0-9.]+\\s*$", split = split_gsdr,
      rain = list(value = hour_ending),
      notes = c(
        id = "^Station ID: *(.*\\S)", lat = "^Latitude: *([-0-9.]+)",
        lon = "^Longitude: *([-0-9.]+)",
        elevation = "^Elevation: *([-0-9.]+)"
      )
    ),
    "HadUKP" = list(
      title = "Alexander (&|and) Jones|HadUKP", needs = c(time = "date"), rain = hadukp
    ),
    "HadUKP, a row a month" = list(
      rows = "^ *[0-9]{4} +[0-9]{1,2}( +-?[0-9]+[.][0-9]{2}){31}\\s*$", split = split_months,
      reshape = stacked_days, rain = hadukp
    )
  )
}

# Station lists: the `columns` of a table, or a pattern for its `rows` with named groups.
station_lists <- local({
  number <- function(name) sprintf(" *(?<%s>-?[0-9]+[.]?[0-9]*)", name)
  angle <- function(name) sprintf(", *(?<%s>[-+][0-9]+:[0-9]+:[0-9]+)", name)
  list(
    GHCN = list(rows = paste0(
      "^(?<id>[A-Z]{2}[A-Z0-9]{9}) ", number("lat"), " ", number("lon"), " ", number("elevation"),
      " "
    )),
    "ECA&D" = list(
      rows = paste0(
        "^ *(?<id>[0-9]+),.*, *[A-Z]{2} *", angle("lat"), angle("lon"), ",", number("elevation")
      )
    ),
    DWD = list(rows = paste0(
      "^ *(?<id>[0-9]+) [0-9]{8} [0-9]{8} ", number("elevation"), " ", number("lat"), " ",
      number("lon")
    )),
    KNMI = list(
      title = "LON[(]east[)]",
      rows = paste0(
        "^# *(?<id>[0-9]+):? ", number("lon"), " ", number("lat"), " ", number("elevation")
      )
    ),
    Bureau = list(title = "IDCJMC", rows = paste0(
      "^ *(?<id>[0-9]+) .*? (?<lat>-?[0-9]+[.][0-9]{4}) +(?<lon>-?[0-9]+[.][0-9]{4})",
      "(?: .{14} [A-Z]{2,3} +(?<elevation>-?[0-9]+[.][0-9]))?"
    )),
    "DWD, history" = list(columns = c(
      id = "stations_id", lon = "geogr_laenge", lat = "geogr_breite", elevation = "stationshoehe"
    )),
    France = list(
      columns = c(id = "id_station", lon = "longitude", lat = "latitude", elevation = "altitude")
    ),
    MeteoSwiss = list(columns = c(
      id = "station_location|station_abbr", lon = "longitude|.*wgs84_lon",
      lat = "latitude|.*wgs84_lat", elevation = "station_height_m.*"
    )),
    MIDAS = list(columns = c(
      id = "src_id", lon = "station_longitude", lat = "station_latitude",
      elevation = "station_elevation"
    )),
    Canada = list(columns = c(
      id = "climate_id", lon = "longitude_decimal_degrees", lat = "latitude_decimal_degrees",
      elevation = "elevation_m"
    ))
  )
})
