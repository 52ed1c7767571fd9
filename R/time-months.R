# Sets of months.

check_months <- function(months, arg = caller_arg(months), call = caller_env()) {
  if (!is.numeric(months) || length(months) == 0 || !all(months %in% 1:12)) {
    abort_argument(months, "whole numbers from 1 to 12", arg, call)
  }
  unique(as.integer(months))
}

# The month that follows the longest stretch of the year left out of `months`.
opening_month <- function(months) {
  months <- sort(months)
  months[which.max(diff(c(months[length(months)] - 12L, months)))]
}

# In the order of their season, as 12, 1, 2; NULL for the whole year.
season_order <- function(months) {
  if (length(months) %in% c(0, 12)) {
    return(NULL)
  }
  months[order((months - opening_month(months)) %% 12L)]
}

# The first month of the year that keeps a season whole.
season_year_start <- function(months) {
  months <- season_order(months)
  if (is.unsorted(months)) months[1] else 1L
}

describe_months <- function(months) {
  run <- length(months) > 2 && all(diff(months) %% 12 == 1)
  if (run) {
    paste(month.abb[months[c(1, length(months))]], collapse = "-")
  } else {
    toString(month.abb[months])
  }
}
