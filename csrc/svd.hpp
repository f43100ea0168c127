// The thin singular value decomposition.
#pragma once

#include "arrays.hpp"

namespace fil {

// A (q, r) matrix as left diag(values) right, with k = min(q, r).
struct Svd {
    Buffer left;    // (q, k), orthonormal columns
    Buffer values;  // (k), descending
    Buffer right;   // (k, r), orthonormal rows
};

// `matrix` is row-major (q, r) and finite.
Svd decompose(Buffer matrix, Index q, Index r);

}  // namespace fil
