// Products with tall matrices, a block of rows at a time, so that threads share a single pass.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "parallel.hpp"

namespace fil {

// left' diag(weights) right, row-major.
Buffer inner(Matrix left, Matrix right, std::optional<Vector> weights, Team& team);

// out = left matrix, or out += that. If `matrix` is square, `out` may be `left` itself.
void multiply(Matrix left, Matrix matrix, bool accumulate, Output out, Team& team);

}  // namespace fil
