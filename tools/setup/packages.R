# Usage: packages.R DESCRIPTION LIBRARY LINKED FIELD...
# Installs from CRAN into LIBRARY the packages in those fields that are missing or too old, then
# writes to LINKED the versions of the packages whose headers the build includes.

# The least version of each package in the fields, by name.
requirements <- function(description, fields) {
  text <- read.dcf(description, fields)
  entries <- trimws(unlist(strsplit(text[!is.na(text)], ",")))
  least <- ifelse(grepl(">=", entries), sub(".*>=\\s*([0-9.-]+).*", "\\1", entries), "0.0")
  names(least) <- sub("[^[:alnum:].].*", "", entries)
  least[!names(least) %in% c("R", "")]
}

unmet <- function(least) {
  met <- vapply(seq_along(least), function(i) {
    tryCatch(packageVersion(names(least)[i]) >= least[[i]], error = function(e) FALSE)
  }, logical(1))
  unique(names(least)[!met])
}

# Removes what an interrupted install left behind, and what another release of R built.
tidy_library <- function(library) {
  unlink(Sys.glob(file.path(library, "00LOCK*")), recursive = TRUE)
  installed <- installed.packages(library, noCache = TRUE)
  release <- function(version) sub("^(\\d+\\.\\d+).*", "\\1", version)
  usable <- rownames(installed)[release(installed[, "Built"]) == release(format(getRversion()))]
  unlink(file.path(library, setdiff(list.files(library), usable)), recursive = TRUE)
}

cran_mirror <- function() {
  chosen <- setdiff(c(Sys.getenv("FINERAIN_CRAN"), getOption("repos")["CRAN"]), c("", NA, "@CRAN@"))
  c(chosen, "https://cloud.r-project.org")[1]
}

main <- function(description, library, linked, ...) {
  options(warn = 1, timeout = max(600, getOption("timeout")))
  tidy_library(library)
  least <- requirements(description, c(...))
  if (length(unmet(least)) > 0) install.packages(unmet(least), library, repos = cran_mirror())
  if (length(unmet(least)) > 0) {
    stop("Could not install from CRAN: ", toString(unmet(least)), ".", call. = FALSE)
  }
  headers <- names(requirements(description, "LinkingTo"))
  versions <- vapply(headers, function(name) format(packageVersion(name)), "")
  writeLines(paste(headers, versions), paste0(linked, ".new"))
  invisible(file.rename(paste0(linked, ".new"), linked))
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
