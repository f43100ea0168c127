#include "cross_products.hpp"

#include <algorithm>

#include "blas.hpp"
#include "cells.hpp"

namespace fil {
namespace {

constexpr Index block_rows = 256;

}  // namespace

Buffer cross_products(Matrix left, std::optional<Vector> scale, Team& team) {
    if (scale) require_size("entries of scale", scale->size, left.rows);
    const Index q = left.cols, blocks = blocks_of(left.rows, block_rows);
    if (q == 0) return {};
    const int workers = team.workers(blocks, double(left.rows) * double(q * (q + 8)));
    std::vector<Buffer> scaled(workers, Buffer(block_rows * q)), sums(workers, Buffer(q * q));

    team.run(workers, blocks, [&](int worker, Index b) {
        const Index first = b * block_rows;
        const int rows = blas_int(std::min(block_rows, left.rows - first)), size = blas_int(q);
        double* block = scaled[worker].data();
        copy_rows(left, first, rows, scale ? &*scale : nullptr, block);
        const double one = 1;
        double* sum = sums[worker].data();
        if (q == 1) *sum += blas.ddot(&rows, block, &size, block, &size);
        else if (q < symmetric_columns)
            blas.dgemm("N", "T", &size, &size, &rows, &one, block, &size, block, &size, &one, sum,
                       &size);
        else blas.dsyrk("U", "N", &size, &rows, &one, block, &size, &one, sum, &size);
    });

    Buffer result(q * q);
    for (const Buffer& sum : sums)
        for (Index i = 0; i < q; ++i)
            for (Index j = 0; j <= i; ++j) result[j * q + i] = result[i * q + j] += sum[i * q + j];
    require_finite("left, scale or their product", result);
    return result;
}

Buffer grouped_cross_products(Matrix left, std::optional<Vector> scale, const Index* groups,
                              Team& team) {
    if (scale) require_size("entries of scale", scale->size, left.rows);
    const Index q = left.cols;
    Index count = 0;
    for (Index i = 0; i < left.rows; ++i) {
        if (groups[i] < 0 || groups[i] >= std::numeric_limits<int>::max())
            throw std::invalid_argument("groups holds " + std::to_string(groups[i]) +
                                        "; number the groups 0, 1, 2, ...");
        count = std::max(count, groups[i] + 1);
    }
    const Buffer totals = add_up({groups, left.rows, count, 1, {}}, left, scale, team);
    return cross_products({totals.data(), count, q, q, 1}, {}, team);
}

}  // namespace fil
