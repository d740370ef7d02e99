// The cheap first look for a preamble, which runs on every sample while there is no lock.
//
// A preamble repeats one segment under changing signs. So each segment is multiplied by the
// conjugate of the one before, which needs neither the waveform, the channel nor the carrier.
#pragma once

#include "tone_filter.h"

namespace gr::mimopilot::sync {

struct Candidate {
    std::int64_t start; // to within half a segment
    double rate;        // of the carrier, in radians per sample, modulo a turn per segment
    bool is_certain;    // whether the samples held show that it is no sidelobe of a later one
};

class Search {
public:
    /// `level` is the part of the power that a preamble must seem to explain.
    Search(size_t antennas, size_t segment, bool low_pass, double occupied, double level)
        : filter_(antennas, low_pass, occupied), lag_(segment), span_(lag_ * segments),
          level_(level) {}

    /// The samples from which a candidate was found, with their tones taken out.
    Symbols preamble(const Window& window, const Candidate& found, bool whitened) {
        return filter_(window, found.start, span_, whitened);
    }

    void restart() { sums_.clear(); }

    /// The next candidate from `cursor` on, which moves past what is ruled out.
    std::optional<Candidate> next(const Window& window, std::int64_t& cursor) {
        const std::int64_t end = ToneFilter::end(window) - span_; // of the starts to be scored
        const auto scored = [&] { return first_ + std::int64_t(sums_.size()); };
        while (cursor + lag_ < end) {
            if (cursor < first_ || scored() < std::min(cursor + span_, end))
                score(window, cursor, std::min(end - cursor, 8 * span_));
            if (!(std::norm(sums_[cursor - first_]) > bars_[cursor - first_])) {
                ++cursor;
                continue;
            }
            const auto from = sums_.begin() + (cursor - first_);
            const std::int64_t ahead = std::min(span_, end - cursor);
            const auto best = std::max_element(from, from + ahead, [](Complex a, Complex b) {
                return std::norm(a) < std::norm(b);
            });
            if (best != from) {
                cursor += best - from;
                continue;
            }
            const double turns = std::round(std::arg(*best) / (2 * M_PI) * 4096) / 4096;
            const Candidate found{cursor, 2 * M_PI * turns / lag_, ahead == span_};
            cursor += lag_ / 2;
            return found;
        }
        return std::nullopt;
    }

private:
    static constexpr std::int64_t segments = BurstFormat::segments;

    void score(const Window& window, std::int64_t first, std::int64_t count) {
        const std::int64_t length = count + span_;
        const Symbols x = filter_(window, first, length, true);
        Eigen::RowVectorXcf products = Eigen::RowVectorXcf::Zero(length - lag_);
        Eigen::RowVectorXf powers = Eigen::RowVectorXf::Zero(length);
        for (Eigen::Index a = 0; a < x.rows(); ++a) {
            products +=
                x.row(a).tail(length - lag_).cwiseProduct(x.row(a).head(length - lag_).conjugate());
            powers += x.row(a).cwiseAbs2();
        }
        std::vector<Complex> running(length - lag_ + 1);
        for (std::int64_t t = 0; t < length - lag_; ++t)
            running[t + 1] = running[t] + Complex(products[t]);

        // The weights add up to 0, so that whatever is correlated all the time scores nothing.
        const double mean = 1.0 / (segments - 1), ideal = (segments - 1 - mean) / segments;
        first_ = first;
        sums_.assign(count, 0);
        for (std::int64_t s = 0; s + 1 < segments; ++s) {
            const double weight = BurstFormat::cover(s) * BurstFormat::cover(s + 1) - mean;
            for (std::int64_t t = 0; t < count; ++t)
                sums_[t] += weight * (running[t + (s + 1) * lag_] - running[t + s * lag_]);
        }
        bars_.resize(count);
        const double rounding = 1e-12 * powers.cast<double>().sum(); // of the running sums
        double energy = powers.head(span_).cast<double>().sum();
        for (std::int64_t t = 0; t < count; ++t) {
            bars_[t] = std::pow(level_ * ideal * energy + rounding, 2);
            energy += double(powers[t + span_]) - powers[t];
        }
    }

    ToneFilter filter_;
    std::int64_t lag_, span_;
    double level_;
    std::int64_t first_ = 0;
    std::vector<Complex> sums_;
    std::vector<double> bars_;
};

} // namespace gr::mimopilot::sync
