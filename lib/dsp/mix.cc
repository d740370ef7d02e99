#include "simd/kernels.h"

#include <gnuradio/mimopilot/mix.h>

namespace gr::mimopilot {

size_t mix(const Sample* matrices, size_t step, const Input& in, const Output& out, size_t frames,
           size_t length) {
    const auto kernel = simd::active().mix;
    std::vector<const Sample*> from(in.ports.size());
    std::vector<Sample*> to(out.ports.size());
    size_t damaged = 0;
    for (size_t f = 0; f < frames; ++f) {
        in.locate(f, from.data());
        out.locate(f, to.data());
        damaged +=
            !kernel(matrices + f * step, from.data(), from.size(), to.data(), to.size(), length);
    }
    return damaged;
}

size_t scale(const Sample* gains, size_t step, const Input& in, const Output& out, size_t frames,
             size_t length) {
    const auto kernel = simd::active().mix;
    size_t damaged = 0;
    for (size_t f = 0; f < frames; ++f) {
        bool finite = true;
        for (size_t p = 0; p < in.ports.size(); ++p) {
            const Sample* from = in.ports[p] + f * in.stride;
            Sample* to = out.ports[p] + f * out.stride;
            finite &= kernel(gains + f * step + p, &from, 1, &to, 1, length);
        }
        damaged += !finite;
    }
    return damaged;
}

void copy(const Input& in, const Output& out, size_t frames, size_t length) {
    for (size_t p = 0; p < in.ports.size(); ++p)
        for (size_t f = 0; f < frames; ++f)
            std::copy_n(in.ports[p] + f * in.stride, length, out.ports[p] + f * out.stride);
}

} // namespace gr::mimopilot
