// Views of arrays that someone else owns, and the checks that every entry point shares.
#pragma once

#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

namespace fil {

using Index = std::ptrdiff_t;
using Buffer = std::vector<double>;

// Strides count elements, so that slices and column-major arrays need no copy.
struct Matrix {
    const double* data;
    Index rows, cols, row_stride, col_stride;

    double operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }
};

struct Vector {
    const double* data;
    Index size, stride;

    double operator[](Index i) const { return data[i * stride]; }
};

// A row-major matrix to write to.
struct Output {
    double* data;
    Index rows, cols;

    double* row(Index i) const { return data + i * cols; }
};

inline Matrix transposed(Matrix m) { return {m.data, m.cols, m.rows, m.col_stride, m.row_stride}; }

inline Index blocks_of(Index count, Index block) { return (count + block - 1) / block; }

inline Index round_up(Index count, Index block) { return blocks_of(count, block) * block; }

inline Buffer copy_row_major(Matrix matrix) {
    Buffer values(matrix.rows * matrix.cols);
    for (Index i = 0; i < matrix.rows; ++i)
        for (Index j = 0; j < matrix.cols; ++j) values[i * matrix.cols + j] = matrix(i, j);
    return values;
}

// Some rows of a matrix, times any weights, to the row-major `out`.
inline void copy_rows(Matrix m, Index first, Index rows, const Vector* weights, double* out) {
    const auto weight = [&](Index i) { return weights ? (*weights)[first + i] : 1.0; };
    // The longer loop goes inside.
    if (m.cols < 8 || m.row_stride == 1)
        for (Index c = 0; c < m.cols; ++c)
            for (Index i = 0; i < rows; ++i) out[i * m.cols + c] = weight(i) * m(first + i, c);
    else
        for (Index i = 0; i < rows; ++i)
            for (Index c = 0; c < m.cols; ++c) out[i * m.cols + c] = weight(i) * m(first + i, c);
}

inline Buffer copy(Vector vector) {
    return copy_row_major({vector.data, 1, vector.size, 0, vector.stride});
}

inline void require_size(const char* what, Index actual, Index expected) {
    if (actual != expected)
        throw std::invalid_argument("the number of " + std::string(what) + " is " +
                                    std::to_string(actual) + ", but must be " +
                                    std::to_string(expected));
}

inline void require_finite(const char* name, const double* values, Index count) {
    bool finite = true;
    for (Index i = 0; i < count; ++i) finite &= std::isfinite(values[i]);
    if (!finite) throw std::invalid_argument(std::string(name) + " has NaN or infinite values");
}

inline void require_finite(const char* name, const Buffer& values) {
    require_finite(name, values.data(), static_cast<Index>(values.size()));
}

}  // namespace fil
