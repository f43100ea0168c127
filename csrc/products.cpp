#include "products.hpp"

#include <algorithm>

#include "blas.hpp"

namespace fil {
namespace {

constexpr double one = 1;
constexpr int unit = 1;
// Reading a number from memory takes about as long as this many operations.
constexpr double flops_per_read = 8;

// As many rows as stay in cache, and enough of them to repay adding up a wide product.
Index rows_per_block(Index width) { return std::max<Index>(16384 / width, 256); }

struct Block {
    const double* data;
    int stride;
};

Block copy_of(Matrix m, Index first, Index rows, Buffer& space, const Vector* weights = nullptr) {
    space.resize(rows * m.cols);
    copy_rows(m, first, rows, weights, space.data());
    return {space.data(), blas_int(m.cols)};
}

// Some rows as BLAS can read them, copied to `space` if they are scattered or need weights.
Block block_of(Matrix m, Index first, Index rows, Buffer& space, const Vector* weights = nullptr) {
    if (!weights && (m.col_stride == 1 || m.cols == 1) && m.row_stride >= m.cols)
        return {m.data + first * m.row_stride, blas_int(m.row_stride)};
    return copy_of(m, first, rows, space, weights);
}

bool is_same(Matrix a, Matrix b) {
    return a.data == b.data && a.cols == b.cols && a.row_stride == b.row_stride &&
           a.col_stride == b.col_stride;
}

}  // namespace

Buffer inner(Matrix left, Matrix right, std::optional<Vector> weights, Team& team) {
    require_size("rows of right", right.rows, left.rows);
    if (weights) require_size("weights", weights->size, left.rows);
    const int p = blas_int(left.cols), q = blas_int(right.cols);
    Buffer result(left.cols * right.cols);
    if (result.empty()) return result;
    const bool is_symmetric = !weights && is_same(left, right) && p >= symmetric_columns;
    const Index size = rows_per_block(p + q), blocks = blocks_of(left.rows, size);
    const double flops = double(left.rows) * (double(p) * q + flops_per_read * (p + q));
    const int workers = team.workers(blocks, flops);
    std::vector<Buffer> sums(workers, result), lefts(workers), rights(workers);
    const Vector* scale = weights ? &*weights : nullptr;

    team.run(workers, blocks, [&](int w, Index block) {
        const Index first = block * size;
        const int rows = blas_int(std::min(size, left.rows - first));
        const Block a = block_of(left, first, rows, lefts[w], p < q ? scale : nullptr);
        double* sum = sums[w].data();
        if (is_symmetric)
            return blas.dsyrk("U", "N", &p, &rows, &one, a.data, &a.stride, &one, sum, &p);
        const Block b = block_of(right, first, rows, rights[w], p < q ? nullptr : scale);
        if (p > 1 && q > 1)
            return blas.dgemm("N", "T", &q, &p, &rows, &one, b.data, &b.stride, a.data, &a.stride,
                              &one, sum, &q);
        const Block wide = q == 1 ? a : b, column = q == 1 ? b : a;
        const int width = p * q;
        if (width == 1) *sum += blas.ddot(&rows, a.data, &a.stride, b.data, &b.stride);
        else
            blas.dgemv("N", &width, &rows, &one, wide.data, &wide.stride, column.data,
                       &column.stride, &one, sum, &unit);
    });

    for (const Buffer& sum : sums)
        for (std::size_t j = 0; j < sum.size(); ++j) result[j] += sum[j];
    if (is_symmetric)
        for (Index i = 0; i < p; ++i)
            for (Index j = 0; j < i; ++j) result[j * p + i] = result[i * p + j];
    return result;
}

void multiply(Matrix left, Matrix matrix, bool accumulate, Output out, Team& team) {
    require_size("rows of matrix", matrix.rows, left.cols);
    require_size("rows of out", out.rows, left.rows);
    require_size("columns of out", out.cols, matrix.cols);
    const int p = blas_int(left.cols), k = blas_int(matrix.cols);
    if (!accumulate && p == 0) std::fill_n(out.data, out.rows * out.cols, 0.0);
    if (p == 0 || k == 0) return;
    const Buffer factors = copy_row_major(matrix);
    const Index size = rows_per_block(p + k), blocks = blocks_of(left.rows, size);
    const double flops = double(left.rows) * (double(p) * k + flops_per_read * (p + k));
    const int workers = team.workers(blocks, flops);
    std::vector<Buffer> lefts(workers);
    const double kept = accumulate ? 1 : 0;

    team.run(workers, blocks, [&](int w, Index block) {
        const Index first = block * size;
        const int rows = blas_int(std::min(size, left.rows - first));
        const Block a = left.data == out.data ? copy_of(left, first, rows, lefts[w])
                                              : block_of(left, first, rows, lefts[w]);
        double* to = out.row(first);
        if (k > 1)
            blas.dgemm("N", "N", &k, &rows, &p, &one, factors.data(), &k, a.data, &a.stride, &kept,
                       to, &k);
        else if (p > 1)
            blas.dgemv("T", &p, &rows, &one, a.data, &a.stride, factors.data(), &unit, &kept, to,
                       &unit);
        else
            for (Index i = 0; i < rows; ++i)
                to[i] = (accumulate ? to[i] : 0) + factors[0] * a.data[i * a.stride];
    });
}

}  // namespace fil
