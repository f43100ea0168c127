// The SVD of a matrix with one short side, on which LAPACK's general method is mostly overhead.
#pragma once

#include <optional>

#include "svd.hpp"

namespace fil {

// Returns nothing if the short side is over 16, or if a singular value is zero or too extreme
// to square safely.
std::optional<Svd> jacobi_svd(Matrix matrix);

}  // namespace fil
