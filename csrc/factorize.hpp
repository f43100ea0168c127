// The low-rank factor of a kernel matrix, by greedy pivoted Cholesky.
#pragma once

#include "kernel.hpp"
#include "parallel.hpp"

namespace fil {

struct Factorization {
    Index rank = 0;
    Buffer pivots;     // (rank, d) rows of x
    Buffer cholesky;   // (rank, rank) lower factor of k(pivots, pivots)
    double error = 0;  // largest variance left, relative to the largest at the start
    Buffer features;   // (rank, n) values at the rows of x, if they were asked for
};

// Adds the row of x (n, d) with the most variance left until error <= tolerance, the variance left
// is rounding error, or the rank is max_rank. Takes O(n rank) memory.
Factorization factorize(const Kernel& kernel, Matrix x, double tolerance, Index max_rank,
                        Team& team, bool with_features = false);

}  // namespace fil
