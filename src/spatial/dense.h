#pragma once

// The small dense algebra of a latent field's weights. R's own would go through a BLAS, whose last
// digits change with its threads.

#include "base/table.h"

namespace finerain {

// The upper Cholesky factor of a symmetric matrix. Throws if it is not positive definite.
void cholesky_root(const Table& matrix, const OutputTable& root);

// The inverse of the matrix whose factor is the leading block of `root`, as large as `inverse`.
void inverse_from_root(const Table& root, const OutputTable& inverse);

}  // namespace finerain
