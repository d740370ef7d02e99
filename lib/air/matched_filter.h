// Reading the single carrier's symbols through the front end.
#pragma once

#include "front_end.h"

namespace gr::mimopilot::sync {

/// One Gauss-Newton step towards the timing that leaves the least residual.
struct TimingError {
    double samples, variance;

    TimingError(const Symbols& residual, const Symbols& slope) {
        const double steepness = slope.squaredNorm() + 1e-300;
        samples = std::clamp(-inner(slope, residual).real() / steepness, -0.7, 0.7);
        variance = residual.squaredNorm() / (residual.size() * steepness) + 1e-5;
    }
};

class MatchedFilter {
public:
    explicit MatchedFilter(FrontEnd& front_end) : front_end_(front_end) {}

    void read(size_t row, Span at, const Carrier& carrier, Part part, Complex gain, Sample* out) {
        const std::int64_t first = std::int64_t(std::floor(at.start)) - FilterBank::reach;
        const size_t length = size_t(at.count * at.pitch) + 2 * FilterBank::reach + 2;
        samples_.resize(std::max(samples_.size(), length));
        front_end_.read(row, first, length, carrier, part, gain, samples_.data());
        simd::active().interpolate(FilterBank::matched(), samples_.data(), at.start - first,
                                   at.pitch, out, at.count);
    }

    Symbols read(Span at, const Carrier& carrier, Part part = Part::signal) {
        Symbols symbols(front_end_.rows(part), at.count);
        for (Eigen::Index row = 0; row < symbols.rows(); ++row)
            read(row, at, carrier, part, 1, &symbols(row, 0));
        return symbols;
    }

    /// How the same symbols change per sample of delay.
    Symbols slope(const Symbols& symbols, Span at, const Carrier& carrier) {
        constexpr double nudge = 4.0 / FilterBank::phases;
        at.start += nudge;
        return (read(at, carrier) - symbols) / float(nudge);
    }

    /// The same as Part::offsets, but quicker. A tone stays one, so its first symbol tells all.
    Symbols offsets(Span at, const Carrier& carrier) {
        const Symbols gains = read({at.start, at.pitch, 1}, carrier, Part::offsets);
        Symbols rows = Symbols::Ones(2, at.count);
        simd::active().rotate(rows.data(), rows.data(), at.count, gains(Offsets::dc),
                              -carrier.rate * at.pitch);
        rows.row(Offsets::leak) *= gains(Offsets::leak);
        return rows;
    }

private:
    FrontEnd& front_end_;
    std::vector<Sample> samples_;
};

} // namespace gr::mimopilot::sync
