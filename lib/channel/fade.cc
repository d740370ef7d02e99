#include "simd/kernels.h"

#include <gnuradio/mimopilot/fade.h>

namespace gr::mimopilot {

void fade(const Knots& knots, const Input& in, Complex* out, size_t length) {
    constexpr size_t block = 256; // a multiple of every path's step, and small enough for the cache
    const size_t n_tx = in.ports.size(), size = knots.n_rx * n_tx, row = block + knots.lags;
    const bool moves = knots.count > 1;
    std::vector<double> parts(2 * n_tx * row);
    Complex early[block], late[block];
    for (size_t first = 0, k = 0, count; first < length; first += count) {
        while (moves && knots.times[k + 1] <= std::int64_t(first))
            ++k;
        count = std::min({block, length - first, moves ? knots.times[k + 1] - first : block});
        for (size_t c = 0; c < n_tx; ++c)
            for (size_t t = 0; t < count + knots.lags - 1; ++t) {
                const Complex x = in.ports[c][first + t];
                const bool finite = std::isfinite(x.real() + x.imag());
                parts[2 * c * row + t] = finite ? x.real() : 0;
                parts[(2 * c + 1) * row + t] = finite ? x.imag() : 0;
            }
        for (size_t r = 0; r < knots.n_rx; ++r) {
            const auto filter = [&](size_t knot, Complex* to) {
                simd::active().convolve(knots.taps + knot * knots.lags * size + r * n_tx, size,
                                        knots.lags, parts.data(), n_tx, row, to, count);
            };
            Complex* to = out + r * length + first;
            filter(k, early);
            if (!moves) {
                std::copy_n(early, count, to);
                continue;
            }
            filter(k + 1, late);
            const double since = double(first) - knots.times[k];
            const double slope = 1.0 / (knots.times[k + 1] - knots.times[k]);
            for (int t = 0; t < int(count); ++t)
                to[t] = early[t] + (since + t) * slope * (late[t] - early[t]);
        }
    }
}

} // namespace gr::mimopilot
