#include "factorize.hpp"

#include <algorithm>

#include "blas.hpp"

namespace fil {
namespace {

// A pivot with less relative variance than this is mostly rounding error.
constexpr double smallest_tolerance = 1e-14;
constexpr Index slab_rows = 256;

// Some rows of x, with their part of the factor.
struct Slab {
    RowBlock block;
    Buffer factor;  // (rank, block.padded_rows())
};

// Ties go to the first point in lexical order, so that the order of the rows does not matter.
Index next_pivot(const Buffer& variance, const Buffer& points, Index d) {
    const auto point = [&](Index i) { return points.data() + i * d; };
    Index best = 0;
    for (Index i = 1; i < static_cast<Index>(variance.size()); ++i)
        if (variance[i] > variance[best] ||
            (variance[i] == variance[best] &&
             std::lexicographical_compare(point(i), point(i + 1), point(best), point(best + 1))))
            best = i;
    return best;
}

// Appends the factor's column for `pivot`, whose row of the factor is `row`, diagonal included.
void extend(Slab& slab, const Kernel& kernel, const double* pivot, const Buffer& row,
            double* variance) {
    const int rows = blas_int(slab.block.padded_rows()), rank = blas_int(row.size() - 1), unit = 1;
    const double one = 1, minus_one = -1;
    slab.factor.resize(row.size() * rows);
    double* column = &slab.factor[Index{rank} * rows];
    kernel.row(pivot, slab.block, {}, column);
    blas.dgemv("N", &rows, &rank, &minus_one, slab.factor.data(), &rows, row.data(), &unit, &one,
               column, &unit);
    for (Index i = 0; i < slab.block.rows(); ++i) {
        column[i] /= row.back();
        variance[i] -= column[i] * column[i];
    }
}

Buffer gather(const std::vector<Slab>& slabs, Index rank, Index n) {
    Buffer features;
    features.reserve(rank * n);
    for (Index k = 0; k < rank; ++k)
        for (const Slab& slab : slabs) {
            const double* column = &slab.factor[k * slab.block.padded_rows()];
            features.insert(features.end(), column, column + slab.block.rows());
        }
    return features;
}

}  // namespace

Factorization factorize(const Kernel& kernel, Matrix x, double tolerance, Index max_rank,
                        Team& team, bool with_features) {
    kernel.check(x);
    if (!(tolerance >= 0)) throw std::invalid_argument("tolerance must be zero or more");
    if (max_rank < 0) throw std::invalid_argument("max_rank must be zero or more");
    Factorization result;
    if (x.rows == 0) return result;

    const Index count = blocks_of(x.rows, slab_rows), d = x.cols;
    std::vector<Slab> slabs(count);
    for (Index s = 0; s < count; ++s) slabs[s].block.load(x, s * slab_rows, slab_rows);
    const Buffer points = copy_row_major(x);
    Buffer variance(x.rows);
    for (Index i = 0; i < x.rows; ++i) variance[i] = kernel.diagonal(&points[i * d]);
    require_finite("the kernel at x", variance);
    const double largest = *std::max_element(variance.begin(), variance.end());

    std::vector<Buffer> rows;
    for (Index& rank = result.rank;; ++rank) {
        const Index chosen = next_pivot(variance, points, d);
        result.error = std::max(variance[chosen], 0.0) / largest;
        if (rank == max_rank || result.error <= std::max(tolerance, smallest_tolerance)) break;

        const Slab& home = slabs[chosen / slab_rows];
        Buffer& row = rows.emplace_back(rank + 1);
        for (Index k = 0; k < rank; ++k)
            row[k] = home.factor[k * home.block.padded_rows() + chosen % slab_rows];
        row[rank] = std::sqrt(variance[chosen]);

        const double* pivot = &points[chosen * d];
        team.run(team.workers(count, 2.0 * double(x.rows * rank)), count, [&](int, Index task) {
            // Sweeping back and forth starts on the slabs that are still in cache.
            const Index s = rank % 2 ? task : count - 1 - task;
            extend(slabs[s], kernel, pivot, row, &variance[s * slab_rows]);
        });
        variance[chosen] = 0;
        result.pivots.insert(result.pivots.end(), pivot, pivot + d);
    }
    result.cholesky.resize(result.rank * result.rank);
    for (Index k = 0; k < result.rank; ++k)
        std::copy(rows[k].begin(), rows[k].end(), &result.cholesky[k * result.rank]);
    if (with_features) result.features = gather(slabs, result.rank, x.rows);
    return result;
}

}  // namespace fil
