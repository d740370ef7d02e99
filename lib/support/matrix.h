// Eigen, in the row-major layout of the kernels' arguments. Include it only through this file.
//
// On x86, Eigen 3.4.0 loads a complex float as if it were a double. That breaks the rules of
// alignment and of aliasing, so an optimizer may miss the latest write. Copying the bytes is sound,
// and makes the same instruction.
#pragma once

#ifdef __SSE2__
#include <cstring>
#include <emmintrin.h>

inline __m128d mimopilot_load_sd(const void* from) {
    double bytes;
    std::memcpy(&bytes, from, sizeof bytes);
    return _mm_set_sd(bytes);
}

#define _mm_load_sd mimopilot_load_sd
#endif

#include <Eigen/Dense>

#undef _mm_load_sd

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

template <class T>
using MatrixOf = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Matrix = MatrixOf<Complex>;

template <class T>
Eigen::Map<MatrixOf<T>> view(T* data, size_t rows, size_t cols) {
    return {data, Eigen::Index(rows), Eigen::Index(cols)};
}

template <class T>
Eigen::Map<const MatrixOf<T>> view(const T* data, size_t rows, size_t cols) {
    return {data, Eigen::Index(rows), Eigen::Index(cols)};
}

} // namespace gr::mimopilot
