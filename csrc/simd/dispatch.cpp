#include <cstdlib>
#include <cstring>

#include "simd.hpp"

namespace fil::simd {
namespace {

const Loops& choose() {
    const char* wanted = std::getenv("FIL_STATS_SIMD");
    if (wanted && std::strcmp(wanted, baseline.name) == 0) return baseline;
#ifdef FIL_HAS_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return avx2;
#endif
    return baseline;
}

}  // namespace

const Loops& loops() {
    static const Loops& chosen = choose();
    return chosen;
}

}  // namespace fil::simd
