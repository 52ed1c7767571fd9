# The pieces of a self-contained page. htmltools escapes all text, so whatever comes from a user's
# files stays text; and the page forbids scripts and every fetch, in case a browser disagrees.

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
    html("div", class = "scroll", html(
      "table", html("thead", html("tr", lapply(names(table), html, .tag = "th"))),
      html("tbody", rows)
    )),
    if (nrow(table) > most_rows) {
      html("p", sprintf("The first %d of %s rows.", most_rows, format_count(nrow(table))))
    }
  )
}

# `sheet` is from new_sheet().
html_figure <- function(sheet, caption) {
  path <- tempfile(fileext = ".png")
  on.exit(unlink(path))
  save_sheet(sheet, path, resolution = 105)
  source <- paste0("data:image/png;base64,", base64enc::base64encode(path))
  html("figure", html("img", src = source, alt = caption), html("figcaption", caption))
}

html_section <- function(title, ...) {
  if (length(unlist(list(...))) > 0) html("section", html("h2", title), ...)
}

page_style <- "
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
.verdict { border-left: 6px solid #0072b2; background: #f2f7fa; padding: 0.1rem 1rem; }
.verdict.lost { border-color: #d55e00; background: #fdf4ee; }
.headline { font-size: 1.2rem; font-weight: 600; }
figure { margin: 1.5rem 0; } img { max-width: 100%; } figcaption { color: #555; font-size: 0.9rem; }
.scroll { overflow-x: auto; } table { border-collapse: collapse; margin: 0.5rem 0; }
th, td { padding: 0.2rem 0.7rem; text-align: right; border-bottom: 1px solid #ddd;
  white-space: nowrap; font-variant-numeric: tabular-nums; }
th:first-child, td:first-child { text-align: left; }
pre { background: #f5f5f5; padding: 0.7rem; white-space: pre-wrap; font-size: 0.85rem; }
"

html_page <- function(title, ...) {
  policy <- "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
  # htmltools would move a `head` element out of the text, so only its children are tags.
  head <- htmltools::tagList(
    html("meta", charset = "utf-8"),
    html("meta", `http-equiv` = "Content-Security-Policy", content = policy),
    html("meta", name = "viewport", content = "width=device-width, initial-scale=1"),
    html("title", title), html("style", htmltools::HTML(page_style))
  )
  c(
    "<!DOCTYPE html>", "<html lang=\"en\">", "<head>", as.character(head), "</head>",
    as.character(html("body", html("h1", title), ...)), "</html>"
  )
}
