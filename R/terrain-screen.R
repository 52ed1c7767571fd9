# Heights that no ground has.

# `field` is static, in metres.
screened_ground <- function(field, arg, call) {
  field <- in_memory(field, call)
  if (!is_screened(field)) {
    return(field)
  }
  values <- field$source$values
  beyond <- which(values < ground_range[1] | values > ground_range[2] | values %in% sure_codes)
  if (length(unique(values[beyond])) > 10 && length(beyond) > sum(!is.na(values)) / 100) {
    abort_finerain(c(
      "{.arg {arg}} cannot be ground in {.val {field$units}}: it reaches
       {format_count(round(values[beyond][which.max(abs(values[beyond]))]))}.",
      i = "Read it with its true units, such as {.code units = \"ft\"} or {.code units = \"cm\"}.",
      i = "Divide a geopotential by 9.80665."
    ), "units", call)
  }
  # -999 and -99 are depths of the sea too, so they are codes only far below all else.
  rest <- replace_at(values, beyond)
  for (code in c(-999, -99)) {
    is_code <- rest < code + 0.01 & rest > code - 1
    if (any(is_code, na.rm = TRUE) && all(rest[!is_code] > code / 2, na.rm = TRUE)) {
      beyond <- c(beyond, which(is_code))
      rest[which(is_code)] <- NA
    }
  }
  check <- ifelse(is_fill_code(values[beyond]), "fill code", "past record")
  found <- placed_values(field, list(place = beyond - 1, value = values[beyond]), check)
  without_findings(field, found, new_findings(field, found))
}

# The grid without such heights for its gauges, and the table of those that were `screened`.
screened_heights <- function(grid, call) {
  if (is.null(grid$elevation)) {
    return(list(grid = grid))
  }
  heights <- screened_ground(new_field(grid$elevation, grid, NULL, "m"), "elevation", call)
  grid$elevation <- heights$source$values
  list(grid = grid, screened = heights$screened)
}
