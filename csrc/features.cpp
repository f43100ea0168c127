#include "features.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "blas.hpp"

namespace fil {
namespace {

constexpr Index block_rows = RowBlock::capacity;
constexpr double flops_per_value = 40;

// A worker's scratch space, on cache lines of its own.
struct alignas(64) Workspace {
    double values[simd::panel * block_rows] = {};
    RowBlock block;
    Buffer left, sums;
};

// Calls body(workspace, first row) with each block of x loaded, and returns the workspaces.
template <class Body>
std::vector<Workspace> for_blocks(Matrix x, double flops_per_row, Team& team, Body body) {
    const Index blocks = blocks_of(x.rows, block_rows);
    const int workers = team.workers(blocks, double(x.rows) * flops_per_row);
    std::vector<Workspace> spaces(workers);
    team.run(workers, blocks, [&](int worker, Index b) {
        spaces[worker].block.load(x, b * block_rows);
        body(spaces[worker], b * block_rows);
    });
    return spaces;
}

// The ranks, each rounded up to whole panels, in all.
Index checked_total_rank(const std::vector<Factor>& factors, Matrix x, Derivative derivative) {
    Index total = 0;
    for (const Factor& factor : factors) {
        factor.kernel.check(x, derivative);
        total += round_up(factor.rank, simd::panel);
    }
    return total;
}

// Copies the block's rows of `left` to a zero-padded array that starts on a cache line.
const double* load_left(Workspace& space, Matrix left, Index first, Index cols) {
    constexpr std::size_t line = 64;
    space.left.resize(block_rows * cols + line / sizeof(double));
    void* start = space.left.data();
    std::size_t room = space.left.size() * sizeof(double);
    auto* packed = static_cast<double*>(std::align(line, room - line, start, room));
    const Index rows = space.block.rows();
    for (Index i = 0; i < rows; ++i)
        for (Index c = 0; c < left.cols; ++c) packed[i * cols + c] = left(first + i, c);
    std::fill(packed + rows * cols, packed + space.block.padded_rows() * cols, 0.0);
    return packed;
}

}  // namespace

Factor::Factor(Kernel shape, Matrix points, Matrix lower)
    : kernel(std::move(shape)),
      rank(points.rows),
      pivots(copy_row_major(points)),
      cholesky(copy_row_major(lower)) {
    require_size("columns of pivots", points.cols, kernel.dimension());
    require_size("rows of cholesky", lower.rows, rank);
    require_size("columns of cholesky", lower.cols, rank);
    require_finite("pivots", pivots);
    require_finite("cholesky", cholesky);
    for (Index p = 0; p < rank; ++p)
        if (lower(p, p) <= 0) throw std::invalid_argument("cholesky must have a positive diagonal");
}

void features(const Factor& factor, Matrix x, Derivative derivative, Team& team, double* out) {
    factor.kernel.check(x, derivative);
    const Index r = factor.rank;
    const double flops = double(r) * (flops_per_value + double(r));
    for_blocks(x, flops, team, [&](Workspace& space, Index first) {
        const Index rows = space.block.rows();
        double* psi = out + first * r;
        for (Index p = 0; p < r; ++p) {
            factor.kernel.row(factor.pivot(p), space.block, derivative, space.values);
            for (Index i = 0; i < rows; ++i) psi[i * r + p] = space.values[i];
        }
        solve_rows(factor.cholesky.data(), r, psi, rows);
        require_finite("the kernel at x", psi, rows * r);
    });
}

std::vector<Buffer> moment_sums(const std::vector<Factor>& factors, Matrix x, Matrix left,
                                Derivative derivative, Team& team) {
    require_size("rows of left", left.rows, x.rows);
    const Index total = checked_total_rank(factors, x, derivative);
    const Index q = left.cols, cols = round_up(q, simd::column_multiple);
    const double flops = double(total) * (flops_per_value + 2 * double(q));

    const auto spaces = for_blocks(x, flops, team, [&](Workspace& space, Index first) {
        const double* packed = load_left(space, left, first, cols);
        const Index rows = space.block.padded_rows();
        space.sums.resize(total * cols);
        double* sums = space.sums.data();
        for (const Factor& factor : factors)
            for (Index p = 0; p < factor.rank; p += simd::panel, sums += simd::panel * cols) {
                // A short last panel leaves old values behind, whose sums are never read.
                for (Index k = 0; k < std::min(simd::panel, factor.rank - p); ++k)
                    factor.kernel.row(factor.pivot(p + k), space.block, derivative,
                                      space.values + k * rows);
                simd::loops().add_product(space.values, packed, rows, cols, sums);
            }
    });

    std::vector<Buffer> results;
    Index offset = 0;
    for (const Factor& factor : factors) {
        Buffer& result = results.emplace_back(q * factor.rank);
        for (const Workspace& space : spaces) {
            if (space.sums.empty()) continue;
            for (Index p = 0; p < factor.rank; ++p)
                for (Index c = 0; c < q; ++c)
                    result[c * factor.rank + p] += space.sums[(offset + p) * cols + c];
        }
        solve_rows(factor.cholesky.data(), factor.rank, result.data(), q);
        require_finite("left, or its product with the kernel,", result);
        offset += round_up(factor.rank, simd::panel);
    }
    return results;
}

void evaluate(const std::vector<Factor>& factors, const std::vector<Vector>& coefficients, Matrix x,
              Derivative derivative, Team& team, double* out) {
    require_size("coefficient vectors", coefficients.size(), factors.size());
    const Index total = checked_total_rank(factors, x, derivative);
    std::vector<Buffer> weights;
    for (std::size_t f = 0; f < factors.size(); ++f) {
        require_size("coefficients", coefficients[f].size, factors[f].rank);
        Buffer& weight = weights.emplace_back(copy(coefficients[f]));
        require_finite("coefficients", weight);
        solve_rows(factors[f].cholesky.data(), factors[f].rank, weight.data(), 1, true);
    }
    for_blocks(x, double(total) * flops_per_value, team, [&](Workspace& space, Index first) {
        const Index rows = space.block.padded_rows();
        space.sums.assign(rows, 0.0);
        for (std::size_t f = 0; f < factors.size(); ++f)
            for (Index p = 0; p < factors[f].rank; ++p) {
                factors[f].kernel.row(factors[f].pivot(p), space.block, derivative, space.values);
                simd::loops().add_scaled(weights[f][p], space.values, rows, space.sums.data());
            }
        require_finite("the kernel at x", space.sums);
        std::copy_n(space.sums.begin(), space.block.rows(), out + first);
    });
}

}  // namespace fil
