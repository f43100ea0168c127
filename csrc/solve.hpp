// Whitening, and Gaussian posteriors for many prior variances at once. Outputs are row-major.
#pragma once

#include "parallel.hpp"

namespace fil {

// A^-1 rhs, (q, k), where A is the lower Cholesky factor of `matrix` (q, q).
Buffer whiten(Matrix matrix, Matrix rhs);

// The posterior of w when response ~ N(design w, I) and w ~ N(0, v I), for S values of v.
struct Solution {
    Buffer directions;      // (k, r) right singular vectors of the design, k = min(q, r)
    Buffer mean;            // (S, r)
    Buffer retained;        // (S, k) share of the prior variance left in each direction
    Buffer log_likelihood;  // (S) without the constant -q log(2 pi) / 2
};

// One solution for each design (q, r) and its variances (S), given the shared response (q).
std::vector<Solution> solve_batch(const std::vector<Matrix>& designs, Vector response,
                                  const std::vector<Vector>& variances, Team& team);

}  // namespace fil
