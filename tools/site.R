# Usage: site.R SOURCES FOLDER; see tools/site. Fails if the index lacks a help page, or if a link
# within the site leads nowhere.

# pkgdown would download its scripts. Here the reader's browser does.
linked_scripts <- function(name, version, files) {
  tags <- vapply(files, function(file) {
    as.character(htmltools::tags$script(
      src = file$url, integrity = file$integrity, crossorigin = "anonymous"
    ))
  }, "")
  htmltools::htmlDependency(name, version, tempdir(), head = tags, all_files = FALSE)
}

broken_links <- function(folder) {
  pages <- list.files(folder, "[.]html$", full.names = TRUE, recursive = TRUE)
  documents <- lapply(stats::setNames(nm = pages), xml2::read_html)
  values <- function(document, path) xml2::xml_text(xml2::xml_find_all(document, path))
  ids <- lapply(documents, values, "//@id")
  unlist(Map(function(page, document) {
    links <- grep("^[a-z]+:", values(document, "//main//a/@href | //main//img/@src"),
      value = TRUE, invert = TRUE
    )
    files <- sub("#.*", "", links)
    files <- replace(file.path(dirname(page), files), !nzchar(files), page)
    files <- normalizePath(files, mustWork = FALSE)
    anchors <- sub("^[^#]*#?", "", links)
    has_anchor <- !nzchar(anchors) | as.logical(Map(`%in%`, anchors, ids[files]))
    sprintf("%s: %s", basename(page), links[!file.exists(files) | !has_anchor])
  }, pages, documents), use.names = FALSE)
}

main <- function(sources, folder) {
  # For the conditions of examples.
  library(finerain)
  utils::assignInNamespace("cached_dependency", linked_scripts, "pkgdown")
  # downlit would look for other packages' own sites. Without them it links to rdrr.io.
  utils::assignInNamespace("remote_metadata", function(package) NULL, "downlit")
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  folder <- normalizePath(folder)
  site <- pkgdown::as_pkgdown(sources, override = list(destination = folder))
  pkgdown::clean_site(site, quiet = TRUE)
  pkgdown::build_site(site, examples = FALSE, install = FALSE, new_process = FALSE, preview = FALSE)
  broken <- broken_links(folder)
  if (length(broken) > 0) stop("Broken links:\n", paste(broken, collapse = "\n"), call. = FALSE)
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
