#include "cross_products.hpp"

#include <algorithm>

#include "blas.hpp"

namespace fil {
namespace {

constexpr Index block_rows = 256;

}  // namespace

Buffer cross_products(Matrix left, std::optional<Vector> scale, Team& team) {
    if (scale) require_size("entries of scale", scale->size, left.rows);
    const Index q = left.cols, blocks = blocks_of(left.rows, block_rows);
    if (q == 0) return {};
    const int workers = team.workers(blocks, double(left.rows) * double(q * q));
    std::vector<Buffer> scaled(workers, Buffer(block_rows * q)), sums(workers, Buffer(q * q));

    team.run(workers, blocks, [&](int worker, Index b) {
        const Index first = b * block_rows;
        const int rows = blas_int(std::min(block_rows, left.rows - first)), size = blas_int(q);
        double* block = scaled[worker].data();
        for (Index i = 0; i < rows; ++i) {
            const double weight = scale ? (*scale)[first + i] : 1;
            for (Index c = 0; c < q; ++c) block[i * q + c] = weight * left(first + i, c);
        }
        const double one = 1;
        blas.dsyrk("U", "N", &size, &rows, &one, block, &size, &one, sums[worker].data(), &size);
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
    Buffer totals(count * blas_int(q));
    // One worker: the pass is bound by memory, and more would each need a copy of the totals.
    team.run(1, blocks_of(left.rows, block_rows), [&](int, Index b) {
        for (Index i = b * block_rows; i < std::min((b + 1) * block_rows, left.rows); ++i) {
            const double weight = scale ? (*scale)[i] : 1;
            double* total = totals.data() + groups[i] * q;
            for (Index c = 0; c < q; ++c) total[c] += weight * left(i, c);
        }
    });
    return cross_products({totals.data(), count, q, q, 1}, {}, team);
}

}  // namespace fil
