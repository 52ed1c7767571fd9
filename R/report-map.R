# The atlas's map as HTML. The script fills in and shows the first part, and hides the second.

report_map <- function(maps, data) {
  control <- function(label, id, options) {
    html(
      "label", hidden = if (length(options) < 2) NA, label,
      html("select", id = id, unname(Map(function(text, value) {
        html("option", value = value, text)
      }, options, names(options) %||% (seq_along(options) - 1))))
    )
  }
  views <- c(depth = "Depth", change = "Change", width = "Uncertainty")
  table_shape <- c(if (length(data$durations) > 1) "tall", if (length(data$periods) > 5) "wide")
  titles <- vapply(data$climates, `[[`, "", "title")
  list(
    lapply(data$thinning, html, .tag = "p", class = "notice"),
    html(
      "div", id = "atlas", hidden = NA,
      html(
        "div", class = "controls",
        control("Show", "view", views[names(views) %in% unlist(lapply(maps$views, names))]),
        control("Climate", "climate", titles),
        control("Duration", "duration", vapply(data$durations, `[[`, "", "label")),
        control("Return period", "period", paste(as_label(maps$axes$period), "years")),
        html(
          "form", id = "search", role = "search",
          html("label", "Place", html(
            "input", id = "query", list = "names", type = "search", autocomplete = "off",
            placeholder = if (data$frame$isOnEarth) "Name, or lat, lon" else "Name, or x, y"
          )),
          html("datalist", id = "names"), html("button", "Find")
        )
      ),
      html("p", id = "status", role = "status"),
      html(
        "div", class = paste(c("sides", table_shape), collapse = " "),
        html(
          "div", html("h3", id = "map-title"), html("div", id = "legend"),
          html("div", id = "canvas", role = "application", `aria-label` = paste(
            "Map. Arrow keys move it, plus and minus zoom, and Enter picks the place at its centre."
          )),
          html("p", id = "map-notes", class = "note")
        ),
        html(
          "div", id = "place", html("h3", id = "place-name"),
          html("p", id = "place-notes", class = "note"), html("div", id = "tables"),
          html("button", id = "download", type = "button", "Download as CSV")
        ),
        html("div", id = "charts", class = "figures")
      )
    ),
    static_maps(maps, titles, data$lead$period + 1 + length(maps$axes$period) * data$lead$duration)
  )
}

# Of many climates, the first and the last stand for the rest.
static_maps <- function(maps, titles, panel) {
  climates <- seq_along(titles)
  if (length(titles) > 4) climates <- c(1, 2, length(titles))
  figures <- lapply(climates, function(i) {
    climate <- names(maps$views)[i]
    views <- intersect(c("depth", if (i == 1) "width" else "change"), names(maps$views[[i]]))
    lapply(views, function(view) {
      caption <- switch(view,
        depth = "depth.",
        width = "width of the depth's interval, in percent of the depth.",
        change = paste("change from the present.", hatching_note(maps, climate, panel))
      )
      html_figure(function() {
        graphics::par(cex = 0.9)
        draw_map(maps, climate, view, panel)
      }, paste0(titles[i], ": ", caption), c(5, panel_height(maps, 5)))
    })
  })
  html(
    "div", id = "static",
    html("noscript", html("p", "With scripts on, any place can be looked up here.")),
    html("div", class = "figures", figures), html("p", class = "note", map_note(maps))
  )
}
