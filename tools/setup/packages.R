# Usage: packages.R DESCRIPTION LIBRARY FIELD...
# Installs from CRAN into LIBRARY the packages in those fields that are missing or too old.

main <- function(description, library, ...) {
  options(warn = 1, timeout = max(600, getOption("timeout")))
  # An installation that was cut short leaves its lock.
  unlink(Sys.glob(file.path(library, "00LOCK*")), recursive = TRUE)
  dir.create(library, showWarnings = FALSE)
  .libPaths(c(library, .libPaths()))
  text <- read.dcf(description, c(...))
  entries <- grep("^R\\b", trimws(unlist(strsplit(text, ","))), value = TRUE, invert = TRUE)
  least <- ifelse(grepl(">=", entries), gsub(".*>=|[ )]", "", entries), "0.0")
  names <- sub("[ (].*", "", entries)
  is_met <- function(name, least) tryCatch(packageVersion(name) >= least, error = function(e) FALSE)
  unmet <- function() unique(names[!mapply(is_met, names, least)])
  mirrors <- c(Sys.getenv("FINERAIN_CRAN"), getOption("repos")["CRAN"])
  mirror <- c(setdiff(mirrors, c("", NA, "@CRAN@")), "https://cloud.r-project.org")[1]
  if (length(unmet()) > 0) install.packages(unmet(), library, repos = mirror)
  if (length(unmet()) > 0) stop("Could not install from CRAN: ", toString(unmet()), call. = FALSE)
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
