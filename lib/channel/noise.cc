#include "simd/kernels.h"

#include <random>

namespace gr::mimopilot {

NoiseSource::NoiseSource(size_t streams, Whitener process, std::uint64_t seed)
    : streams_(streams), process_(std::move(process)), history_(process_.order * streams) {
    std::seed_seq{std::uint32_t(seed), std::uint32_t(seed >> 32)}.generate(random_.begin(),
                                                                           random_.end());
    // Draw a past from the stationary distribution, oldest sample first.
    simd::active().gaussian(random_, history_.data(), history_.size());
    for (size_t t = 0; t < process_.order; ++t) {
        const Complex* taps = process_.row(t);
        Sample* now = &history_[(process_.order - 1 - t) * streams];
        for (size_t s = 0; s < streams; ++s) {
            Complex value = now[s];
            for (size_t j = 1; j <= t; ++j)
                value -= taps[j] * Complex(now[j * streams + s]);
            now[s] = Sample(value / taps[0]);
        }
    }
}

void NoiseSource::draw(const Output& out, size_t frames, size_t length) {
    const simd::Kernels& kernels = simd::active();
    const bool white = process_.order == 0 && process_.taps[0] == 1.0;
    std::vector<Sample*> rows(streams_);
    const size_t together = out.stride == length ? frames : 1; // frames that are coloured as one
    for (size_t first = 0; first < frames; first += together) {
        out.locate(first, rows.data());
        for (size_t f = 0; f < together; ++f)
            for (Sample* row : rows)
                kernels.gaussian(random_, row + f * length, length);
        if (!white)
            kernels.colour(process_, history_.data(), rows.data(), streams_, together * length);
    }
}

void accumulate_drift(Complex* steps, size_t frames, size_t size, double keep, Complex* state) {
    for (size_t f = 0; f < frames; ++f, steps += size)
        for (size_t i = 0; i < size; ++i)
            steps[i] = state[i] = keep * state[i] + steps[i];
}

} // namespace gr::mimopilot
