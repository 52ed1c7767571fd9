#pragma once

// The small dense algebra of a latent field's weights. R's own would go through a BLAS, whose last
// digits change with its threads.

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// Replaces the upper triangle of a positive definite matrix with its Cholesky root, and the rest
// with 0. It reads the lower triangle.
void cholesky_in_place(const Context& context, const OutputTable& matrix);

// The inverse of the matrix whose upper root is the first rows and columns of `root`.
void inverse_from_root(const Context& context, const Table& root, const OutputTable& inverse);

}  // namespace finerain
