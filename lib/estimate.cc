#include "simd/kernels.h"

namespace gr::mimopilot {

void estimate(const EstimatorFactors& factors, const Complex* received, Complex* estimates,
              size_t count) {
    simd::active().estimate(factors, received, estimates, count);
}

} // namespace gr::mimopilot
