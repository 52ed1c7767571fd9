# The pieces of a self-contained page. htmltools escapes all text, so whatever comes from a user's
# files stays text; and the page forbids other scripts and every fetch, in case a browser disagrees.

html <- function(.tag, ...) htmltools::tag(.tag, as_valid_text(list(...)))

as_valid_text <- function(x) {
  if (is_plain_list(x)) {
    return(lapply(x, as_valid_text))
  }
  if (is.character(x) && !is.object(x)) iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "byte") else x
}

html_list <- function(items) {
  if (length(items) > 0) html("ul", lapply(items, html, .tag = "li"))
}

html_table <- function(table, most_rows = 200) {
  shown <- utils::head(table, most_rows)
  cells <- lapply(shown, function(x) {
    text <- if (is.double(x)) format(signif(x, 6), digits = 4, trim = TRUE) else as.character(x)
    replace(text, is.na(x), "")
  })
  rows <- lapply(seq_len(nrow(shown)), function(i) {
    html("tr", lapply(unname(cells), function(column) html("td", column[i])))
  })
  list(
    html("div", class = "scroll", tabindex = 0, html(
      "table", html("thead", html("tr", lapply(names(table), html, .tag = "th"))),
      html("tbody", rows)
    )),
    if (nrow(table) > most_rows) {
      html("p", sprintf("The first %d of %s rows.", most_rows, format_count(nrow(table))))
    }
  )
}

# `draw` draws on a device of that `size` in inches.
html_figure <- function(draw, caption, size = c(5, 3.8)) {
  path <- withr::local_tempfile(fileext = ".png")
  save_png(path, size, 120, draw)
  source <- paste0("data:image/png;base64,", base64enc::base64encode(path))
  html("figure", html("img", src = source, alt = caption), html("figcaption", caption))
}

html_plot <- function(plot, caption) html_figure(function() print(plot), caption)

html_terms <- function(terms) {
  html("dl", lapply(names(terms), function(term) list(html("dt", term), html("dd", terms[[term]]))))
}

# `sections` is a named list of their contents, and `data` is what the script reads.
html_page <- function(title, lead, sections, data) {
  sections <- Filter(function(content) length(unlist(content)) > 0, sections)
  ids <- gsub(" ", "-", tolower(names(sections)))
  links <- Map(function(id, name) html("a", href = paste0("#", id), name), ids, names(sections))
  body <- as.character(htmltools::tagList(
    html("header", html("h1", title), html("p", lead), html("nav", unname(links[-1]))),
    html("main", unname(Map(function(id, name, content) {
      html("section", id = id, html("h2", name), content)
    }, ids, names(sections), sections)))
  ))
  json <- jsonlite::toJSON(
    as_valid_text(data), auto_unbox = TRUE, digits = NA, null = "null", na = "null"
  )
  # No text in the page can hold the page's own hash.
  nonce <- rlang::hash(list(body, json))
  policy <- sprintf(paste(
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-%s';",
    "base-uri 'none'; form-action 'none'"
  ), nonce)
  # htmltools would move a `head` element out of the text, so only its children are tags.
  head <- htmltools::tagList(
    html("meta", charset = "utf-8"),
    html("meta", `http-equiv` = "Content-Security-Policy", content = policy),
    html("meta", name = "viewport", content = "width=device-width, initial-scale=1"),
    html("title", title), html("link", rel = "icon", href = "data:,")
  )
  script <- function(lines) c(sprintf("<script nonce=\"%s\">", nonce), lines, "</script>")
  c(
    "<!DOCTYPE html>", "<html lang=\"en\">", "<head>", as.character(head),
    "<style>", leaflet_lines("stylesheet"), own_lines("css"), "</style>", "</head>", "<body>", body,
    "<script type=\"application/json\" id=\"atlas-data\">",
    gsub("<", "\\u003c", json, fixed = TRUE),
    "</script>", script(leaflet_lines("script")), script(c("'use strict';", own_lines("js"))),
    "</body>", "</html>"
  )
}

asset_lines <- function(paths) unlist(lapply(paths, readLines, warn = FALSE, encoding = "UTF-8"))

own_lines <- function(extension) {
  folder <- system.file("atlas", package = "finerain")
  asset_lines(list.files(folder, paste0("[.]", extension, "$"), full.names = TRUE))
}

leaflet_lines <- function(part) {
  library <- Find(function(x) x$name == "leaflet", leaflet::leaflet()$dependencies)
  path <- system.file(library$src$file, library[[part]], package = library$package, mustWork = TRUE)
  grep("^//# sourceMappingURL", asset_lines(path), value = TRUE, invert = TRUE)
}
