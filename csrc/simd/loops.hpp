// The bodies of the loops that simd.hpp declares.
#pragma once

#include "pack.hpp"

namespace fil::simd {
namespace {

constexpr Index step = ways * lanes;

// The argument t of exp(-t): r^2 / 2 for the RBF kernel and sqrt(2 nu) r for a Matern kernel.
template <Family family>
void exponents(const KernelView& kernel, const double* pivot, const double* x, Index rows,
               double* out) {
    constexpr double rate = family == Family::rbf        ? 0.7071067811865476
                            : family == Family::matern12 ? 1.0
                            : family == Family::matern32 ? 1.7320508075688772
                                                         : 2.23606797749979;
    const bool single = kernel.dimension == 1;
    for (Index j = 0; j < kernel.dimension; ++j) {
        const double centre = pivot[j], scale = rate * kernel.inverse_lengthscale[j];
        FIL_UNROLL
        for (Index i = 0; i < rows; i += lanes) {
            const Vec gap = (load<Vec>(x + j * rows + i) - centre) * scale;
            if (family != Family::rbf && single) store(out + i, magnitude(gap));
            else store(out + i, j == 0 ? gap * gap : load<Vec>(out + i) + gap * gap);
        }
    }
    if (family != Family::rbf && !single)
        for (Index i = 0; i < rows; i += lanes) store(out + i, root(load<Vec>(out + i)));
}

// k / exp(-t).
template <Family family>
FIL_INLINE Vec value_factor(Vec t) {
    if constexpr (family == Family::matern32) return 1.0 + t;
    else if constexpr (family == Family::matern52) return 1.0 + t * (1.0 + t * (1.0 / 3));
    else return splat(1);
}

// -(dk/dr) / (r exp(-t)). The Matern 1/2 kernel has a corner at r = 0, where the slope is set to 0.
template <Family family>
FIL_INLINE Vec slope_factor(Vec t) {
    if constexpr (family == Family::matern12) return t > 1e-300 ? 1.0 / t : Vec{};
    else if constexpr (family == Family::matern32) return splat(3);
    else if constexpr (family == Family::matern52) return (5.0 / 3) * (1.0 + t);
    else return splat(1);
}

template <Family family>
void stationary_row(const KernelView& kernel, const double* pivot, const double* x, Index rows,
                    int derivative, double* out) {
    exponents<family>(kernel, pivot, x, rows, out);
    for (Index i = 0; i < rows; i += step) {
        Pack t, values;
        FIL_EACH(w) t[w] = load<Vec>(out + i + w * lanes);
        if (derivative == no_derivative) {
            decay(t, values, [&](int w) { return value_factor<family>(t[w]); });
        } else {
            const double scale = kernel.inverse_lengthscale[derivative];
            const double* column = x + derivative * rows;
            decay(t, values, [&](int w) {
                const Vec gap = pivot[derivative] - load<Vec>(column + i + w * lanes);
                return slope_factor<family>(t[w]) * (gap * scale) * scale;
            });
        }
        FIL_EACH(w) store(out + i + w * lanes, values[w]);
    }
}

void polynomial_row(const KernelView& kernel, const double* pivot, const double* x, Index rows,
                    int derivative, double* out) {
    const double* scale = kernel.inverse_lengthscale;
    const bool slope = derivative != no_derivative;
    const int power = slope ? kernel.degree - 1 : kernel.degree;
    const double factor =
        slope ? kernel.degree * pivot[derivative] * scale[derivative] * scale[derivative] : 1;
    for (Index i = 0; i < rows; i += lanes) {
        Vec base = splat(1), value = splat(factor);
        for (Index j = 0; j < kernel.dimension; ++j)
            base += (load<Vec>(x + j * rows + i) * scale[j]) * (pivot[j] * scale[j]);
        for (int bits = power; bits > 0; bits /= 2, base *= base)
            if (bits % 2) value *= base;
        store(out + i, value);
    }
}

void kernel_row(const KernelView& kernel, const double* pivot, const double* x, Index rows,
                int derivative, double* out) {
    const auto row = kernel.family == Family::rbf        ? stationary_row<Family::rbf>
                     : kernel.family == Family::matern12 ? stationary_row<Family::matern12>
                     : kernel.family == Family::matern32 ? stationary_row<Family::matern32>
                     : kernel.family == Family::matern52 ? stationary_row<Family::matern52>
                                                         : polynomial_row;
    row(kernel, pivot, x, rows, derivative, out);
}

// One tile of add_product, `width` vectors wide, with its sums held in registers.
template <int width>
void add_tile(const double* values, const double* left, Index rows, Index cols, double* sums) {
    Vec tile[panel][width] = {};
    for (Index i = 0; i < rows; ++i) {
        FIL_UNROLL
        for (int p = 0; p < panel; ++p) {
            const Vec value = splat(values[p * rows + i]);
            FIL_UNROLL
            for (int v = 0; v < width; ++v)
                tile[p][v] += value * load<Vec>(left + i * cols + v * lanes);
        }
    }
    FIL_UNROLL
    for (int p = 0; p < panel; ++p) {
        FIL_UNROLL
        for (int v = 0; v < width; ++v) {
            double* sum = sums + p * cols + v * lanes;
            store(sum, load<Vec>(sum) + tile[p][v]);
        }
    }
}

void add_product(const double* values, const double* left, Index rows, Index cols, double* sums) {
    for (Index c = 0; c < cols;) {
        const Index remaining = (cols - c) / lanes;
        const Index width = remaining == 4 ? 2 : remaining > 3 ? 3 : remaining;
        const auto tile = width == 3 ? add_tile<3> : width == 2 ? add_tile<2> : add_tile<1>;
        tile(values, left + c, rows, cols, sums + c);
        c += width * lanes;
    }
}

void add_scaled(double weight, const double* values, Index rows, double* out) {
    for (Index i = 0; i < rows; i += lanes)
        store(out + i, load<Vec>(out + i) + weight * load<Vec>(values + i));
}

}  // namespace
}  // namespace fil::simd
