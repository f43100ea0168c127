#define FIL_LANES 4
#include "loops.hpp"

const fil::simd::Loops fil::simd::avx2{"avx2", kernel_row, add_product, add_scaled};
