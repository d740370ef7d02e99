// Eigen's core. Include it from here, and before any other part of Eigen.
//
// On x86, Eigen 3.4.0 loads a complex float as if it were a double. That breaks the rules of
// alignment and of aliasing, so an optimizer may miss the latest write. Copying the bytes is sound,
// and makes the same instruction.
#pragma once

#ifdef __SSE2__
#include <cstring>
#include <emmintrin.h>

namespace gr::mimopilot {

inline __m128d load_eight_bytes(const void* from) {
    double bytes;
    std::memcpy(&bytes, from, sizeof bytes);
    return _mm_set_sd(bytes);
}

} // namespace gr::mimopilot

#define _mm_load_sd ::gr::mimopilot::load_eight_bytes
#endif

#include <Eigen/Core>

#undef _mm_load_sd
