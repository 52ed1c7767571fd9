# A linear predictor: its design matrix and penalties, and the plain description from which the
# design can be made again for new data. Bases and penalties are mgcv's.

# mgcv derives a thin plate basis from up to 2,000 knots, by an eigen-decomposition that takes
# longer than our whole fit. A few hundred give nearly the same basis.
construct_smooth <- function(spec, frame, knots) {
  if (!is.null(spec$id)) stop("Smooths linked by `id` are not supported.")
  knots <- as.list(knots)[intersect(names(knots), spec$term)]
  for (margin in Filter(is_cyclic, margins_of(spec))) {
    term <- Find(function(term) is.numeric(frame[[term]]), margin$term)
    if (!term %in% names(knots)) knots[[term]] <- cycle_ends(frame, term)
  }
  is_thin_plate <- inherits(spec, c("tp.smooth.spec", "ts.smooth.spec"))
  if (is_thin_plate && is.null(spec$xt) && length(knots) == 0) {
    enough <- min(max(200 * spec$dim, 10 * spec$bs.dim), 2000)
    values <- if (spec$dim == 1) sort(unique(as.double(frame[[spec$term]])))
    if (spec$dim > 1) spec$xt <- list(max.knots = enough)
    if (length(values) > enough) {
      knots <- list(values[round(seq(1, length(values), length.out = enough))])
      names(knots) <- spec$term
    }
  }
  mgcv::smoothCon(spec, frame, if (length(knots) > 0) knots, absorb.cons = TRUE, n = nrow(frame))
}

margins_of <- function(smooth) smooth[["margin"]] %||% list(smooth)

# Of a smooth, or of its specification. A smooth for each level of a factor names its basis in `xt`.
is_cyclic <- function(smooth) {
  inner <- if (is.list(smooth$xt)) smooth$xt$bs else smooth$xt
  inherits(smooth, c("cc.smooth.spec", "cp.smooth.spec", "cyclic.smooth", "cpspline.smooth")) ||
    rlang::is_string(inner, c("cc", "cp"))
}

# Where a cycle closes. mgcv closes it at the least and greatest values, which makes them one.
cycle_ends <- function(frame, term) {
  values <- sort(unique(as.double(frame[[term]])))
  if (grepl("^(mon|months?)$", term, ignore.case = TRUE) && all(values %in% 1:12)) {
    return(c(0.5, 12.5))
  }
  is_closed <- any(abs(diff(range(values)) - c(1, 2 * pi, 12, 24, 360)) < 1e-8)
  range(values) + c(-0.5, 0.5) * if (is_closed) 0 else stats::median(diff(values))
}

smooth_design <- function(smooth, frame) {
  design <- mgcv::PredictMat(smooth, frame, n = nrow(frame))
  if (is.null(smooth$to_fitted)) design else cbind(1, design) %*% smooth$to_fitted
}

construct_smooths <- function(specs, frame, parametric, knots) {
  if (length(specs) == 0) {
    return(list())
  }
  smooths <- unlist(lapply(specs, construct_smooth, frame, knots), recursive = FALSE)
  lapply(mgcv::gam.side(smooths, parametric, tol = sqrt(.Machine$double.eps)), function(smooth) {
    # t2() predicts under another constraint than it fits under.
    if (!is.null(smooth$Xp)) {
      map <- qr.coef(qr(cbind(1, smooth_design(smooth, frame))), smooth$X)
      smooth$to_fitted <- replace(map, is.na(map), 0)
    }
    smooth
  })
}

# One entry for each of a smooth's penalties; `columns` are its columns of the design.
smooth_penalties <- function(smooth, columns) {
  given <- rep_len(if (length(smooth$sp) > 0) smooth$sp else -1, length(smooth$S))
  lapply(seq_along(smooth$S), function(j) {
    list(matrix = smooth$S[[j]], columns = columns, smoothing = if (given[j] >= 0) given[j] else NA)
  })
}

# The columns that neither repeat earlier ones nor leave their penalty to tell them apart.
identified_columns <- function(gram, penalties) {
  for (penalty in penalties) {
    at <- penalty$columns
    weight <- sum(diag(gram)[at]) / sum(diag(penalty$matrix))
    gram[at, at] <- gram[at, at] + weight * penalty$matrix
  }
  size <- sqrt(pmax(diag(gram), .Machine$double.xmin))
  # chol() warns of the very deficiency that is being looked for.
  root <- suppressWarnings(chol(gram / outer(size, size), pivot = TRUE, tol = 1e-12))
  root <- root[seq_len(attr(root, "rank")), order(attr(root, "pivot")), drop = FALSE]
  ordered <- qr(root, tol = 1e-6)
  sort(ordered$pivot[seq_len(ordered$rank)])
}

frame_offset <- function(frame) {
  as.double(stats::model.offset(frame) %||% numeric(nrow(frame)))
}

# `parsed` is from parse_formula(), and `frame` has one complete row a group.
build_predictor <- function(parsed, frame, knots = NULL) {
  parametric_terms <- stats::terms(parsed$parametric)
  parametric <- stats::model.matrix(parametric_terms, frame)
  smooths <- construct_smooths(parsed$smooths, frame, parametric, knots)
  widths <- vapply(smooths, function(smooth) ncol(smooth$X), 1L)
  labels <- vapply(smooths, `[[`, "", "label")
  smooth_of <- c(integer(ncol(parametric)), rep(seq_along(smooths), widths))
  design <- do.call(cbind, c(list(unname(parametric)), lapply(smooths, `[[`, "X")))
  penalties <- unlist(lapply(seq_along(smooths), function(i) {
    smooth_penalties(smooths[[i]], which(smooth_of == i))
  }), recursive = FALSE)

  smooths <- lapply(smooths, function(smooth) replace(smooth, c("X", "Xp"), list(NULL)))
  release_memory(design)
  gram <- crossprod(design)
  kept <- if (ncol(design) > 0) identified_columns(gram, penalties) else integer()
  term_names <- c("(Intercept)", attr(parametric_terms, "term.labels"))
  columns <- data.frame(
    name = c(colnames(parametric), sprintf("%s.%d", rep(labels, widths), sequence(widths))),
    term = c(term_names[attr(parametric, "assign") + 1], rep(labels, widths)),
    smooth = smooth_of
  )
  description <- list(
    terms = stats::terms(frame), parametric = parametric_terms,
    levels = stats::.getXlevels(stats::terms(frame), frame),
    contrasts = attr(parametric, "contrasts"),
    smooths = smooths, kept = kept, columns = columns[kept, ],
    aliased = columns$name[!seq_along(smooth_of) %in% kept],
    gram = gram[kept, kept, drop = FALSE],
    penalties = lapply(penalties, function(penalty) {
      stays <- penalty$columns %in% kept
      penalty$matrix <- penalty$matrix[stays, stays, drop = FALSE]
      penalty$columns <- match(penalty$columns[stays], kept)
      penalty
    })
  )
  list(
    description = without_environments(description),
    design = keep_columns(design, kept), offset = frame_offset(frame)
  )
}

keep_columns <- function(design, kept) {
  if (length(kept) == ncol(design)) design else design[, kept, drop = FALSE]
}

# Whether two predictors differ only in their offsets, so that one design serves both.
has_same_terms <- function(a, b) {
  labels <- function(x) {
    attributes(stats::terms(x$parametric))[c("term.labels", "intercept")]
  }
  identical(labels(a), labels(b)) && identical(a$smooths, b$smooths)
}

# What build_predictor() would give, from its result for such a predictor.
like_predictor <- function(built, parsed, frame) {
  own <- list(terms = stats::terms(frame), parametric = stats::terms(parsed$parametric))
  built$description[names(own)] <- without_environments(own)
  replace(built, "offset", list(frame_offset(frame)))
}

# The design and offset of a described predictor, for complete rows. From `earlier`, a result for
# the same rows, it reuses the smooths whose variables have not changed.
predictor_design <- function(description, frame, earlier = NULL) {
  parametric <- stats::model.matrix(description$parametric, frame, description$contrasts)
  is_reused <- identical(nrow(earlier$design), nrow(frame))
  release_memory(earlier$design, full = FALSE)
  design <- if (is_reused) earlier$design else matrix(0, nrow(frame), length(description$kept))
  widths <- integer(length(description$smooths))
  first <- 0
  for (number in 0:length(widths)) {
    smooth <- if (number > 0) description$smooths[[number]]
    variables <- intersect(c(smooth$term, smooth$by), names(frame))
    is_same <- number > 0 && is_reused &&
      identical(as.list(frame)[variables], as.list(earlier$frame)[variables])
    if (!is_same) {
      block <- if (number == 0) parametric else smooth_design(smooth, frame)
      columns <- which(description$columns$smooth == number)
      design[, columns] <- keep_columns(block, description$kept[columns] - first)
      release_memory(design, full = FALSE)
    }
    width <- if (is_same) earlier$widths[number] else ncol(block)
    widths[number] <- width
    first <- first + width
  }
  list(design = design, offset = frame_offset(frame), frame = frame, widths = widths)
}

# Those of all three. The scale shares the location's matrix if it is the same.
predictor_designs <- function(descriptions, frames, earlier, call) {
  basis <- function(k) descriptions[[k]][c("smooths", "kept", "columns", "contrasts", "levels")]
  designs <- list()
  for (k in seq_along(descriptions)) {
    designs[[gev_parameters[k]]] <- if (k == 2 && identical(basis(1), basis(2))) {
      replace(designs[[1]], "offset", list(frame_offset(frames[[2]])))
    } else {
      in_formula(
        predictor_design(descriptions[[k]], frames[[k]], earlier[[k]]), gev_parameters[k], call
      )
    }
  }
  designs
}
