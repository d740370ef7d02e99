// Steps on what is known of a channel, which come in every frame and are too small for NumPy.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// out = a x + b y
void blend(Complex a, const Complex* x, Complex b, const Complex* y, Complex* out, size_t size);

/// basis diag(v) basis^H, n x n, for each of `count` vectors v of the modes' variances.
void from_modes(const Complex* basis, const double* variances, Complex* covs, size_t count,
                size_t n);

} // namespace gr::mimopilot
