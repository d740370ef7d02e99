// Locking on the head of an OFDM burst: the FFT's window, the channel, the header and the noise.
#pragma once

#include "burst_parts.h"
#include "burst_receiver.h"
#include "ofdm_images.h"
#include "ofdm_placement.h"
#include "ofdm_preamble.h"

namespace gr::mimopilot::sync {

inline Symbols by_beam(const OfdmFormat& format, const std::vector<Sample>& cells) {
    return view(cells.data(), format.beams, cells.size() / format.beams);
}

class OfdmHead {
public:
    OfdmHead(const OfdmFormat& format, FrontEnd& front_end, Demodulator& demodulator,
             const OfdmImages& images, double threshold)
        : format_(format), front_end_(front_end), demodulator_(demodulator), images_(images),
          threshold_(threshold), width_(format.subcarriers.size()), preamble_(format, front_end),
          window_(format, demodulator, Placement::within_prefix(format),
                  Symbols::Zero(front_end.rows(), format.beams * width_)),
          training_(by_beam(format, format.training_cells())),
          weights_(by_beam(format, format.header_weights())) {}

    /// Lock on a burst that is due, whose carrier is known unless it has jumped.
    std::optional<Lock> follow(double start, double step, double rate) {
        auto lock = attempt(start, step, rate, false);
        if (lock && lock->header)
            return lock;
        const bool is_familiar = similarity_ > 0.5; // which a tone that fits the preamble is not
        if (auto again = attempt(start, step, rate, true); again && again->header)
            return again;
        return is_familiar ? lock : std::nullopt;
    }

    /// The preamble leaves the carrier open by a turn per segment, and only a header can decide.
    /// `usual` is the rate to try first.
    std::optional<Lock> acquire(const Candidate& candidate, const Symbols& samples, double step,
                                double usual) {
        const auto [rate, explained] = preamble_.carrier(samples, candidate.rate, 0);
        if (!(explained > worth_a_header()))
            return std::nullopt;
        const double turn = 2 * M_PI / format_.segment;
        const double most = 2 * M_PI * carrier_reach / format_.fft_size;
        std::vector<double> rates;
        for (int m = std::ceil((-most - rate) / turn); rate + m * turn <= most; ++m)
            rates.push_back(rate + m * turn);
        std::sort(rates.begin(), rates.end(),
                  [&](double a, double b) { return std::abs(a - usual) < std::abs(b - usual); });
        std::optional<Lock> first;
        for (double guess : rates) {
            auto lock = attempt(candidate.start - format_.prefix / 2.0, step, guess, true);
            if (lock && lock->header)
                return lock;
            if (!first && explained > threshold_)
                first = std::move(lock);
        }
        return first;
    }

    /// By how much the noise in the channel raises that of a known cell against what is expected.
    double noise_gain() const { return 1 + double(format_.beams) / format_.training; }

    /// Move a clock from the last lock's start to the middle of its training, which is the instant
    /// that its channel belongs to. Returns its carrier in the middle of its header.
    Carrier hand_over(Clock& clock) const {
        clock.advance(format_.preamble() + format_.training * format_.symbol / 2.0);
        clock = {1, last_instant_, clock.step, 0, 0, clock.step_variance};
        return last_carrier_;
    }

private:
    static constexpr double carrier_reach = 4.5; // subcarriers

    /// Halfway from what noise explains to the threshold. There a header's CRC has the last word.
    double worth_a_header() const { return (3.0 / 7 + threshold_) / 2; }

    Symbols whitened(Symbols cells) const { return front_end_.whitening(std::move(cells)); }

    Span training(double start, double step) const {
        return {start + format_.preamble() * step, format_.symbol * step, format_.training};
    }

    Span header(double start, double step) const {
        const Span before = training(start, step);
        return {before.start + before.count * before.pitch, before.pitch, format_.header};
    }

    Symbols estimate(const Symbols& seen) const {
        Symbols channel = demodulator_.channel(seen, training_);
        if (images_.in_use())
            channel -= demodulator_.channel(
                demodulator_.through(channel, images_.added_to(training_)), training_);
        return channel;
    }

    std::optional<Lock> attempt(double start, double step, double rate, bool refines_carrier) {
        Lock lock;
        lock.start = start;
        lock.carrier = {start, 0, rate};
        const auto fit = preamble_.fit(start + format_.prefix / 2.0, lock.carrier, refines_carrier);
        if (!(fit.explained > worth_a_header()))
            return std::nullopt;
        lock.floor = fit.noise;
        place_window(lock, step, fit.noise);
        seen_ = demodulator_.read(header(lock.start, step), lock.carrier);
        lock.header = decode(whitened(lock.channel));
        if (!lock.header) // smoothing helps against noise, but hurts a channel past the prefix
            lock.header = decode(window_.smooth(whitened(lock.channel)));
        if (!lock.header)
            return fit.explained > threshold_ ? std::optional(lock) : std::nullopt;
        Symbols sent = weights_;
        modulate_header(format_, *lock.header, sent.data());
        Symbols residual = compare(lock, step, sent);
        if (refines_carrier) {
            lock.carrier = {last_instant_, lock.carrier.at(last_instant_), last_carrier_.rate};
            if (lock.noise > 1.2 * fit.noise)
                seek_quieter_window(lock, step, sent);
            residual = refit(lock, step, sent);
        }
        if (front_end_.imbalance.wants_burst() && measure_images(lock, step, sent, residual)) {
            preamble_.fit(lock.start + format_.prefix / 2.0, lock.carrier, false);
            residual = refit(lock, step, sent);
        }
        window_.keep(whitened(lock.channel));
        if (locks_++ % 4 == 0) // which is enough for a diagnosis
            explain(lock, sent, residual);
        lock.cubic = cubic_, lock.turning = turning_;
        lock.residual = residual / float(std::sqrt(noise_gain()));
        return lock;
    }

    void place_window(Lock& lock, double step, double noise) {
        const double reach = format_.prefix / 2.0 + format_.segment;
        for (int round = 0; round < 3; ++round) {
            const Symbols seen = demodulator_.read(training(lock.start, step), lock.carrier);
            front_end_.whitening.notch(seen, width_, 4 * noise * format_.fft_size);
            lock.channel = estimate(seen);
            const Alignment found = window_.place(whitened(lock.channel), noise / format_.training,
                                                  round ? reach / 2 : reach);
            const double moved = std::clamp(lock.start + found.delay, lock.carrier.instant - reach,
                                            lock.carrier.instant + reach) -
                                 lock.start;
            lock.start += moved;
            lock.start_variance = found.variance;
            similarity_ = found.similarity;
            demodulator_.advance(lock.channel, moved);
            if (std::abs(moved) < 0.5)
                break;
        }
    }

    /// Subcarriers show delays only modulo the FFT's size, or less if they are far apart. So a
    /// long prefix leaves the window open, and then the error on known cells must decide.
    void seek_quieter_window(Lock& lock, double step, const Symbols& sent) {
        const double start = lock.start, stride = std::max(format_.prefix / 16.0, 1.0);
        const int most = format_.prefix / (2 * stride) + 1;
        std::vector<double> noises;
        for (int i = -most; i <= most; ++i) {
            Lock trial = lock;
            trial.start = start + i * stride;
            refit(trial, step, sent);
            noises.push_back(trial.noise);
        }
        const double least = *std::min_element(noises.begin(), noises.end());
        if (!(1.3 * least < noises[most]))
            return;
        const auto is_quiet = [&](double noise) { return noise <= 1.2 * least; };
        const auto low = std::find_if(noises.begin(), noises.end(), is_quiet);
        const auto high = std::find_if_not(low, noises.end(), is_quiet);
        lock.start += (low - noises.begin() + (high - low - 1) / 2 - most) * stride;
    }

    Symbols refit(Lock& lock, double step, const Symbols& sent) {
        lock.channel = estimate(demodulator_.read(training(lock.start, step), lock.carrier));
        seen_ = demodulator_.read(header(lock.start, step), lock.carrier);
        return compare(lock, step, sent);
    }

    /// Combine the antennas, and follow the phase from symbol to symbol by the nearest points.
    std::optional<Header> decode(const Symbols& channel) const {
        const float scale = channel.size() / (energy(channel) + 1e-30);
        const Symbols cells = demodulator_.through(channel * scale, weights_)
                                  .conjugate()
                                  .cwiseProduct(whitened(seen_));
        const Eigen::RowVectorXcf combined = cells.colwise().sum();
        FormatBase::HeaderSymbols soft{};
        float phase = 0;
        for (size_t t = 0; t < format_.header; ++t) {
            const Sample back = std::polar(1.0f, -phase);
            Sample error = 0;
            for (size_t n = t * width_; n < (t + 1) * width_; ++n) {
                const Sample z = combined[n] * back;
                soft[n % soft.size()] += z;
                error += z * Sample(std::copysign(1.0f, z.real()), -std::copysign(1.0f, z.imag()));
            }
            phase += std::arg(error) * width_ / (width_ + 4);
        }
        return format_.decode(soft);
    }

    /// Measure the noise and the carrier on the header, and return what is left of it.
    Symbols compare(Lock& lock, double step, const Symbols& sent) {
        const Span at = header(lock.start, step);
        const Symbols expected = demodulator_.through(lock.channel, images_.as_sent(sent));
        last_instant_ = training(lock.start, step).middle();
        // A narrow band's header is long, so it is taken in parts that are as long as a mark.
        Symbols residual(seen_.rows(), seen_.cols());
        double phase = 0, mean_phase = 0;
        for (size_t t = 0; t < at.count; t += format_.mark) {
            const size_t first = t * width_, count = std::min(format_.mark, at.count - t);
            const Symbols seen = seen_.middleCols(first, count * width_);
            const Symbols wanted = expected.middleCols(first, count * width_);
            phase += std::arg(inner(whitened(wanted), whitened(seen)) * std::polar(1.0, -phase));
            mean_phase += phase * count / at.count;
            residual.middleCols(first, count * width_) =
                seen * Sample(std::polar(1.0, -phase)) - wanted;
        }
        lock.noise =
            (energy(residual) / noise_gain() + 1e-8 * energy(expected)) / residual.size() + 1e-300;
        last_carrier_ = {at.middle(), lock.carrier.at(at.middle()) + mean_phase,
                         lock.carrier.rate + mean_phase / (at.middle() - last_instant_)};
        return residual;
    }

    /// A flaw in the training has gone into the channel, and so comes off the header.
    Symbols left(const Symbols& in_training, const Symbols& in_header, const Symbols& sent) const {
        return in_header - demodulator_.through(demodulator_.channel(in_training, training_), sent);
    }

    /// Find how much of the residual an amplifier would explain, and how much phase noise would.
    void explain(const Lock& lock, const Symbols& sent, const Symbols& residual) {
        const double total = energy(residual) + 1e-300;
        cubic_ = turning_ = 0;
        // A phase that wanders within a symbol mixes neighbours in, with opposite signs.
        const Symbols expected = demodulator_.through(lock.channel, sent);
        for (Eigen::Index at = 0, n = width_ - 1; n && at < expected.cols(); at += width_) {
            const Complex up = inner(expected.middleCols(at, n), residual.middleCols(at + 1, n));
            const Complex down = inner(expected.middleCols(at + 1, n), residual.middleCols(at, n));
            turning_ += (std::norm(up - std::conj(down)) - std::norm(up + std::conj(down))) /
                        (2 * energy(expected.middleCols(at, n)) * total + 1e-300);
        }
        if (lock.noise < 2 * lock.floor) // the preamble repeats, and so shows no compression
            return;
        const auto cubed = [&](const Symbols& cells) {
            return demodulator_.through(lock.channel, demodulator_.cubed(cells));
        };
        const Symbols effect = left(cubed(training_), cubed(sent), sent);
        const double against = std::min(inner(effect, residual).real(), 0.0);
        cubic_ = against * against / (energy(effect) + 1e-300) / total;
    }

    bool measure_images(const Lock& lock, double step, const Symbols& sent,
                        const Symbols& residual) {
        std::vector<Symbols> effects;
        for (size_t b = 0; b < format_.beams; ++b) {
            const Symbols channel = lock.channel.middleCols(b * width_, width_);
            effects.push_back(left(demodulator_.through(channel, images_.mirror(training_.row(b))),
                                   demodulator_.through(channel, images_.mirror(sent.row(b))),
                                   sent));
        }
        const Symbols mirrored =
            left(demodulator_.read(training(lock.start, step), lock.carrier, Part::image),
                 demodulator_.read(header(lock.start, step), lock.carrier, Part::image), sent);
        return front_end_.imbalance.measure(residual, lock.noise * noise_gain(), mirrored, effects);
    }

    const OfdmFormat& format_;
    FrontEnd& front_end_;
    Demodulator& demodulator_;
    const OfdmImages& images_;
    double threshold_;
    size_t width_;
    OfdmPreamble preamble_;
    Placement window_;
    Symbols training_, weights_;
    Symbols seen_; // the header's cells
    Carrier last_carrier_;
    double last_instant_ = 0, cubic_ = 0, turning_ = 0;
    size_t locks_ = 0;
    double similarity_ = 0; // of the channel last tried to that of the burst before
};

} // namespace gr::mimopilot::sync
