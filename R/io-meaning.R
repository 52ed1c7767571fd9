# What maxima mean, as attributes of a file.

meaning_attributes <- function(meaning) {
  attributes <- list(
    finerain_duration_seconds = meaning$duration, finerain_window = meaning$window,
    finerain_months = meaning$months, finerain_blocks_per_year = meaning$blocks_per_year,
    finerain_averaged = as.integer(meaning$averaged)
  )
  Filter(function(value) length(value) > 0 && !anyNA(value), attributes)
}

# What a file's attributes say of its values being maxima, or NULL. CMIP's global `frequency` may
# still be that of the series.
meaning_from_attributes <- function(attributes, global) {
  if (!is.null(attributes[["finerain_blocks_per_year"]])) {
    window <- text_attribute(attributes, "finerain_window")
    duration <- number_attribute(attributes, "finerain_duration_seconds", NA_real_)
    return(new_meaning(
      if (isTRUE(duration > 0)) duration else NA_real_,
      if (window %in% c("fixed", "sliding")) window else NA_character_,
      season_order(which(1:12 %in% attributes[["finerain_months"]]))
    ))
  }
  reduction <- time_reduction(attributes, global)
  if (!identical(reduction$method, "maximum")) {
    return(NULL)
  }
  hourly <- if (grepl("(^| )hourly", tolower(text_attribute(attributes, "long_name")))) "1 hour"
  # CDO's daymax writes its own frequency.
  is_own <- grepl("daymax", text_attribute(global, "history"), fixed = TRUE)
  frequency <- setdiff(text_attribute(global, "frequency"), if (is_own) "day")
  named <- vapply(c(hourly, frequency), duration_seconds, 0, USE.NAMES = FALSE)
  seconds <- c(reduction$within, reduction$interval, named)
  new_meaning(c(seconds[which(seconds < 28 * day_seconds)], NA_real_)[1])
}

origin_from_attributes <- function(attributes, global) {
  if (startsWith(text_attribute(global, "source"), "finerain")) global$source <- NULL
  texts <- unlist(Map(function(names, part) {
    own <- text_attribute(attributes, paste0("finerain_origin_", part))
    if (nzchar(own)) own else text_attribute(global, names)
  }, origin_parts, names(origin_parts)))
  if (any(nzchar(texts))) texts[nzchar(texts)]
}

origin_attributes <- function(origin) {
  stats::setNames(as.list(origin), sprintf("finerain_origin_%s", names(origin)))
}
