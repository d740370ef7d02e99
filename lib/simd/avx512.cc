// The AVX-512 path. It widens the kernels that can fill its registers, and leaves the rest to AVX2.
//
// path.cc says why a pragma switches the instruction set on.
#include "kernels.h"

#define VECTOR_BYTES 64
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,fma")
#endif

namespace gr::mimopilot::simd::avx512 {
namespace {

#include "vectors.h"

#include "lanes.h"

#include "jacobi.h"
#include "recursions.h"

#include "channel/convolve_simd.h"
#include "channel/gaussian_simd.h"
#include "dsp/errors_simd.h"
#include "dsp/estimate_simd.h"
#include "dsp/mix_simd.h"
#include "dsp/mmse_matrices_simd.h"
#include "dsp/smooth_simd.h"
#include "dsp/wiener_modes_simd.h"

} // namespace
} // namespace gr::mimopilot::simd::avx512

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

namespace gr::mimopilot::simd::avx512 {

Kernels widened(Kernels narrow) {
    narrow.name = "avx512";
    narrow.mix = mix;
    narrow.convolve = convolve;
    narrow.gaussian = gaussian;
    narrow.wiener_modes = wiener_modes;
    narrow.smooth = smooth;
    narrow.estimate = estimate;
    narrow.sandwich = sandwich;
    narrow.expand_taps = expand_taps;
    narrow.match_taps = match_taps;
    narrow.mmse_matrices = mmse_matrices;
    narrow.count_errors = count_errors;
    return narrow;
}

} // namespace gr::mimopilot::simd::avx512
