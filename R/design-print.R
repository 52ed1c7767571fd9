# Design depths as engineers read them: durations down, and return periods across.

#' @export
print.finerain_idf <- function(x, ..., sites = 3) {
  about <- attr(x, "about")
  if (is.null(about) || !all(c("cell", "duration", "period", "depth") %in% names(x)) || !nrow(x)) {
    return(NextMethod())
  }
  table <- as.data.frame(x)
  site <- do.call(paste, table[intersect(c("cell", "member"), names(table))])
  all <- unique(site[order(is.na(table$depth))])
  cat_lines(paste0(
    with_units("Depth", about$value_units), " by duration and return period",
    if (!is.null(table$depth_lower)) sprintf(", with %g%% intervals", 100 * about$conf_level)
  ))
  shown <- utils::head(all, check_whole(sites, min = 1))
  is_named <- length(all) > 1 || !is.null(table$name)
  for (rows in split(table, factor(site, shown))) {
    cat_lines("", if (is_named) format(cell_labels(rows[1, names(rows) != "duration"])))
    print(noquote(depth_grid(rows)), right = TRUE)
  }
  more <- length(all) - length(shown)
  cat_lines("", c(
    if (any(table$extrapolated[site %in% shown])) "* extrapolated",
    if (more > 0) cli::pluralize("And {more} more site{?s}."),
    "as.data.frame() gives every row, with intensities."
  ))
  invisible(x)
}

depth_grid <- function(rows) {
  # Inches need a further digit.
  digits <- if (any(rows$depth >= 10, na.rm = TRUE)) 1 else 2
  text <- depth_text(rows$depth, digits)
  if (!is.null(rows$depth_lower)) {
    ends <- lapply(rows[c("depth_lower", "depth_upper")], depth_text, digits)
    text <- ifelse(is.na(rows$depth), text, sprintf("%s (%s-%s)", text, ends[[1]], ends[[2]]))
  }
  is_marked <- rows$duration %in% rows$duration[rows$extrapolated]
  keys <- list(paste0(rows$duration, ifelse(is_marked, " *", "")), paste(rows$period, "years"))
  tapply(text, lapply(keys, function(key) factor(key, unique(key))), `[`, 1)
}

depth_text <- function(depth, digits) {
  sprintf("%.*f", ifelse(depth < 99.95 & !is.na(depth), digits, 0), depth)
}

# The main job's table of `sites` with a row for each duration, and columns for each period.
depths_by_period <- function(sites, units) {
  keys <- setdiff(names(sites)[seq_len(match("duration", names(sites)))], "cell")
  periods <- split(sites, sites$period)
  table <- periods[[1]][c(keys, "extrapolated")]
  table$minutes <- vapply(table$duration, duration_seconds, 0, USE.NAMES = FALSE) / 60
  for (column in intersect(c("estimate", "lower", "upper"), names(sites))) {
    names <- paste0(names(periods), "-year ", sub("estimate", "depth", column))
    table[names] <- lapply(periods, function(rows) signif(rows[[column]], 4))
    units[names] <- units["estimate"]
  }
  order <- order(match(table$climate, table$climate), periods[[1]]$cell, table$minutes)
  list(
    table = table[order, order(names(table) == "extrapolated")], units = c(units, minutes = "min")
  )
}
