// Two lanes are SSE2 or NEON. Compilers without GCC's vector types get plain doubles.
#ifdef __GNUC__
#define FIL_LANES 2
#else
#define FIL_LANES 1
#endif
#include "loops.hpp"

const fil::simd::Loops fil::simd::baseline{"baseline", kernel_row, add_product, add_scaled};
