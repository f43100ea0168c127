#include "cells.hpp"

#include <algorithm>

namespace fil {
namespace {

constexpr Index block_rows = 4096;
constexpr Index smooth_order = 6;
// This many binary searches move in step, so that one's wait for memory hides another's.
constexpr Index searches = 8;

template <class Body>
void for_blocks(Index rows, int workers, Team& team, Body body) {
    team.run(workers, blocks_of(rows, block_rows), [&](int worker, Index b) {
        body(worker, b * block_rows, std::min((b + 1) * block_rows, rows));
    });
}

int count_workers(const Cells& cells, Index columns, Team& team) {
    const double flops = 4.0 * double(cells.rows) * double(columns * cells.order + 4);
    return team.workers(blocks_of(cells.rows, block_rows), flops);
}

void check(const Cells& cells) {
    if (cells.order != (cells.offsets ? smooth_order : 1))
        throw std::invalid_argument("order must be 6 with offsets, and 1 without");
    if (cells.offsets) require_size("offsets", cells.offsets->size, cells.rows);
    if (cells.count < 0) throw std::invalid_argument("count is negative");
}

[[noreturn]] void refuse(Index code, Index count) {
    throw std::invalid_argument("codes holds " + std::to_string(code) + ", and there are " +
                                std::to_string(count) + " cells");
}

inline Index code_at(const Cells& cells, Index i) {
    const Index code = cells.codes[i];
    if (code < 0 || code >= cells.count) refuse(code, cells.count);
    return code;
}

// A `width` other than 0 is the number of columns, which spares a single column the inner loop.
template <Index order, Index width>
void add_rows(Cells cells, Matrix values, std::optional<Vector> weights, Index first, Index last,
              double* totals) {
    const Index k = width ? width : values.cols;
    for (Index i = first; i < last; ++i) {
        double* total = totals + code_at(cells, i) * order * k;
        double powers[order] = {weights ? (*weights)[i] : 1};
        for (Index p = 1; p < order; ++p) powers[p] = powers[p - 1] * (*cells.offsets)[i];
        for (Index c = 0; c < k; ++c) {
            const double value = values(i, c);
            for (Index p = 0; p < order; ++p) total[c * order + p] += powers[p] * value;
        }
    }
}

template <Index order, Index width>
void look_up_rows(Cells cells, const double* table, Index first, Index last, Output out) {
    const Index k = width ? width : out.cols;
    for (Index i = first; i < last; ++i) {
        const double* terms = table + code_at(cells, i) * order * k;
        const double t = order > 1 ? (*cells.offsets)[i] : 0;
        double* row = out.row(i);
        for (Index c = 0; c < k; ++c) {
            double value = terms[(order - 1) * k + c];
            for (Index p = order - 2; p >= 0; --p) value = value * t + terms[p * k + c];
            row[c] += value;
        }
    }
}

}  // namespace

void locate(Vector x, Vector edges, Team& team, Index* codes, double* offsets) {
    const Buffer ends = copy(edges);
    require_finite("edges", ends);
    const auto fall = std::adjacent_find(ends.begin(), ends.end(), std::greater_equal<>());
    if (ends.size() < 2 || fall != ends.end())
        throw std::invalid_argument("edges must be two or more increasing numbers");
    const int workers = team.workers(blocks_of(x.size, block_rows), 100.0 * double(x.size));
    for_blocks(x.size, workers, team, [&](int, Index first, Index last) {
        for (Index start = first; start < last; start += searches) {
            const Index count = std::min(searches, last - start);
            double values[searches] = {};
            Index at[searches] = {};
            for (Index j = 0; j < count; ++j) values[j] = x[start + j];
            // Written without a branch, which the processor would guess wrong half the time.
            for (Index left = edges.size - 1; left > 1; left -= left / 2)
                for (Index j = 0; j < searches; ++j)
                    at[j] += -Index{ends[at[j] + left / 2] <= values[j]} & (left / 2);
            for (Index j = 0; j < count; ++j) {
                const double low = ends[at[j]], high = ends[at[j] + 1];
                if (!(low <= values[j] && values[j] <= high))
                    throw std::invalid_argument("x has values that are not within the edges");
                codes[start + j] = at[j];
                offsets[start + j] = 2 * ((values[j] - low) / (high - low)) - 1;
            }
        }
    });
}

Buffer add_up(const Cells& cells, Matrix values, std::optional<Vector> weights, Team& team) {
    check(cells);
    require_size("rows of values", values.rows, cells.rows);
    if (weights) require_size("weights", weights->size, cells.rows);
    const Index k = values.cols, order = cells.order;
    // Each worker has totals of its own, which together are no larger than the values.
    const Index room = std::max<Index>(cells.rows / std::max<Index>(cells.count * order, 1), 1);
    const int workers = int(std::min<Index>(count_workers(cells, k, team), room));
    std::vector<Buffer> totals(workers);
    for (Buffer& total : totals) total.resize(cells.count * order * k);
    const auto add = order > 1 ? add_rows<smooth_order, 0>
                     : k == 1  ? add_rows<1, 1>
                               : add_rows<1, 0>;
    for_blocks(cells.rows, workers, team, [&](int worker, Index first, Index last) {
        add(cells, values, weights, first, last, totals[worker].data());
    });
    Buffer& sum = totals[0];
    for (int w = 1; w < workers; ++w)
        std::transform(sum.begin(), sum.end(), totals[w].begin(), sum.begin(), std::plus<>());
    if (order == 1) return std::move(sum);
    Buffer result(sum.size());
    for (Index cell = 0; cell < cells.count; ++cell)
        for (Index p = 0; p < order; ++p)
            for (Index c = 0; c < k; ++c)
                result[(cell * order + p) * k + c] = sum[(cell * k + c) * order + p];
    return result;
}

void look_up(const Cells& cells, Matrix table, Output out, Team& team) {
    check(cells);
    require_size("rows of table", table.rows, cells.count * cells.order);
    require_size("rows of out", out.rows, cells.rows);
    require_size("columns of out", out.cols, table.cols);
    const bool is_packed = table.row_stride == out.cols && (table.col_stride == 1 || out.cols < 2);
    const Buffer packed = is_packed ? Buffer() : copy_row_major(table);
    const double* terms = is_packed ? table.data : packed.data();
    const auto look = cells.order > 1  ? look_up_rows<smooth_order, 0>
                      : out.cols == 1 ? look_up_rows<1, 1>
                                      : look_up_rows<1, 0>;
    for_blocks(cells.rows, count_workers(cells, out.cols, team), team,
               [&](int, Index first, Index last) { look(cells, terms, first, last, out); });
}

}  // namespace fil
