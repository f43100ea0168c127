// The features psi(x) = cholesky^-1 k(pivots, x), and sums of them that never hold an (n, r) array.
// With a derivative, psi stands for its derivative in that column. Outputs are row-major.
#pragma once

#include "kernel.hpp"
#include "parallel.hpp"

namespace fil {

struct Factor {
    // Checks and copies points (r, d) and lower (r, r).
    Factor(Kernel shape, Matrix points, Matrix lower);

    const double* pivot(Index p) const { return pivots.data() + p * kernel.dimension(); }

    Kernel kernel;
    Index rank;
    Buffer pivots, cholesky;
};

// out (n, r) = psi(x).
void features(const Factor& factor, Matrix x, Derivative derivative, Team& team, double* out);

// For each factor, the (q, r) matrix left' psi(x), where left is (n, q).
std::vector<Buffer> moment_sums(const std::vector<Factor>& factors, Matrix x, Matrix left,
                                Derivative derivative, Team& team);

// out (n) = the sum over factors of psi(x) coefficients.
void evaluate(const std::vector<Factor>& factors, const std::vector<Vector>& coefficients, Matrix x,
              Derivative derivative, Team& team, double* out);

}  // namespace fil
