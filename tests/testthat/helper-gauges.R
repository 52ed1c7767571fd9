local_csv <- function(..., fileext = ".csv", env = parent.frame()) {
  path <- withr::local_tempfile(fileext = fileext, .local_envir = env)
  writeBin(charToRaw(enc2utf8(paste0(c(...), "\n", collapse = ""))), path)
  path
}

# The gauges of a file with these lines.
gauges_of <- function(lines, ...) suppressMessages(read_gauges(local_csv(lines), ...))

gauge_names <- function(f) field_coords(f)$name

# A folder with a file for each element of `files`.
local_folder <- function(files, env = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = env)
  for (name in names(files)) writeLines(files[[name]], file.path(folder, name), useBytes = TRUE)
  folder
}
