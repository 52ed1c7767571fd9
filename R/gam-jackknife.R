# The covariance of an additive model whose rows come in clusters.

# A sandwich runs low, since the fit leans towards each cluster, and most of all for terms that vary
# only between clusters. This is a jackknife without refits: each cluster's pull on the coefficients
# is raised by its leverage.
with_jackknife <- function(fit, designs, response) {
  count <- fit$cluster_count
  if (count == 0 || !all(is.finite(fit$covariance))) {
    return(fit)
  }
  pulls <- matrix(fit$pulls, ncol = count)
  covariance <- matrix(fit$bias, nrow(pulls), dimnames = dimnames(fit$covariance))
  members <- cluster_members(response)
  at <- inverse_link(linear_predictors(fit, designs), fit$link)
  # A Gumbel's expected information. The observed one may be negative, and leverage with it.
  slope <- if (fit$link == "log") at[, 1] else 1
  information <- list((slope / at[, 2])^2, 1.824, 2.424)
  penalty <- total_penalty(fit)
  ranges <- coefficient_ranges(fit$predictors)
  fit$is_lone <- logical(nrow(pulls))
  for (k in which(lengths(ranges) > 0)) {
    own <- ranges[[k]]
    design <- designs[[k]]$design * sqrt(information[[k]])
    part <- levered(pulls[own, , drop = FALSE], design, penalty[own, own], members)
    pulls[own, ] <- part$pulls
    covariance[own, own] <- covariance[own, own] + part$lone
    fit$is_lone[own] <- part$is_lone
  }
  fit$covariance <- covariance + stats::cov(t(pulls)) * (count - 1)^2 / count
  fit
}

without_pulls <- function(fit) fit[!names(fit) %in% c("pulls", "bias")]

# The `group` and `weight` of each value, those that each cluster `has`, and each group's `total`.
cluster_members <- function(response) {
  sizes <- diff(response$firsts)
  group <- rep.int(seq_along(sizes), sizes)
  weight <- response$weights %||% rep(1, length(group))
  list(
    group = group, weight = weight, has = split(seq_along(group), response$clusters),
    total = pmax(diff(c(0, cumsum(weight))[response$firsts + 1]), 0)
  )
}

total_penalty <- function(fit) {
  total <- 0 * diag(length(fit$coefficients))
  penalties <- all_penalties(fit$predictors)
  for (j in seq_along(penalties)) {
    at <- penalties[[j]]$first + seq_len(nrow(penalties[[j]]$matrix))
    total[at, at] <- total[at, at] + fit$smoothing[j] * penalties[[j]]$matrix
  }
  total
}

# The `pulls` on one predictor's coefficients, each divided by one less its cluster's leverage. No
# jackknife sees the error of what a `lone` cluster decides, which gets that of independent rows.
levered <- function(pulls, design, penalty, members) {
  curvature <- crossprod(design * sqrt(members$total)) + penalty
  size <- sqrt(diag(curvature))
  root <- chol(curvature / outer(size, size) + diag(1e-13, length(size)))
  back <- backsolve(root, diag(length(size))) / size
  # From here on the whole curvature is the identity.
  design <- design %*% back
  pulls <- root %*% (pulls * size)
  leverage <- rowSums(design^2)
  lone <- 0 * root
  last <- NULL
  for (j in seq_along(members$has)) {
    rows <- lapply(members[c("group", "weight")], `[`, members$has[[j]])
    # However many clusters there are, at most 200 a coefficient pass this.
    if (sum(leverage[rows$group] * rows$weight) < 0.005) next
    if (!identical(rows, last)) {
      axes <- eigen(crossprod(design[rows$group, , drop = FALSE] * sqrt(rows$weight)), TRUE)
      last <- rows
    }
    is_lone <- axes$values > 1 - 1e-6
    gain <- ifelse(is_lone, 1, 1 / (1 - axes$values))
    pulls[, j] <- axes$vectors %*% (gain * crossprod(axes$vectors, pulls[, j]))
    if (any(is_lone)) lone <- lone + tcrossprod(axes$vectors[, is_lone, drop = FALSE])
  }
  lone <- back %*% lone %*% t(back)
  list(pulls = back %*% pulls, lone = lone, is_lone = diag(lone) > 1e-4 * rowSums(back^2))
}
