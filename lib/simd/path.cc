// One SIMD path. CMake compiles this file once for each, with its VECTOR_BYTES and the names of its
// tables, WIDE and NARROW.
//
// The instruction set is switched on by a pragma after the library headers, and not by a compiler
// flag: the linker keeps one copy of each standard template, and that copy must run everywhere.
#include "kernels.h"

#define PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define BEGIN(set) PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#define END PRAGMA(clang attribute pop)
#else
#define BEGIN(set) PRAGMA(GCC push_options) PRAGMA(GCC target(set))
#define END PRAGMA(GCC pop_options)
#endif

#if VECTOR_BYTES == 64
BEGIN("avx512f,avx512dq,fma")
#elif VECTOR_BYTES == 32
BEGIN("avx2,fma")
#endif

namespace gr::mimopilot::simd {
namespace {

#include "vectors.h"

#include "lanes.h"

#include "dsp/wiener_factor_simd.h"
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
#if VECTOR_BYTES < 64
#include "air/resample_simd.h"
#include "channel/colour_simd.h"
#include "design/average_cost_simd.h"
#include "dsp/kalman_simd.h"
#include "dsp/poles_simd.h"
#include "packets/ldpc_simd.h"
#include "packets/viterbi_simd.h"
#endif

template <class Class, class Base, class... Arguments>
std::unique_ptr<Base> make(Arguments... arguments) {
    return std::make_unique<Class>(arguments...);
}

} // namespace

const WideKernels WIDE = {estimate, sandwich,     expand_taps, match_taps,    count_errors, mix,
                          gaussian, wiener_modes, smooth,      mmse_matrices, convolve};
#if VECTOR_BYTES < 64
const NarrowKernels NARROW = {
    viterbi,         min_sum,     colour, make<LaneCost>, make<LaneKalman>,
    make<LanePoles>, interpolate, shape,  rotate,         peak};
#endif

} // namespace gr::mimopilot::simd

#if VECTOR_BYTES > 16
END
#endif
