// The portable path, and the AVX2 path. CMake compiles this file once for each.
//
// The instruction set is switched on by a pragma after the library headers, and not by a compiler
// flag: the linker keeps one copy of each standard template, and that copy must run everywhere.
#include "kernels.h"

#ifdef MIMOPILOT_PATH_AVX2
#define PATH avx2
#define PATH_NAME "avx2"
#define VECTOR_BYTES 32
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
#else
#define PATH portable
#define PATH_NAME "portable"
#define VECTOR_BYTES 16
#endif

namespace gr::mimopilot::simd::PATH {
namespace {

#include "vectors.h"

#include "lanes.h"

#include "jacobi.h"
#include "recursions.h"

#include "air/resample_simd.h"
#include "channel/colour_simd.h"
#include "channel/convolve_simd.h"
#include "channel/gaussian_simd.h"
#include "design/average_cost_simd.h"
#include "dsp/errors_simd.h"
#include "dsp/estimate_simd.h"
#include "dsp/kalman_simd.h"
#include "dsp/mix_simd.h"
#include "dsp/mmse_matrices_simd.h"
#include "dsp/poles_simd.h"
#include "dsp/smooth_simd.h"
#include "dsp/wiener_modes_simd.h"
#include "packets/ldpc_simd.h"
#include "packets/viterbi_simd.h"

} // namespace

const Kernels kernels = {
    PATH_NAME,      mix,          gaussian,    colour,     wiener_modes,  smooth,
    estimate,       sandwich,     expand_taps, match_taps, mmse_matrices, average_cost,
    kalman_filters, pole_filters, interpolate, shape,      rotate,        peak,
    count_errors,   viterbi,      convolve,    min_sum,
};

} // namespace gr::mimopilot::simd::PATH

#ifdef MIMOPILOT_PATH_AVX2
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif
