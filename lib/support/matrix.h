// Eigen, in the row-major layout of the kernels' arguments.
#pragma once

#include "eigen.h"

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
