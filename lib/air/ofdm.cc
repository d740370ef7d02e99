// The synchronizer of OFDM.
#include "ofdm_head.h"

namespace gr::mimopilot::sync {
namespace {

class OfdmReceiver final : public BurstReceiver {
public:
    OfdmReceiver(const OfdmFormat& format, SyncSettings settings, const Sample* smoother)
        : BurstReceiver(std::move(settings), format.frame_length(),
                        {1, format.segment, format.head(), format.used() + format.clock_slack(),
                         format.guard(), format.length(),
                         double(format.subcarriers.size()) / format.fft_size},
                        format),
          format_(format), width_(format.subcarriers.size()), demodulator_(format_, front_end_),
          images_(format_, front_end_.imbalance),
          head_(format_, front_end_, demodulator_, images_, settings_.threshold),
          placement_(format_, demodulator_, {view(smoother, width_, width_)},
                     view(settings_.reference.data(), n_rx, format.beams * width_).cast<Sample>()),
          unweighting_(view(format.frame_weights().data(), 1, width_).conjugate()),
          follower_(format.symbol, format.prefix / 4.0) {}

    double carrier_offset() const override { return rate_ * format_.fft_size / (2 * M_PI); }

private:
    std::optional<Lock> lock_on(double start, double) override {
        return head_.follow(start, clock_.step, rate_);
    }

    std::optional<Lock> lock_on(const Candidate& candidate, const Symbols& samples) override {
        return head_.acquire(candidate, samples, clock_.step, rate_);
    }

    /// Put the channel where the link's statistics expect it, and where it was in the last frame.
    void prepare(const Lock& lock, double level, Quality& quality) override {
        quality.signal = energy(lock.channel) / (n_rx * format_.n_tx * width_);
        measure_silence(silence(lock), quality);
        Symbols channel = front_end_.whitening.notched(lock.channel);
        shift_ =
            placement_.place(channel, lock.noise / format_.training, format_.fft_size / 2.0).delay;
        demodulator_.advance(channel, shift_);
        const Complex turn = placement_.keep(channel);
        images_.expect(channel * Sample(turn), lock.noise);
        gain_ = level * turn;
    }

    void write(size_t first, Span at, const Carrier& carrier, Sample* const* rows) override {
        Symbols cells = demodulator_.read(at, carrier, Part::signal, gain_, shift_);
        images_.remove(cells);
        for (size_t a = 0; a < n_rx; ++a) {
            for (size_t t = 0; t < at.count; ++t)
                view(&cells(a, t * width_), 1, width_).array() *= unweighting_.array();
            by_subcarrier(&cells(a, 0), at.count, rows[a] + first, format_.frame_symbols);
        }
    }

    bool follow_marks(const Lock& lock, Clock& clock, Sample* const* rows,
                      Arrival& arrival) override {
        const double symbol = format_.symbol, half_mark = format_.mark * symbol / 2;
        double behind = (format_.training / 2.0 + format_.header) * symbol; // the next stretch
        Carrier carrier = head_.hand_over(clock);
        carrier.rate = rate_ = lock.carrier.rate;
        const size_t stretches = format_.stretches(), frame = lock.header->frame;
        for (size_t i = 0, hits = 0; i < stretches; ++i) {
            const size_t first = format_.before(i), count = format_.before(i + 1) - first;
            const double from = clock.position, distance = behind + count * symbol + half_mark;
            clock.advance(distance);
            const Symbols chips = by_beam(format_, format_.mark_cells(frame, i));
            const Symbols expected = demodulator_.through(lock.channel, images_.as_sent(chips));
            const Carrier before = carrier;
            Symbols residual;
            const Mark found =
                follow(expected, lock.noise * head_.noise_gain(), carrier, clock, residual);
            if (found == Mark::absent || (hits += found == Mark::hit) > (stretches + 1) / 2)
                return false;
            arrival.quality.late +=
                energy(residual) / (residual.size() * stretches * head_.noise_gain());
            const double step = (clock.position - from) / distance;
            write(first, {from + behind * step, symbol * step, count}, carrier.since(before), rows);
            behind = half_mark;
            // Two marks serve as probes. They take turns, so that all parts of a frame are seen.
            if (const size_t turn = (i + frame) % stretches; turn == 0 || turn == stretches / 2)
                add_probe(expected + residual, chips, arrival);
        }
        clock.advance(half_mark);
        rate_ = carrier.rate;
        return true;
    }

    Course survey(Lock& lock, const Repeats& repeats, Clock& clock) override {
        Carrier carrier = head_.hand_over(clock);
        clock.advance((format_.training / 2.0 + format_.header) * format_.symbol);
        carrier.rate = rate_ = follower_.steady_rate(carrier.rate, 0.3 / format_.fft_size);
        const Course course = follower_.follow(
            repeats, format_.frame_symbols, lock.floor, carrier, clock,
            [&](Span at) { return front_end_.whitening(demodulator_.read(at, carrier)); },
            [&](auto& last, auto& y, double reach) { return demodulator_.align(last, y, reach); });
        const double apart = (format_.training + format_.header) / 2.0;
        lock.discount(course.motion * apart * apart * energy(lock.channel) / (n_rx * width_));
        return course;
    }

    /// Samples from before the burst. A channel longer than the prefix may start earlier.
    Symbols silence(const Lock& lock) {
        constexpr size_t length = 24, clear = 16, near = 2;
        Symbols quietest;
        const size_t prefix = format_.prefix;
        for (size_t early :
             {clear + prefix / 4, clear + prefix * 3 / 4, clear + prefix * 5 / 4, near}) {
            const std::int64_t first = std::llround(lock.start - (early + length));
            const Symbols samples = front_end_.read(first, length, lock.carrier);
            if (!quietest.size() || 3 * energy(samples) < energy(quietest))
                quietest = samples;
        }
        return quietest;
    }

    /// Move the carrier and the clock on to the middle of a mark, if it is there.
    Mark follow(const Symbols& expected, double noise, Carrier& carrier, Clock& clock,
                Symbols& residual) {
        const auto span = [&] {
            const double pitch = format_.symbol * clock.step;
            return Span{clock.position - format_.mark * pitch / 2, pitch, format_.mark};
        };
        const double predicted = clock.position;
        carrier = {predicted, carrier.at(predicted), carrier.rate};
        Symbols y = demodulator_.read(span(), carrier);
        const double doubt = 5 * std::sqrt(clock.position_variance);
        const Whitening& whitened = front_end_.whitening;
        const Symbols wanted = whitened(expected);
        if (is_hit(whitened(y), wanted, noise)) {
            residual = y - expected;
            return Mark::hit;
        }
        const Alignment found = demodulator_.align(wanted, whitened(y), doubt + 3);
        // A sample that was lost leaves the mark as clean as ever, but early.
        if (std::pow(found.delay, 2) > doubt * doubt + 25 * found.variance + 0.1)
            return Mark::absent;
        clock.measure(found.delay, found.variance);
        demodulator_.advance(y, clock.position - predicted);
        const double turn = std::arg(inner(wanted, whitened(y)));
        carrier.phase += turn;
        Offsets& offsets = front_end_.offsets;
        if (offsets.in_use()) // the leakage has slipped too, so look again
            y = demodulator_.read(span(), carrier);
        else
            y *= Sample(std::polar(1.0, -turn));
        residual = y - expected;
        if (!(std::abs(inner(wanted, whitened(y))) > 0.4 * energy(wanted)))
            return Mark::absent;
        if (offsets.in_use())
            offsets.measure(predicted, demodulator_.read(span(), carrier, Part::offsets), noise,
                            noise / (2 * energy(expected)), residual);
        const double most = 0.2 * energy(wanted) + 3 * noise * residual.size();
        return energy(whitened(residual)) < most ? Mark::clean : Mark::absent;
    }

    void add_probe(Symbols y, const Symbols& chips, Arrival& arrival) {
        demodulator_.advance(y, shift_, gain_);
        images_.remove(y);
        const auto append = [&](const Symbols& cells, size_t rows, std::vector<Sample>& probes) {
            const size_t mark = format_.mark, before = probes.size();
            probes.resize(before + rows * cells.cols());
            for (size_t a = 0; a < rows; ++a)
                by_subcarrier(&cells(a % cells.rows(), 0), mark, &probes[before + a * mark],
                              rows * mark);
        };
        append(y, n_rx, arrival.probes);
        append(chips, format_.n_tx, arrival.probes_sent);
    }

    /// Copy the cells of some OFDM symbols to a run for each subcarrier, `stride` apart.
    void by_subcarrier(const Sample* cells, size_t symbols, Sample* to, size_t stride) const {
        for (size_t t = 0, width = width_; t < symbols; ++t, cells += width)
            for (size_t k = 0; k < width; ++k)
                std::memcpy(static_cast<void*>(to + k * stride + t), cells + k, sizeof(Sample));
    }

    OfdmFormat format_;
    size_t width_;
    Demodulator demodulator_;
    OfdmImages images_;
    OfdmHead head_;
    Placement placement_;
    Eigen::RowVectorXcf unweighting_;
    RepeatFollower follower_;
    double rate_ = 0;  // of the carrier, as the marks have shown it
    Complex gain_;     // with which this frame comes out
    double shift_ = 0; // and the delay that is undone in it
};

} // namespace
} // namespace gr::mimopilot::sync

namespace gr::mimopilot {

std::unique_ptr<Synchronizer> Synchronizer::make(const OfdmFormat& format, SyncSettings settings,
                                                 const Sample* smoother) {
    return std::make_unique<sync::OfdmReceiver>(format, std::move(settings), smoother);
}

} // namespace gr::mimopilot
