// The BLAS and LAPACK routines in use. The host program fills in `blas` before the first call.
// They read matrices by column, so each sees the transpose of a row-major array.
#pragma once

#include <limits>

#include "arrays.hpp"

namespace fil {

struct Blas {
    using Flag = const char*;
    using Int = const int*;
    using In = const double*;
    using Out = double*;

    double (*ddot)(Int, In, Int, In, Int);
    void (*dgemm)(Flag, Flag, Int, Int, Int, In, In, Int, In, Int, In, Out, Int);
    void (*dgemv)(Flag, Int, Int, In, In, Int, In, Int, In, Out, Int);
    void (*dsyrk)(Flag, Flag, Int, Int, In, In, Int, In, Out, Int);
    void (*dtrsm)(Flag, Flag, Flag, Flag, Int, Int, In, In, Int, Out, Int);
    void (*dpotrf)(Flag, Int, Out, Int, int*);
    void (*dgesdd)(Flag, Int, Int, Out, Int, Out, Out, Int, Out, Int, Out, Int, int*, int*);
};

inline Blas blas{};

// With fewer columns than this, dgemm forms a symmetric product faster than dsyrk.
constexpr Index symmetric_columns = 17;

inline int blas_int(Index size) {
    if (size > std::numeric_limits<int>::max())
        throw std::invalid_argument("a dimension of " + std::to_string(size) +
                                    " is too large for BLAS");
    return static_cast<int>(size);
}

// Replaces each row v of `rows` (count, r) by L^-1 v, or by L^-T v. L is `lower` (r, r).
inline void solve_rows(const double* lower, Index r, double* rows, Index count,
                       bool transpose = false) {
    if (r == 0 || count == 0) return;
    const int m = blas_int(r), n = blas_int(count);
    const double one = 1;
    blas.dtrsm("L", "U", transpose ? "N" : "T", "N", &m, &n, &one, lower, &m, rows, &m);
}

}  // namespace fil
