// Telling a converter's rail from the highest of a few coarse levels.
#pragma once

#include "simd/kernels.h"

namespace gr::mimopilot::sync {

enum class Clipping { none, coarse, light, heavy };

/// For one antenna.
class ClipDetector {
public:
    Clipping judge(const Sample* samples, size_t length) {
        constexpr size_t hits_of_a_rail = 12; // a preamble without noise repeats its peak 8 times
        constexpr int memory = 64; // bursts, as a gain after the converter moves the rail
        const auto [level, hits] = simd::active().peak(samples, length);
        // On a still channel, two bursts may peak on the same step by chance. But nothing passes a
        // rail, so a peak below a recent one is not on it.
        if (level >= highest_ || ++age_ > memory) {
            highest_ = level;
            age_ = 0;
        }
        const bool is_rail_again = level == std::exchange(last_, level) && level == highest_;
        const bool is_suspect = level > 0 && hits >= (is_rail_again ? 2 : hits_of_a_rail);
        return is_suspect ? inspect(samples, length, level) : Clipping::none;
    }

private:
    static Clipping inspect(const Sample* samples, size_t length, float peak) {
        constexpr size_t block = 64;  // parts, of which half on the rail leave nothing to decode
        constexpr float levels = 100; // under which a converter has room above the peak
        const float* parts = reinterpret_cast<const float*>(samples);
        float step = peak;
        size_t hits = 0, most = 0, all = 0;
        for (size_t i = 2; i < 2 * length; ++i) {
            const float change = std::abs(parts[i] - parts[i - 2]);
            step = change > 0 ? std::min(step, change) : step;
            const bool on_rail = std::abs(parts[i]) >= peak * (1 - 1 / levels); // either rail
            hits = (i % block ? hits : 0) + on_rail;
            most = std::max(most, hits);
            all += on_rail;
        }
        if (step * levels > peak && 4 * all < length)
            return Clipping::coarse;
        return 2 * most > block || 2 * all > length ? Clipping::heavy : Clipping::light;
    }

    float last_ = 0, highest_ = 0; // of the bursts' peaks
    int age_ = 0;
};

} // namespace gr::mimopilot::sync
