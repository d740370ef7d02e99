// Fitting timing, carrier, offsets and channel to the single carrier's preamble, and reading the
// header behind it.
#pragma once

#include "burst_receiver.h"
#include "matched_filter.h"

namespace gr::mimopilot::sync {

/// Known symbols as the transmitter's IQ imbalance has left them.
inline Symbols as_sent(const Symbols& chips, const Imbalance& imbalance) {
    const Eigen::VectorXcf images = imbalance.of_beams();
    return images.isZero(0) ? chips : Symbols(chips + images.asDiagonal() * chips.conjugate());
}

class Preamble {
public:
    struct Guess {
        double score, start, rate;
    };

    Preamble(const BurstFormat& format, FrontEnd& front_end, MatchedFilter& filter,
             double threshold)
        : format_(format), front_end_(front_end), filter_(filter), threshold_(threshold),
          chips_(format.beams, length), weights_(format.beams, BurstFormat::header),
          shifted_(carriers * format.beams, segment) {
        for (size_t beam = 0; beam < format.beams; ++beam) {
            for (size_t t = 0; t < length; ++t)
                chips_(beam, t) = BurstFormat::preamble_chip(beam, t);
            for (size_t t = 0; t < BurstFormat::header; ++t)
                weights_(beam, t) = std::conj(BurstFormat::header_weight(beam, t));
            for (int k = 0; k < carriers; ++k)
                for (int t = 0; t < segment; ++t)
                    shifted_(k * format.beams + beam, t) = std::conj(
                        chips_(beam, t) * Sample(std::polar(1.0, turns(k) * t / segment)));
        }
    }

    Symbols last_chips(size_t count) const { return chips_.rightCols(count); }

    /// The starts and carriers that may lie behind a candidate, likeliest first.
    ///
    /// Four beams look the same a quarter of a cycle per symbol apart, so only a header can decide.
    std::vector<Guess> guesses(const Candidate& candidate, Symbols samples) const {
        constexpr int period = segment * samples_per_symbol;
        const double energy = samples.squaredNorm() / samples_per_symbol + 1e-300;
        MatrixOf<float> scores = MatrixOf<float>::Zero(carriers, period);
        for (Eigen::Index a = 0; a < samples.rows(); ++a) {
            Sample* row = &samples(a, 0);
            simd::active().rotate(row, row, samples.cols(), 1 / std::sqrt(energy), -candidate.rate);
            Symbols folded = Symbols::Zero(1, period), delayed(segment, period);
            for (size_t s = 0; s < BurstFormat::segments; ++s)
                folded += BurstFormat::cover(s) * view(row + s * period, 1, period);
            for (int t = 0; t < segment; ++t)
                for (int shift = 0; shift < period; ++shift)
                    delayed(t, shift) = folded((shift + samples_per_symbol * t) % period);
            const Symbols matches = product(shifted_, delayed);
            for (Eigen::Index r = 0; r < matches.rows(); ++r)
                scores.row(r / format_.beams) += matches.row(r).cwiseAbs2() / float(length);
        }
        std::vector<Guess> found;
        const double least = std::max(0.6 * scores.maxCoeff(), 0.5 * threshold_);
        for (int k = 0, shift; k < carriers; ++k)
            if (const double score = scores.row(k).maxCoeff(&shift); score > least)
                found.push_back({score,
                                 double(candidate.start + shift - (shift > period / 2) * period),
                                 candidate.rate + turns(k) / period});
        std::sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.score > b.score; });
        return found;
    }

    /// Refine a rough start and carrier, if there is a preamble that passes the threshold.
    std::optional<Lock> lock(double start, double step, double rate) {
        auto lock = fit(start, step, rate);
        if (!lock || !(lock->header = header(*lock, step)) || !front_end_.imbalance.wants_burst())
            return lock;
        const Symbols mirrored =
            filter_.read({lock->start, step, length}, lock->carrier, Part::image);
        std::vector<Symbols> effects;
        for (size_t b = 0; b < format_.beams; ++b)
            effects.push_back(product(lock->channel.col(b), chips_.row(b).conjugate()));
        if (!front_end_.imbalance.measure(lock->residual, lock->noise, mirrored, effects))
            return lock;
        auto corrected = fit(lock->start, step, lock->carrier.rate);
        if (corrected)
            corrected->header = lock->header;
        return corrected;
    }

private:
    static constexpr size_t length = BurstFormat::preamble;
    static constexpr int segment = BurstFormat::segment;
    static constexpr int carriers = 9; // a turn per segment apart: past 0.25 cycles per symbol

    static double turns(int carrier) { return 2 * M_PI * (carrier - carriers / 2); }

    std::optional<Lock> fit(double start, double step, double rate) {
        Lock lock;
        lock.start = start;
        lock.carrier.rate = rate;
        const Symbols sent = as_sent(chips_, front_end_.imbalance);
        for (size_t round = 0;; ++round) {
            const Span at{lock.start, step, length};
            lock.carrier.instant = at.mean_instant();
            front_end_.offsets.clear();
            Symbols y = filter_.read(at, lock.carrier);
            if (!y.allFinite() || y.isZero(0))
                return std::nullopt;
            lacks_start_ = lacks_start(y);
            y = mended(std::move(y));
            const double offset_power = take_offsets_off(y, at, lock.carrier);
            double turn = fit_channel(y, lock.channel);
            lock.residual = y - product(lock.channel, sent);
            Whitening& whitened = front_end_.whitening;
            const double explained = 1 - whitened.fit_within(y, lock.residual, length / 2);
            if (Symbols unused; whitened.in_use())
                turn = fit_channel(whitened(y), unused);
            if (round > 0 && explained < threshold_ / 2)
                return std::nullopt;
            const Carrier used = lock.carrier;
            lock.carrier.rate += turn / (step * segment);
            if (std::abs(turn) > 0.05 && round < 3) // timing means little until the carrier is near
                continue;
            const Symbols slope =
                mended(filter_.slope(lacks_start_ ? filter_.read(at, used) : y, at, used));
            const TimingError error(whitened(lock.residual), whitened(slope));
            lock.start += error.samples;
            lock.start_variance = error.variance;
            if (round >= 5 || (std::abs(error.samples) < 0.02 && std::abs(turn) < 0.005)) {
                if (explained <= threshold_)
                    return std::nullopt;
                finish(lock, y, slope, error.samples);
                follow_offsets(lock, {lock.start, step, length}, sent, offset_power);
                return lock;
            }
        }
    }

    /// A radio that switches on late, or a squelch, cuts into the first segments. The first four
    /// are alike, so the third and fourth can stand in for them.
    static bool lacks_start(const Symbols& y) {
        const auto step = [&](int s) {
            return (y.middleCols(s * segment, segment) - y.middleCols((s + 1) * segment, segment))
                .squaredNorm();
        };
        return std::max(step(0), step(1)) > 8 * step(2) + 1e-5 * y.squaredNorm();
    }

    Symbols mended(Symbols y) const {
        if (lacks_start_)
            y.leftCols(2 * segment) = y.middleCols(2 * segment, 2 * segment);
        return y;
    }

    /// Fit both offsets beside the chips, take them off `y`, and return their power.
    double take_offsets_off(Symbols& y, Span at, const Carrier& carrier) {
        const Symbols tones = mended(filter_.offsets(at, carrier));
        const Symbols apart = tones - product(correlate(tones, chips_) / float(length), chips_);
        const Symbols sizes = fit_offsets(y, apart);
        const Symbols fitted = product(sizes, tones);
        front_end_.offsets.add(sizes);
        y -= fitted;
        return fitted.squaredNorm() / fitted.size();
    }

    /// Note the noise, less what the last step in timing takes away, and what may explain it.
    void finish(Lock& lock, const Symbols& y, const Symbols& slope, double delay) {
        Symbols& residual = lock.residual;
        residual += slope * float(delay);
        const double left = residual.squaredNorm() + 1e-300;
        lock.noise = (left / (length - format_.beams - 2) + 1e-8 * lock.channel.squaredNorm()) /
                     residual.rows();
        const auto part = [&](size_t s) {
            return BurstFormat::cover(s) * residual.middleCols(s * segment, segment);
        };
        constexpr size_t bends = BurstFormat::segments - 2; // a steady change leaves none
        lock.floor = 1e-8 * lock.channel.squaredNorm() / residual.rows();
        for (size_t s = 0; s < bends; ++s)
            lock.floor += (part(s) - 2 * part(s + 1) + part(s + 2)).squaredNorm() /
                          (6.0 * bends * segment * residual.rows());
        for (Eigen::Index a = 0; a < slope.rows(); ++a)
            lock.skew += std::pow(double(slope.row(a).dot(residual.row(a)).real()), 2) /
                         (slope.row(a).squaredNorm() + 1e-300) / left;
        // Phase noise leaves more across the signal's own direction than along it.
        const Eigen::ArrayXcf along =
            (y - residual).conjugate().cwiseProduct(residual).colwise().sum();
        lock.turning = (along.imag().square() - along.real().square()).sum() * length /
                       (energy(y) * energy(residual) + 1e-300);
    }

    void follow_offsets(const Lock& lock, Span at, const Symbols& sent, double power) {
        const double chance = (4 + 8.0 / front_end_.rows()) * lock.noise / length;
        Offsets& offsets = front_end_.offsets;
        if (!offsets.start(at.mean_instant(), power, chance))
            return;
        Symbols left = mended(filter_.read(at, lock.carrier)) - product(lock.channel, sent);
        offsets.measure(at.mean_instant(), mended(filter_.offsets(at, lock.carrier)), lock.noise, 0,
                        left);
    }

    /// Combine the antennas against the interference that the preamble showed, and decode.
    std::optional<Header> header(const Lock& lock, double step) {
        const float size =
            std::sqrt(lock.noise * front_end_.rows() + 1e-6 * lock.channel.squaredNorm());
        const Symbols residual = lock.residual / size;
        Symbols cov = correlate(residual, residual);
        cov.diagonal().array() += 0.02f * length / cov.rows();
        const Symbols combiner = cov.llt().solve(lock.channel / size).adjoint() / size;
        const Symbols beams =
            product(combiner, filter_.read({lock.start + length * step, step, BurstFormat::header},
                                           lock.carrier));
        FormatBase::HeaderSymbols soft;
        view(soft.data(), 1, soft.size()) = beams.cwiseProduct(weights_).colwise().sum();
        return format_.decode(soft);
    }

    /// Write the least-squares channel, and return the phase that it gains per segment.
    double fit_channel(const Symbols& y, Symbols& channel) const {
        constexpr size_t size = BurstFormat::segment, count = BurstFormat::segments;
        Symbols parts[count];
        channel.setZero(y.rows(), chips_.rows());
        for (size_t s = 0; s < count; ++s) {
            parts[s] = y.middleCols(s * size, size)
                           .lazyProduct(chips_.middleCols(s * size, size).adjoint());
            channel += parts[s] / float(length);
        }
        Complex lags[count] = {};
        for (size_t m = 1; m < count; ++m)
            for (size_t s = 0; s + m < count; ++s)
                lags[m] += inner(parts[s], parts[s + m]);
        // Neighbours give the turn without ambiguity, and all lags together give it precisely.
        return refined_turn(lags, std::arg(lags[1]));
    }

    BurstFormat format_;
    FrontEnd& front_end_;
    MatchedFilter& filter_;
    double threshold_;
    Symbols chips_, weights_;
    Symbols shifted_; // a segment of each beam on each carrier, conjugated
    bool lacks_start_ = false;
};

} // namespace gr::mimopilot::sync
