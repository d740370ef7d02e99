#include "simd/kernels.h"

namespace gr::mimopilot {

void estimate(const EstimatorFactors& factors, const Complex* received, Complex* estimates,
              size_t count) {
    simd::active().estimate(factors, received, estimates, count);
}

void sandwich(const Complex* left, const Complex* stack, const Complex* right, Complex* out,
              size_t count, size_t rows, size_t cols, size_t width) {
    simd::active().sandwich(left, stack, right, out, count, rows, cols, width ? width : cols);
}

void expand_taps(const TapShapes& taps, const Complex* coefficients, Complex* out, size_t count,
                 size_t rows, size_t cols) {
    simd::active().expand_taps(taps, coefficients, out, count, rows, cols);
}

void match_taps(const TapShapes& taps, const Complex* stack, const Complex* right, Complex* out,
                size_t count, size_t rows, size_t cols, size_t width) {
    simd::active().match_taps(taps, stack, right, out, count, rows, cols, width);
}

} // namespace gr::mimopilot
