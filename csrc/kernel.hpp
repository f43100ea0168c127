// Unit-variance kernels, evaluated between one point and a block of rows.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "simd/simd.hpp"

namespace fil {

// The column of x to differentiate in, if any.
using Derivative = std::optional<int>;

// Consecutive rows of x, stored by column and padded for the vector loops.
class RowBlock {
public:
    static constexpr Index capacity = 128;

    // Takes up to `limit` rows from `first` on, and checks that they are finite.
    void load(Matrix x, Index first, Index limit = capacity);

    Index rows() const { return rows_; }
    Index padded_rows() const { return round_up(rows_, simd::row_multiple); }
    const double* data() const { return columns_.data(); }

private:
    Buffer columns_;
    Index rows_ = 0;
};

class Kernel {
public:
    Kernel(const std::string& family, Vector lengthscale, int degree);

    Index dimension() const { return static_cast<Index>(inverse_lengthscale_.size()); }

    // Throws unless x has this kernel's columns and `derivative` is one of them.
    void check(Matrix x, Derivative derivative = {}) const;

    // k(point, point).
    double diagonal(const double* point) const;

    // out (block.padded_rows()) = k(point, each row), or its derivative in the row.
    void row(const double* point, const RowBlock& block, Derivative derivative, double* out) const;

private:
    simd::Family family_;
    int degree_;
    Buffer inverse_lengthscale_;
};

// out (a.rows, b.rows) = k(a, b).
void kernel_matrix(const Kernel& kernel, Matrix a, Matrix b, double* out);

}  // namespace fil
