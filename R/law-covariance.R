# The covariances of any number of parameters are kept with a row a cell, and a column a pair.

# The variances first, then 1-2, 1-3 and so on, 2-3, ...
covariance_pairs <- function(size) {
  below <- which(lower.tri(diag(size)), arr.ind = TRUE)
  unname(rbind(cbind(seq_len(size), seq_len(size)), below[, 2:1, drop = FALSE]))
}

each_covariance <- function(size, f) {
  pairs <- covariance_pairs(size)
  each_column(seq_len(nrow(pairs)), function(k) f(pairs[k, 1], pairs[k, 2]))
}

# Parameters x parameters x cells.
covariance_array <- function(covariance, names) {
  pairs <- covariance_pairs(length(names))
  column <- diag(length(names))
  column[rbind(pairs, pairs[, 2:1])] <- seq_len(nrow(pairs))
  entries <- t(covariance[, column, drop = FALSE])
  array(entries, c(dim(column), nrow(covariance)), list(names, names, NULL))
}

# The delta method's covariance of two functions of the parameters, whose slopes are `a` and `b`.
covariance_between <- function(a, b, covariance) {
  products <- each_covariance(ncol(a), function(i, j) a[, i] * b[, j] + (i != j) * a[, j] * b[, i])
  rowSums(products * covariance)
}

# The variance of each of law_levels().
level_variance <- function(law, parameters, covariance, variates) {
  each_column(variates, function(g) {
    slopes <- law$slopes(g, parameters)
    pmax(covariance_between(slopes, slopes, covariance), 0)
  })
}

# A root of each cell's covariance: a matrix for each parameter, such that their cross-products
# along a row are its covariances. It is Cholesky's, and a parameter may have no variance.
covariance_roots <- function(covariance, size) {
  pairs <- covariance_pairs(size)
  roots <- rep(list(matrix(0, nrow(covariance), size)), size)
  for (k in order(pairs[, 1], pairs[, 2])) {
    j <- pairs[k, 1]
    i <- pairs[k, 2]
    left <- covariance[, k] - rowSums(roots[[i]] * roots[[j]])
    roots[[i]][, j] <- if (i == j) sqrt(pmax(left, 0)) else left / pmax(roots[[j]][, j], 1e-150)
  }
  roots
}

root_covariance <- function(roots) {
  each_covariance(length(roots), function(i, j) rowSums(roots[[i]] * roots[[j]]))
}
