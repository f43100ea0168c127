// Rows that each lie in one numbered cell: a level of a factor, or a stretch of a column's range.
// Within a stretch a row has an offset t from -1 to 1, and tables hold polynomials in it.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "parallel.hpp"

namespace fil {

struct Cells {
    const Index* codes;
    Index rows, count;
    // The powers 0 to order - 1 of the offsets are used. Without offsets the order is 1.
    Index order;
    std::optional<Vector> offsets;
};

// For each x, the last of the increasing `edges` that is not above it, and the offset toward the
// next. The last edge closes the cell before it.
void locate(Vector x, Vector edges, Team& team, Index* codes, double* offsets);

// The row-major (count * order, k) totals of weights * t^power * values, by cell and power.
Buffer add_up(const Cells& cells, Matrix values, std::optional<Vector> weights, Team& team);

// Adds to each row of `out` its cell's polynomial, from a `table` laid out as those totals.
void look_up(const Cells& cells, Matrix table, Output out, Team& team);

}  // namespace fil
