#include <gnuradio/mimopilot/belief.h>

namespace gr::mimopilot {

void blend(Complex a, const Complex* x, Complex b, const Complex* y, Complex* out, size_t size) {
    for (size_t i = 0; i < size; ++i)
        out[i] = a * x[i] + b * y[i];
}

void from_modes(const Complex* basis, const double* variances, Complex* covs, size_t count,
                size_t n) {
    for (size_t c = 0; c < count; ++c, variances += n, covs += n * n)
        for (size_t i = 0; i < n; ++i)
            for (size_t j = 0; j <= i; ++j) {
                Complex sum = 0;
                for (size_t k = 0; k < n; ++k)
                    sum += variances[k] * basis[i * n + k] * std::conj(basis[j * n + k]);
                covs[j * n + i] = std::conj(sum);
                covs[i * n + j] = i == j ? sum.real() : sum;
            }
}

} // namespace gr::mimopilot
