// Arithmetic on FIL_LANES doubles at a time. All of it has internal linkage, so that each
// instruction set keeps its own copy.
#pragma once

#include <math.h>

#include <cstdint>
#include <cstring>

#include "simd.hpp"

#ifdef __GNUC__
#define FIL_INLINE inline __attribute__((always_inline))
#define FIL_UNROLL _Pragma("GCC unroll 16")
#else
#define FIL_INLINE inline
#define FIL_UNROLL
#endif

namespace fil::simd {
namespace {

constexpr int lanes = FIL_LANES;

#if FIL_LANES > 1
typedef double Vec __attribute__((vector_size(8 * FIL_LANES)));
typedef std::uint64_t Bits __attribute__((vector_size(8 * FIL_LANES)));
#else
using Vec = double;
using Bits = std::uint64_t;
#endif

template <class To>
FIL_INLINE To load(const void* from) {
    To to;
    std::memcpy(&to, from, sizeof to);
    return to;
}

FIL_INLINE void store(double* to, Vec value) { std::memcpy(to, &value, sizeof value); }

FIL_INLINE Vec splat(double value) { return value - Vec{}; }

FIL_INLINE Vec magnitude(Vec value) {
    const Bits bits = load<Bits>(&value) & ~(std::uint64_t{1} << 63);
    return load<Vec>(&bits);
}

FIL_INLINE Vec root(Vec value) {
#if FIL_LANES > 1
    FIL_UNROLL
    for (int lane = 0; lane < lanes; ++lane) value[lane] = ::sqrt(value[lane]);
    return value;
#else
    return ::sqrt(value);
#endif
}

// Several vectors move in step, so that one's chain of dependent steps hides another's latency.
constexpr int ways = 4;
using Pack = Vec[ways];
static_assert(row_multiple % (ways * lanes) == 0);

#define FIL_EACH(w) FIL_UNROLL for (int w = 0; w < ways; ++w)

// exp(-345) is 1e-150. Cutting off there keeps products of two values out of the subnormal range,
// where processors are slow.
constexpr double negligible_exponent = 345;

// out = factor * exp(-t) for t >= 0, with exp good to about one unit in the last place.
template <class Factor>
FIL_INLINE void decay(const Pack& t, Pack& out, Factor factor) {
    constexpr double log2_e = 1.4426950408889634;
    constexpr double ln2_high = 0x1.62e42fp-1, ln2_low = 0x1.df473de6af279p-26;
    // Adding this rounds to a whole number and leaves it, with the exponent bias, in the low bits.
    constexpr double shifter = 0x1.8p52 + 1023;
    // Chebyshev fit of (exp(-r) - 1 + r) / r^2 on |r| <= log(2) / 2, highest power first.
    constexpr double series[] = {
        -2.510038549551032e-08, 2.7620088445409746e-07, -2.7557268459997064e-06,
        2.4801521295954376e-05, -0.00019841269863053618, 0.0013888888917213717,
        -0.008333333333330062, 0.04166666666662413, -0.16666666666666669,
        0.5000000000000001,
        -1.0, 1.0};

    Pack r, power, sum;
    FIL_EACH(w) {
        const Vec shifted = shifter - t[w] * log2_e;
        const Vec whole = shifted - shifter;
        const Bits exponent = load<Bits>(&shifted) << 52;
        r[w] = (t[w] + whole * ln2_high) + whole * ln2_low;
        power[w] = load<Vec>(&exponent);
        sum[w] = splat(series[0]);
    }
    FIL_UNROLL
    for (int term = 1; term < 12; ++term) FIL_EACH(w) sum[w] = sum[w] * r[w] + series[term];
    FIL_EACH(w) out[w] = t[w] < negligible_exponent ? sum[w] * power[w] * factor(w) : Vec{};
}

}  // namespace
}  // namespace fil::simd
