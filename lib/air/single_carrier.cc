// The synchronizer of the single carrier.
#include "single_carrier_preamble.h"

namespace gr::mimopilot::sync {
namespace {

class SingleCarrierReceiver final : public BurstReceiver {
public:
    SingleCarrierReceiver(const BurstFormat& format, SyncSettings settings)
        : BurstReceiver(std::move(settings), format.frame_length,
                        {samples_per_symbol, BurstFormat::segment, head,
                         format.length() - format.guard() + format.clock_slack(), format.guard(),
                         format.length()},
                        format),
          format_(format), filter_(front_end_),
          preamble_(format, front_end_, filter_, settings_.threshold),
          reference_(view(settings_.reference.data(), n_rx, format.beams).cast<Sample>()),
          has_mean_(!reference_.isZero(0)) {}

private:
    static constexpr size_t head = BurstFormat::preamble + BurstFormat::header;
    static constexpr size_t mark = BurstFormat::mark;

    std::optional<Lock> lock_on(double start, double rate) override {
        return preamble_.lock(start, clock_.step, rate);
    }

    std::optional<Lock> lock_on(const Candidate& candidate, const Symbols& samples) override {
        std::optional<Lock> likeliest;
        for (const Preamble::Guess& guess : preamble_.guesses(candidate, samples)) {
            auto lock = lock_on(guess.start, guess.rate);
            if (lock && lock->header)
                return lock;
            // Narrow noise can pass for a preamble on some carrier, but not once it is filtered.
            if (!likeliest && guess.score > settings_.threshold)
                likeliest = std::move(lock);
        }
        return likeliest;
    }

    void prepare(const Lock& lock, double level, Quality& quality) override {
        const Span before{lock.start - 24 * clock_.step, clock_.step, 16};
        quality.signal = energy(lock.channel) / (n_rx * format_.n_tx);
        measure_silence(filter_.read(before, lock.carrier), quality);
        gain_ = level * steady_turn(reference_, has_mean_, lock.channel);
        images_.resize(0, 0);
        if (front_end_.imbalance.of_beams().isZero(0) || format_.n_tx > format_.beams)
            return;
        const float size = lock.channel.norm();
        const Symbols h = lock.channel * Sample(gain_ / std::abs(gain_)) / size;
        images_ = front_end_.imbalance.leak(h, h, lock.noise / size / size);
    }

    void write(size_t first, Span at, const Carrier& carrier, Sample* const* rows) override {
        for (size_t a = 0; a < n_rx; ++a)
            filter_.read(a, at, carrier, Part::signal, gain_, rows[a] + first);
        if (!images_.size())
            return;
        Symbols mirrored(n_rx, at.count);
        for (size_t a = 0; a < n_rx; ++a)
            mirrored.row(a) = view(rows[a] + first, 1, at.count).conjugate();
        mirrored = product(images_, mirrored);
        for (size_t a = 0; a < n_rx; ++a)
            view(rows[a] + first, 1, at.count) -= mirrored.row(a);
    }

    bool follow_marks(const Lock& lock, Clock& clock, Sample* const* rows,
                      Arrival& arrival) override {
        const size_t stretches = format_.stretches(), frame = lock.header->frame;
        Carrier carrier = lock.carrier;
        Symbols chips(format_.beams, mark);
        // Two of the marks and the preamble's end serve as probes. They take turns from frame to
        // frame, so that all parts of a frame are seen.
        const auto is_probe = [&](size_t place) {
            const size_t turn = (place + frame) % (stretches + 1);
            return turn == 0 || turn == (stretches + 1) / 2;
        };
        if (is_probe(0)) {
            const double start = lock.start + (BurstFormat::preamble - mark) * clock.step;
            add_probe(filter_.read({start, clock.step, mark}, carrier), preamble_.last_chips(mark),
                      arrival);
        }
        clock.advance(head);
        for (size_t i = 0, hits = 0; i < stretches; ++i) {
            const size_t first = format_.before(i), count = format_.before(i + 1) - first;
            clock.advance(count);
            for (size_t beam = 0; beam < format_.beams; ++beam)
                for (size_t t = 0; t < mark; ++t)
                    chips(beam, t) = BurstFormat::mark_chip(beam, t, frame, i);
            const Symbols expected = product(lock.channel, as_sent(chips, front_end_.imbalance));
            const Carrier before = carrier;
            Symbols residual;
            const Mark found = follow(expected, lock.noise, carrier, clock, residual);
            if (found == Mark::absent || (hits += found == Mark::hit) > (stretches + 1) / 2)
                return false;
            arrival.quality.late += energy(residual) / (residual.size() * stretches);
            const Span at{clock.position - count * clock.step, clock.step, count};
            write(first, at, carrier.since(before), rows);
            clock.advance(mark);
            if (is_probe(i + 1))
                add_probe(expected + residual, chips, arrival);
        }
        return true;
    }

    Course survey(Lock& lock, const Repeats& repeats, Clock& clock) override {
        clock.advance(head);
        Carrier carrier = lock.carrier;
        carrier.rate = follower_.steady_rate(carrier.rate, 2e-3);
        Span newest{};
        const Whitening& whitened = front_end_.whitening;
        const Course course = follower_.follow(
            repeats, frame_length, lock.floor, carrier, clock,
            [&](Span at) { return whitened(filter_.read(newest = at, carrier)); },
            [&](const Symbols& last, const Symbols& y, double) -> Alignment {
                const Complex product = inner(last, y);
                const Sample back(std::polar(1.0, -std::arg(product)));
                const Symbols slope = filter_.slope(filter_.read(newest, carrier), newest, carrier);
                const TimingError error(y * back - last, whitened(slope) * back);
                // The data on both sides leak into a repeat that is so short.
                return {error.samples,
                        error.variance + std::pow(error.samples / y.cols(), 2) + 1e-3,
                        std::abs(product) / std::sqrt(energy(last) * energy(y) + 1e-300)};
            });
        const double spread = std::pow(BurstFormat::preamble, 2) / 12;
        lock.discount(course.motion * spread * energy(lock.channel) / n_rx);
        return course;
    }

    /// Move the carrier and the clock on to a mark, if it is there.
    Mark follow(const Symbols& expected, double noise, Carrier& carrier, Clock& clock,
                Symbols& residual) {
        const Span at{clock.position, clock.step, mark};
        Offsets& offsets = front_end_.offsets;
        carrier = {at.mean_instant(), carrier.at(at.mean_instant()), carrier.rate};
        Symbols y = filter_.read(at, carrier);
        const Whitening& whitened = front_end_.whitening;
        const Symbols wanted = whitened(expected);
        residual = y - expected;
        if (energy(residual) > 6 * noise * y.size() && is_hit(whitened(y), wanted, noise))
            return Mark::hit;
        Sample back = 1;
        if (offsets.in_use()) { // the leakage has slipped too, so leave it out and then look again
            carrier.phase +=
                std::arg(inner(wanted.colwise() - wanted.rowwise().mean(), whitened(y)));
            y = filter_.read(at, carrier);
        } else {
            back = std::polar(1.0, -std::arg(inner(wanted, whitened(y))));
        }
        const Symbols slope = filter_.slope(y, at, carrier);
        carrier.phase -= std::arg(back);
        residual = y * back - expected;
        if (!(std::abs(inner(wanted, whitened(y))) > 0.4 * energy(wanted)))
            return Mark::absent;
        if (offsets.in_use())
            offsets.measure(at.mean_instant(), filter_.offsets(at, carrier), noise,
                            noise / (2 * energy(expected)), residual);
        if (energy(whitened(residual)) > 0.2 * energy(wanted) + 6 * noise * residual.size())
            return Mark::absent;
        const TimingError error(whitened(residual), whitened(slope * back));
        clock.measure(error.samples, error.variance);
        return Mark::clean;
    }

    void add_probe(Symbols y, const Symbols& chips, Arrival& arrival) const {
        y *= Sample(gain_);
        if (images_.size())
            y -= product(images_, y.conjugate());
        arrival.probes.insert(arrival.probes.end(), y.data(), y.data() + y.size());
        for (size_t a = 0; a < format_.n_tx; ++a) {
            const Sample* row = &chips(a % format_.beams, 0);
            arrival.probes_sent.insert(arrival.probes_sent.end(), row, row + mark);
        }
    }

    BurstFormat format_;
    MatchedFilter filter_;
    Preamble preamble_;
    Symbols reference_;
    bool has_mean_;
    RepeatFollower follower_{1, 0.5};
    Complex gain_; // of this frame, with the turn that keeps the common phase from jumping
    // M, such that the transmitter's IQ imbalance has added about M conj(y) to its symbols y. It is
    // empty if there is none, or if the beams are not the antennas.
    Symbols images_;
};

} // namespace
} // namespace gr::mimopilot::sync

namespace gr::mimopilot {

std::unique_ptr<Synchronizer> Synchronizer::make(const BurstFormat& format, SyncSettings settings) {
    return std::make_unique<sync::SingleCarrierReceiver>(format, std::move(settings));
}

} // namespace gr::mimopilot
