// Following the clock and the carrier through a frame that repeats some of its own symbols.
//
// Neither those symbols nor the channel need be known, as each repeat is compared with the one
// before. A moving channel turns the phase too, so only a steady turn is taken out. To follow the
// rest is left to whoever estimates the channel, since kinks would spoil their interpolation.
#pragma once

#include "symbols.h"

namespace gr::mimopilot::sync {

/// How some symbols differ from those expected.
struct Alignment {
    double delay, variance; // in samples
    double similarity;      // from 0 to 1, once that delay and a common phase are undone
};

enum class Mark { clean, hit, absent };

/// Whether a neighbour has hit known symbols. Unlike lost samples or motion, that adds energy.
inline bool is_hit(const Symbols& y, const Symbols& expected, double noise) {
    const double usual = energy(expected) + noise * y.size();
    const double excess = energy(y) / usual;
    return excess > 2.5 || (excess > 1.15 && std::abs(inner(expected, y)) > 0.6 * energy(expected));
}

struct Course {
    std::vector<Span> pieces; // of the frame, one after another
    Carrier carrier;
    double motion = 0; // the power of the channel's change in one symbol, over its own
    bool is_whole = true;
};

class RepeatFollower {
public:
    /// A symbol of the frame lasts `ticks` of the clock. Paths lie about `spread` samples apart.
    RepeatFollower(double ticks, double spread) : ticks_(ticks), spread_(spread) {}

    /// The mean of the rates that the heads of the last bursts showed. Repeats leave a whole turn
    /// open, and one head is too short to settle that.
    double steady_rate(double measured, double tolerance) {
        heads_ = std::abs(measured - rate_) < tolerance ? std::min(heads_ + 1, 8.0) : 1;
        return rate_ += (measured - rate_) / heads_;
    }

    /// Move the clock from the start of a frame of `length` symbols to its end.
    template <class Read, class Align>
    Course follow(const Repeats& repeats, size_t length, double noise, const Carrier& carrier,
                  Clock& clock, Read read, Align align) {
        Course course{{}, carrier};
        Symbols last;
        size_t at = 0, last_at = 0;
        double late = 0, wander = 0, turns = 0, weights = 1e-300, unlike = 0;
        double from = clock.position;
        const auto end_piece = [&](size_t end) {
            if (end > at)
                course.pieces.push_back({from, (clock.position - from) / (end - at), end - at});
            at = end, from = clock.position;
        };
        const double pairs = repeats.starts.size() - 1;
        for (size_t start : repeats.starts) {
            clock.advance((start - at) * ticks_);
            Symbols y = read(Span{clock.position, ticks_ * clock.step, repeats.length});
            // On a channel that moves, a repeat may well be stronger than the last.
            if (last.size() && unlike_ < 0.02 && y.size() >= 32 && is_hit(y, last, 0) &&
                std::norm(inner(last, y)) < 0.8 * energy(y) * energy(last)) {
                end_piece(start);
                continue;
            }
            if (last.size()) {
                const double doubt = clock.position_variance + late * late;
                const Alignment found = align(last, y, 5 * std::sqrt(doubt) + 3);
                const double of_noise =
                    1.5 * noise * y.size() / (std::max(energy(y), energy(last)) + 1e-300);
                const double change = std::max(1 - found.similarity - of_noise, 0.0);
                const double variance = found.variance + 2 * change * spread_ * spread_;
                unlike += (1 - found.similarity) / pairs;
                // Samples that were lost leave a repeat early, or something else in its place.
                course.is_whole = 1 - found.similarity < 0.05 + 15 * unlike_ + of_noise &&
                                  found.delay * found.delay < 25 * (doubt + variance) + 0.1;
                if (!course.is_whole) {
                    end_piece(start);
                    continue;
                }
                const Complex product = inner(last, y);
                const double gap = start - last_at;
                turns += std::abs(product) * gap * std::arg(product);
                weights += std::abs(product) * gap * gap;
                // Repeats that are hardly alike only bound the motion from below.
                course.motion += 2 * change / (std::pow(gap * (1.01 - change), 2) * pairs);
                late += found.delay;
                clock.measure(late, wander + variance);
                wander += variance - found.variance;
            }
            end_piece(start);
            last = std::move(y), last_at = start;
        }
        clock.advance((length - at) * ticks_);
        end_piece(length);
        course.carrier.rate += turns / (weights * ticks_ * clock.step);
        frames_ = std::min(frames_ + 1, 16.0);
        unlike_ += (unlike - unlike_) / frames_;
        return course;
    }

private:
    double ticks_, spread_;
    double rate_ = 0, heads_ = 0;
    double unlike_ = 1, frames_ = 0; // how much repeats have lately differed
};

} // namespace gr::mimopilot::sync
