// Householder reflections with row pivoting reduce a wide matrix A to P A = L Q. The columns of L
// are then nearly orthogonal, so a few sweeps of plane rotations J give L J = U S, and
// P A = U S (J' Q).
#include "jacobi.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace fil {
namespace {

constexpr Index max_side = 16;
constexpr int max_sweeps = 30;
constexpr double squared_cosine_limit = 4e-30;

using Order = std::array<Index, max_side>;
using Short = std::array<double, max_side>;
using Square = std::array<Short, max_side>;

bool is_safe(double square) { return square > 1e-120 && square < 1e120; }

// Separate partial sums let the compiler use vector instructions without reordering.
inline double dot(const double* a, const double* b, Index size) {
    double sums[4] = {};
    Index i = 0;
    for (; i + 4 <= size; i += 4)
        for (int lane = 0; lane < 4; ++lane) sums[lane] += a[i + lane] * b[i + lane];
    for (; i < size; ++i) sums[0] += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// Applies I - v v' to `row`.
inline void reflect(const double* v, double* row, Index size) {
    const double weight = dot(v, row, size);
    for (Index i = 0; i < size; ++i) row[i] -= weight * v[i];
}

// Leaves reflection j in row j of `a` (k, m) from column j on, and L by column in `columns`.
bool reduce(Buffer& a, Index k, Index m, Order& order, Square& columns) {
    for (Index j = 0; j < k; ++j) {
        Short squares{};
        for (Index i = j; i < k; ++i) squares[i] = dot(&a[i * m + j], &a[i * m + j], m - j);
        const Index pivot = std::max_element(&squares[j], squares.data() + k) - squares.data();
        if (!is_safe(squares[pivot])) return false;
        if (pivot != j) std::swap_ranges(&a[j * m], &a[j * m] + m, &a[pivot * m]);
        std::swap(order[j], order[pivot]);

        double* v = &a[j * m + j];
        const double length = std::copysign(std::sqrt(squares[pivot]), v[0]);
        v[0] += length;
        const double scale = 1 / std::sqrt(length * v[0]);
        for (Index i = 0; i < m - j; ++i) v[i] *= scale;
        columns[j][j] = -length;
        for (Index i = j + 1; i < k; ++i) reflect(v, &a[i * m + j], m - j);
    }
    for (Index j = 0; j < k; ++j)
        for (Index i = j + 1; i < k; ++i) columns[j][i] = a[i * m + j];
    return true;
}

inline void rotate(Short& a, Short& b, double cosine, double sine, Index size) {
    for (Index i = 0; i < size; ++i) {
        const double first = a[i], second = b[i];
        a[i] = cosine * first - sine * second;
        b[i] = sine * first + cosine * second;
    }
}

// Rotates `columns` until they are orthogonal, and `turns` with them.
bool orthogonalize(Square& columns, Square& turns, Short& squares, Index k) {
    const Index size = round_up(k, 2);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
        for (Index j = 0; j < k; ++j) {
            squares[j] = dot(columns[j].data(), columns[j].data(), size);
            if (!is_safe(squares[j])) return false;
        }
        bool done = true;
        // Pairs with the same i + j share no column, so their slow square roots can overlap.
        for (Index sum = 1; sum < 2 * k - 2; ++sum) {
            struct { Index i, j; double cosine, sine; } planes[max_side / 2];
            Index count = 0;
            for (Index i = std::max<Index>(0, sum - k + 1), j = sum - i; i < j; ++i, --j) {
                const double cross = dot(columns[i].data(), columns[j].data(), size);
                if (cross * cross <= squared_cosine_limit * squares[i] * squares[j]) continue;
                const double half = (squares[j] - squares[i]) / 2;
                const double tangent =
                    cross / (half + std::copysign(std::sqrt(half * half + cross * cross), half));
                const double cosine = 1 / std::sqrt(1 + tangent * tangent);
                squares[i] -= tangent * cross;
                squares[j] += tangent * cross;
                planes[count++] = {i, j, cosine, cosine * tangent};
                done = false;
            }
            for (Index p = 0; p < count; ++p) {
                const auto [i, j, cosine, sine] = planes[p];
                rotate(columns[i], columns[j], cosine, sine, size);
                rotate(turns[i], turns[j], cosine, sine, size);
            }
        }
        if (done) return true;
    }
    return false;
}

std::optional<Svd> wide_svd(Matrix matrix) {
    const Index k = matrix.rows, m = matrix.cols;
    Buffer a = copy_row_major(matrix);
    Order order, ranking;
    std::iota(order.begin(), order.end(), 0);
    std::iota(ranking.begin(), ranking.end(), 0);
    Square columns{}, turns{};
    Short squares{};
    for (Index j = 0; j < k; ++j) turns[j][j] = 1;
    if (!reduce(a, k, m, order, columns) || !orthogonalize(columns, turns, squares, k)) return {};
    std::sort(ranking.begin(), ranking.end(),
              [&](Index i, Index j) { return squares[i] > squares[j]; });

    Svd svd{Buffer(k * k), Buffer(k), Buffer(k * m)};
    for (Index j = 0; j < k; ++j) {
        svd.values[j] = std::sqrt(squares[ranking[j]]);
        for (Index i = 0; i < k; ++i)
            svd.left[order[i] * k + j] = columns[ranking[j]][i] / svd.values[j];
        std::copy_n(turns[ranking[j]].begin(), k, &svd.right[j * m]);
    }
    for (Index j = k - 1; j >= 0; --j)
        for (Index i = 0; i < k; ++i) reflect(&a[j * m + j], &svd.right[i * m + j], m - j);
    return svd;
}

}  // namespace

std::optional<Svd> jacobi_svd(Matrix matrix) {
    const Index q = matrix.rows, r = matrix.cols;
    if (std::min(q, r) > max_side) return {};
    if (q <= r) return wide_svd(matrix);
    auto svd = wide_svd(transposed(matrix));
    if (!svd) return {};
    return Svd{copy_row_major({svd->right.data(), q, r, 1, q}), svd->values,
               copy_row_major({svd->left.data(), r, r, 1, r})};
}

}  // namespace fil
