// Fitting the carrier and the offsets to the preamble of OFDM, through a channel that is not known.
//
// Take the same instant of each segment. Whatever the echoes, up to a segment early or late, these
// samples are a mixture of the preamble's signs and their two shifts. The rest is noise or offsets.
#pragma once

#include "front_end.h"

namespace gr::mimopilot::sync {

class OfdmPreamble {
public:
    struct Fit {
        double explained = 0; // the part of the power that looks like a preamble
        double noise = 0;
    };

    OfdmPreamble(const OfdmFormat& format, FrontEnd& front_end)
        : front_end_(front_end), segment_(format.segment), length_(count * segment_) {
        Eigen::Matrix<float, count, shifts> signs;
        for (int s = 0; s < count; ++s)
            for (int shift = 0; shift < shifts; ++shift)
                signs(s, shift) = s + shift > 0 ? BurstFormat::cover(s + shift - 1) : 0;
        const Eigen::Matrix3f gram = signs.transpose() * signs;
        projector_ = signs * gram.inverse() * signs.transpose();
        rest_ = (decltype(projector_)::Identity() - projector_).cast<Sample>();
    }

    /// The likeliest carrier near `rate`, for samples from which `removed` has been taken off.
    /// Also gives the part of their power that it explains.
    std::pair<double, double> carrier(const Symbols& samples, double rate, double removed) const {
        Complex lags[count] = {};
        for (Eigen::Index a = 0; a < samples.rows(); ++a) {
            const auto parts = view(&samples(a, 0), count, segment_);
            for (int s = 0; s < count; ++s)
                for (int m = 0; s + m < count; ++m)
                    lags[m] += Complex(projector_(s, s + m) * parts.row(s).dot(parts.row(s + m)));
        }
        double turn = (rate - removed) * segment_, fitted = lags[0].real();
        for (int round = 0; round < 3; ++round)
            turn = refined_turn(lags, turn);
        for (int m = 1; m < count; ++m)
            fitted += 2 * (lags[m] * std::polar(1.0, -turn * m)).real();
        return {removed + refined_turn(lags, turn) / segment_,
                fitted / (samples.leftCols(length_).squaredNorm() + 1e-300)};
    }

    /// Start following the offsets, from a preamble whose echoes lie around `middle`.
    Fit fit(double middle, Carrier& carrier, bool refines_carrier) {
        const std::int64_t first = std::llround(middle);
        Offsets& offsets = front_end_.offsets;
        Whitening& whitening = front_end_.whitening;
        offsets.clear();
        for (int round = refines_carrier ? 2 : 0;; --round) {
            const Symbols y = front_end_.read(first, length_, carrier);
            if (!y.allFinite() || y.isZero(0))
                return {};
            const Symbols tones = front_end_.read(first, length_, carrier, Part::offsets);
            const Symbols apart = rest(tones), sizes = fit_offsets(y, apart);
            const Symbols fitted = product(sizes, tones);
            Symbols left = rest(y);
            const Symbols unfitted = left - product(sizes, apart);
            const double free = (count - shifts) * segment_ - 2.0;
            const double share = whitening.fit_within(y - fitted, unfitted, free);
            if (round > 0) {
                carrier.rate =
                    this->carrier(whitening(y - fitted), carrier.rate, carrier.rate).first;
                continue;
            }
            const double unexplained = energy(unfitted), power = energy(y - fitted) + 1e-300;
            const double noise = unexplained / (free * y.rows()) + 1e-8 * power / y.size();
            const double chance = (2 + 4.0 / y.rows()) * noise *
                                  (1 / apart.row(0).squaredNorm() + 1 / apart.row(1).squaredNorm());
            const double instant = first + length_ / 2.0;
            if (offsets.start(instant, energy(fitted) / fitted.size(), chance))
                offsets.measure(instant, apart, noise, 0, left);
            return {1 - share, noise};
        }
    }

private:
    // The last segment is left out, as the training may reach into it.
    static constexpr int count = BurstFormat::segments - 1, shifts = 3;

    /// What no preamble explains.
    Symbols rest(const Symbols& samples) const {
        Symbols result(samples.rows(), length_);
        for (Eigen::Index a = 0; a < samples.rows(); ++a)
            view(&result(a, 0), count, segment_) =
                product(rest_, view(&samples(a, 0), count, segment_));
        return result;
    }

    FrontEnd& front_end_;
    size_t segment_, length_;
    Eigen::Matrix<float, count, count> projector_;
    Symbols rest_;
};

} // namespace gr::mimopilot::sync
