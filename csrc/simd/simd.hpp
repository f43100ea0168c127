// The inner loops, compiled once for each instruction set and chosen at run time.
// No inline code belongs here: the linker could keep its AVX2 copy for every caller.
#pragma once

#include <cstddef>

namespace fil::simd {

using Index = std::ptrdiff_t;

constexpr Index row_multiple = 16;    // blocks of rows are padded to this
constexpr Index column_multiple = 4;  // and the left columns of a product to this
constexpr Index panel = 4;            // pivots in one product
constexpr int no_derivative = -1;

enum class Family { rbf, matern12, matern32, matern52, polynomial };

struct KernelView {
    Family family;
    int degree;
    Index dimension;
    const double* inverse_lengthscale;
};

struct Loops {
    const char* name;
    // out (rows) = k(pivot, x), or its derivative in one column of x. x is (dimension, rows).
    void (*kernel_row)(const KernelView& kernel, const double* pivot, const double* x, Index rows,
                       int derivative, double* out);
    // sums (panel, cols) += values (panel, rows) times left (rows, cols).
    void (*add_product)(const double* values, const double* left, Index rows, Index cols,
                        double* sums);
    // out (rows) += weight times values (rows).
    void (*add_scaled)(double weight, const double* values, Index rows, double* out);
};

extern const Loops baseline;
extern const Loops avx2;

// The widest loops that this processor runs; FIL_STATS_SIMD=baseline asks for the plain ones.
const Loops& loops();

}  // namespace fil::simd
