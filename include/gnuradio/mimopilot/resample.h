// Reading a signal between its samples.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

constexpr size_t samples_per_symbol = 2;

/// The root-raised-cosine pulse of the air interface, with unit energy, at a time in symbols.
double pulse(double time);

/// A filter's taps for each fraction of a sample.
struct FilterBank {
    static constexpr size_t reach = 16;   ///< samples used on either side of an instant
    static constexpr size_t phases = 128; ///< fractions of a sample

    /// Row p has 2 * reach taps, each twice over, for an instant p / phases after sample reach - 1.
    std::vector<float> taps;

    static const FilterBank& matched();       ///< the pulse, over samples_per_symbol
    static const FilterBank& interpolating(); ///< flat over the pulse's band
};

/// Streams that go through a filter bank, at a new rate and frequency.
class Resampler {
public:
    /// Output k is the input at k * step - reach - delay, turned by `frequency` cycles per sample.
    Resampler(const FilterBank& bank, size_t streams, double step, double delay, double frequency);

    /// The most outputs that `length` more inputs can give.
    size_t most(size_t length) const { return size_t(length / step_) + 2; }

    /// Take in `length` samples, and return how many were written.
    size_t push(const Input& in, size_t length, const Output& out);

    size_t streams() const { return held_.size(); }

private:
    const FilterBank& bank_;
    double step_, first_, frequency_;
    size_t dropped_ = 0, written_ = 0;
    std::vector<std::vector<Sample>> held_;
};

} // namespace gr::mimopilot
