// Gaussian processes: noise from sample to sample, and drift from frame to frame.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <array>

namespace gr::mimopilot {

/// A stationary autoregressive process of order p, as the filter that whitens it.
///
/// Row k of the (p + 1) x (p + 1) taps gives the unit-variance innovation of a sample with k
/// predecessors: e(t) = sum_j taps[k][j] n(t - j). Row p serves all later samples.
struct Whitener {
    size_t order = 0;
    std::vector<Complex> taps{1.0};

    const Complex* row(size_t t) const { return &taps[(t < order ? t : order) * (order + 1)]; }
};

/// Sixteen xoshiro128++ generators side by side: word w of generator g is at [16 * w + g].
using RandomState = std::array<std::uint32_t, 4 * 16>;

/// Independent streams of one autoregressive process, stationary from their first sample.
///
/// The Box-Muller radius comes from 31 random bits, so the tails are exact out to 6.6 sigma.
class NoiseSource {
public:
    NoiseSource(size_t streams, Whitener process, std::uint64_t seed);

    /// Continue the streams. The samples do not depend on how frames are grouped into calls.
    void draw(const Output& out, size_t frames, size_t length);

    size_t streams() const { return streams_; }

private:
    size_t streams_;
    Whitener process_;
    RandomState random_;
    std::vector<Sample> history_; // order x streams, newest first
};

/// Turn `frames` steps of `size` values, in place, into state = keep * state + step.
void accumulate_drift(Complex* steps, size_t frames, size_t size, double keep, Complex* state);

} // namespace gr::mimopilot
