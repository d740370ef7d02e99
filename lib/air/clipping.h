// Telling a converter's rail from the highest of a few coarse levels.
#pragma once

#include "window.h"

namespace gr::mimopilot::sync {

enum class Clipping { none, coarse, light, heavy };

class ClipDetector {
public:
    explicit ClipDetector(size_t antennas) : peaks_(antennas) {}

    Clipping judge(const Window& window, std::int64_t from, std::int64_t to) {
        constexpr size_t hits_of_a_rail = 12; // a preamble without noise repeats its peak 8 times
        Clipping worst = Clipping::none;
        for (size_t a = 0; a < window.antennas(); ++a) {
            const simd::Peak peak = simd::active().peak(window.at(a, from), to - from);
            const bool repeats = peaks_[a].is_rail_again(peak.level);
            if (peak.level > 0 && peak.hits >= (repeats ? 2 : hits_of_a_rail))
                worst = std::max(worst, inspect(window.at(a, from), to - from, peak.level));
        }
        return worst;
    }

private:
    /// On a still channel, two bursts may peak on the same step by chance. But nothing passes a
    /// rail, so a peak below a recent one is not on it.
    struct Peaks {
        static constexpr int memory = 64; // bursts, as a gain after the converter moves the rail
        float last = 0, highest = 0;
        int age = 0;

        bool is_rail_again(float level) {
            if (level >= highest || ++age > memory) {
                highest = level;
                age = 0;
            }
            return level == std::exchange(last, level) && level == highest;
        }
    };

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

    std::vector<Peaks> peaks_;
};

} // namespace gr::mimopilot::sync
