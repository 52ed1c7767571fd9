# Cuts events into the pieces that the core reads whole and draws crops from; see
# src/mapping/crops.h. Positions count from 0.

largest_piece_side <- 768
# In coarse steps. The end of each period is held out, so validation samples all of a long record.
period_blocks <- c(least = 16, most = 60)
piece_values <- 2^25

# `parts` stretches of whole cells along an axis, as their `start` and `size` in pixels.
split_axis <- function(pixels, space, parts) {
  cells <- ceiling(pixels / space)
  edges <- unique(pmin(round(seq(0, cells, length.out = parts + 1)) * space, pixels))
  data.frame(start = edges[-length(edges)], size = diff(edges))
}

# In each row and each column of 4 x 4 tiles, one belongs to each fold.
latin_square <- matrix(c(1, 2, 3, 4, 3, 4, 1, 2, 4, 3, 2, 1, 2, 1, 4, 3), 4)

piece_boxes <- function(shape, space, by_tiles) {
  parts <- if (by_tiles) c(4, 4) else c(1, 1)
  splits <- ceiling(shape / parts / largest_piece_side)
  x <- split_axis(shape[1], space, parts[1] * splits[1])
  y <- split_axis(shape[2], space, parts[2] * splits[2])
  at <- as.matrix(expand.grid(seq_len(nrow(x)), seq_len(nrow(y))))
  data.frame(
    x = x$start[at[, 1]], y = y$start[at[, 2]], nx = x$size[at[, 1]], ny = y$size[at[, 2]],
    fold = latin_square[t(ceiling(t(at) / splits))]
  )
}

# Stretches of fine steps, `from` up to `to`, each within a run without gaps from `first` to `last`.
event_periods <- function(time, block, most) {
  count <- length(time$start)
  edges <- c(0, which(time$start[-1] != time$end[-count]), count)
  periods <- Map(function(first, last) {
    blocks <- (last - first) %/% block
    if (blocks == 0) {
      return(NULL)
    }
    parts <- ceiling(blocks / most)
    from <- first + block * round((seq_len(parts) - 1) * blocks / parts)
    data.frame(first = first, last = last, from = from, to = c(from[-1], last))
  }, edges[-length(edges)], edges[-1])
  do.call(rbind, periods)
}

# A row a piece, with the context that its run allows on either side of the targets.
piece_table <- function(pieces, settings) {
  pieces <- pieces[pieces$to - pieces$from >= settings$time, ]
  first <- pmax(pieces$from - settings$before * settings$time, pieces$first)
  last <- pmin(pieces$to + settings$after * settings$time, pieces$last)
  data.frame(
    pieces[c("event", "x", "y", "nx", "ny")], first,
    steps = last - first, from = pieces$from - first, to = pieces$to - first
  )
}

split_pieces <- function(events, settings, call) {
  by_tiles <- settings$validation == "tiles"
  boxes <- lapply(events, function(event) {
    piece_boxes(event$fine$grid$shape, settings$space, by_tiles)
  })
  periods <- do.call(rbind, lapply(seq_along(events), function(i) {
    fitting <- piece_values %/% (max(boxes[[i]]$nx * boxes[[i]]$ny) * settings$time)
    most <- min(max(fitting, period_blocks[["least"]]), period_blocks[["most"]])
    found <- event_periods(events[[i]]$fine$time, settings$time, most)
    if (!is.null(found)) cbind(event = i - 1, found)
  }))
  if (is.null(periods)) {
    abort_finerain(
      "{.arg fine} has no {settings$time} steps in a row, as one coarse step needs.", "time", call
    )
  }
  blocks <- (periods$to - periods$from) %/% settings$time
  share <- if (settings$validation == "time") max(settings$validation_share, 1 / sum(blocks)) else 0
  periods$held <- diff(c(0, round(cumsum(blocks) * share))) * settings$time
  pieces <- merge(periods, do.call(rbind, Map(cbind, event = seq_along(boxes) - 1, boxes)))
  length <- pieces$to - pieces$from
  if (by_tiles) pieces$held <- ifelse(pieces$fold == settings$fold, length, 0)
  # Spare steps at the end of a run go with the part that it ends in.
  cut <- ifelse(pieces$held > 0, pieces$to - pieces$held - length %% settings$time, pieces$to)
  cut <- pmax(cut, pieces$from)
  list(
    training = piece_table(replace(pieces, "to", list(cut)), settings),
    validation = piece_table(replace(pieces, "from", list(cut)), settings)
  )
}

refinement_sizes <- function(factor, grid) {
  c(space = factor[[1]], time = factor[[2]], nx = grid$shape[1], ny = grid$shape[2])
}

checked_pieces <- function(events, settings, call) {
  pieces <- split_pieces(events, settings, call)
  needed <- c("training", if (settings$validation != "none") "validation")
  if (any(vapply(pieces[needed], nrow, 1L) == 0)) {
    abort_finerain(c(
      "{.arg fine} is too small to split into training and validation by {settings$validation}.",
      i = "By time it needs two coarse steps, and by tiles 4 by 4 coarse cells."
    ), call = call)
  }
  pieces
}

# What as_archive() reads in the core.
training_archive <- function(data, settings, call) {
  pieces <- checked_pieces(data$events, settings, call)
  events <- Map(function(event, source) {
    list(
      refinement = refinement_sizes(data$layout$factor, event$fine$grid),
      fine = list(stream_plan(event$fine, call)),
      coarse = if (is.null(event$coarse)) list() else list(stream_plan(event$coarse, call)),
      terrain = scaled_terrain(event$domain$height, settings$terrain_scale),
      grain = settings$grain[source] %||% 0
    )
  }, data$events, data$layout$sources)
  c(pieces, list(
    events = events, memory = 8 * memory_budget(), is_rain = TRUE, cap = settings$cap %||% Inf
  ))
}
