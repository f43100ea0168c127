// Sums of outer products of rows, one by one or by group.
#pragma once

#include <optional>

#include "parallel.hpp"

namespace fil {

// The (q, q) sum over rows of (scale_i left_i)(scale_i left_i)', where left is (n, q).
Buffer cross_products(Matrix left, std::optional<Vector> scale, Team& team);

// The same, after adding up the scaled rows of each group. groups (n) holds codes from 0 up.
// Takes q numbers of memory for each code.
Buffer grouped_cross_products(Matrix left, std::optional<Vector> scale, const Index* groups,
                              Team& team);

}  // namespace fil
