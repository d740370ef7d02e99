// What the synchronizers of all waveforms share: when to look for a burst, and what became of it.
#pragma once

#include "clipping.h"
#include "front_end.h"
#include "repeats.h"
#include "search.h"

namespace gr::mimopilot::sync {

/// What the known symbols at the start of a burst have shown.
struct Lock {
    double start = 0, start_variance = 0; // of the first symbol, in samples
    Carrier carrier;
    Symbols channel;  // with a row for each antenna
    double noise = 0; // all that the channel does not explain, per symbol and antenna
    double skew = 0, cubic = 0, turning = 0; // as in Quality
    Symbols residual; // of known symbols, with the power `noise` unless that was discounted
    double floor = 0; // the noise where motion adds none to it
    std::optional<Header> header;
    Arrival::Status status = Arrival::missed; // until the receiver accepts it

    /// The channel's change while the noise was measured, roughly known, is no noise.
    void discount(double change) { noise = std::max(noise - 3 * change, std::min(noise, floor)); }
};

class BurstReceiver : public Synchronizer {
public:
    void push(const Input& in, size_t length) final {
        const double oldest = found_ ? found_->start
                              : due_ ? std::min<double>(clock_.position, cursor_)
                                     : cursor_;
        const std::int64_t past = ToneFilter::size + std::int64_t(sizes_.guard * clock_.step);
        window_.push(in, length, std::int64_t(oldest) - past - Window::margin);
    }

    void restart() final {
        window_.restart();
        search_.restart();
        cursor_ = window_.begin();
        due_ = false;
        if (found_)
            found_->status = Arrival::broken;
    }

    void keep_time(bool keep) final { settings_.keep_time = keep; }

    std::vector<Arrival> pull(const Output& out, size_t most) final {
        std::vector<Arrival> arrivals;
        std::vector<Sample*> rows(n_rx);
        while (arrivals.size() < most && (found_ || find())) {
            out.locate(arrivals.size(), rows.data());
            Arrival arrival{found_->status, found_->header.value_or(Header{})};
            if (arrival.status == Arrival::good) {
                if (!holds(clock_.position, sizes_.used))
                    break;
                if (!receive(*found_, rows.data(), arrival))
                    arrival.status = Arrival::broken;
            }
            if (arrival.status != Arrival::good) {
                for (Sample* row : rows)
                    std::fill_n(row, frame_length, 0.0f);
                arrival.quality = {0, 0, 0, 0, 0, 0, arrival.quality.clipped};
            }
            arrival.quality.age = window_.end() - found_->start;
            arrivals.push_back(std::move(arrival));
            found_.reset();
        }
        return arrivals;
    }

    double carrier_offset() const override { return rate_ * clock_.step / (2 * M_PI); }
    double clock_offset() const final { return (clock_.step / clock_.nominal - 1) * 1e6; }

protected:
    /// The parts of a burst, in symbols of `step` samples.
    struct Sizes {
        double step;
        size_t segment, head; // of the preamble; up to the end of the header
        size_t used, guard, length;
        double occupied = 1; // the part of the band that the signal fills
    };

    BurstReceiver(SyncSettings settings, size_t frame_length, const Sizes& sizes,
                  const FormatBase& format)
        : Synchronizer(settings.n_rx, frame_length), settings_(std::move(settings)), window_(n_rx),
          front_end_(window_, format.beams), clock_{sizes.step}, sizes_(sizes),
          search_(n_rx, size_t(sizes.segment * sizes.step), sizes.step > 1, sizes.occupied,
                  std::min(0.17, 0.7 * settings_.threshold)),
          clipping_(n_rx), repeats_(format.terms.repeats) {}

    /// Lock on a burst whose start and carrier are known, or on one that the search has seen.
    virtual std::optional<Lock> lock_on(double start, double rate) = 0;
    virtual std::optional<Lock> lock_on(const Candidate& candidate, const Symbols& preamble) = 0;

    /// Measure the signal and the silence, and get ready to write the frame times `level`.
    virtual void prepare(const Lock& lock, double level, Quality& quality) = 0;

    /// Write some symbols of the frame, from `first` on.
    virtual void write(size_t first, Span at, const Carrier& carrier, Sample* const* rows) = 0;

    /// Write the frame, stretch by stretch, with the timing and phase of the marks around each, and
    /// move the clock from the burst's start to its guard. Returns false if the burst breaks off.
    virtual bool follow_marks(const Lock& lock, Clock& clock, Sample* const* rows,
                              Arrival& arrival) = 0;

    /// Move the clock likewise through a frame with repeats. They may correct the lock's noise.
    virtual Course survey(Lock& lock, const Repeats& repeats, Clock& clock) = 0;

    SyncSettings settings_;
    Window window_;
    FrontEnd front_end_;
    Clock clock_; // at the start of the burst found, or of the one due

private:
    bool holds(double start, size_t symbols) const {
        return start + symbols * clock_.step + Window::margin <= window_.end();
    }

    bool is_due(const Lock& lock) const {
        return due_ && std::abs(lock.start - clock_.position) < 4;
    }

    /// Look where the next burst is due, and everywhere once one has failed to come.
    bool find() {
        while (!due_ || doubtful_) {
            const auto candidate = search_.next(window_, cursor_);
            if (!candidate)
                break;
            std::optional<Lock> lock;
            bool waits = !holds(candidate->start, sizes_.head + sizes_.segment / 2) ||
                         (due_ && candidate->start > clock_.position + sizes_.guard);
            if (!waits) {
                lock = lock_on(*candidate, search_.preamble(window_, *candidate, false));
                if (!lock)
                    lock = lock_on(*candidate, search_.preamble(window_, *candidate, true));
                waits = !candidate->is_certain && !(lock && lock->header);
            }
            if (waits) { // for its samples, or for the burst due before it
                cursor_ = candidate->start;
                break;
            }
            if (lock)
                return accept(std::move(*lock));
        }
        if (!due_ || !holds(clock_.position, sizes_.head))
            return false;
        if (auto lock = lock_on(clock_.position, rate_)) {
            if (!lock->header && !is_due(*lock)) // or the same place would be tried for ever
                lock->start = clock_.position;
            return accept(std::move(*lock));
        }
        doubtful_ = true;
        due_ = settings_.keep_time;
        if (!due_)
            return find();
        found_.emplace().start = clock_.position;
        clock_.advance(sizes_.length);
        return true;
    }

    bool accept(Lock lock) {
        const double preamble = BurstFormat::segments * sizes_.segment * clock_.step;
        cursor_ = std::max<std::int64_t>(cursor_, lock.start + preamble);
        // Without a header, and where none was due, it may be a false alarm: learn nothing.
        if (lock.header || is_due(lock)) {
            clock_.meet(lock.start, lock.start_variance);
            rate_ = lock.carrier.rate;
            due_ = doubtful_ = true;
            if (!lock.header)
                clock_.advance(sizes_.length);
        }
        lock.status = lock.header ? Arrival::good : Arrival::bad_header;
        found_ = std::move(lock);
        return true;
    }

    bool receive(Lock& lock, Sample* const* rows, Arrival& arrival) {
        Clock clock = clock_;
        clock_.advance(sizes_.length);
        const std::int64_t from = std::max<std::int64_t>(lock.start, window_.begin());
        const std::int64_t to = clock_.position - sizes_.guard * clock_.step;
        Clipping clipping = Clipping::none;
        for (size_t a = 0; a < n_rx; ++a)
            clipping = std::max(clipping, clipping_[a].judge(window_.at(a, from), to - from));
        arrival.quality.clipped = clipping >= Clipping::light;
        arrival.quality.coarse = clipping == Clipping::coarse;
        if (window_.spoiled(from, to) || clipping == Clipping::heavy)
            return false;

        Course course;
        if (!repeats_.empty()) {
            if (lock.header->repeats >= repeats_.size())
                return false;
            if (course = survey(lock, repeats_[lock.header->repeats], clock); !course.is_whole)
                return false;
        }
        const double level = next_level(lock);
        Quality& quality = arrival.quality;
        prepare(lock, level, quality);
        for (size_t i = 0, first = 0; i < course.pieces.size(); first += course.pieces[i++].count)
            write(first, course.pieces[i], course.carrier, rows);
        if (repeats_.empty() && !follow_marks(lock, clock, rows, arrival))
            return false;
        quality.disturbance = lock.noise;
        quality.scale = std::pow(10, lock.header->backoff / 10.0) / level;
        quality.floor = lock.floor;
        quality.skew = lock.skew, quality.cubic = lock.cubic, quality.turning = lock.turning;
        arrival.noise.resize(lock.residual.size());
        view(arrival.noise.data(), n_rx, lock.residual.cols()) = lock.residual * float(level);
        if (lock.start - sizes_.guard * clock_.step < window_.first_pushed()) {
            quality.silence = lock.noise; // as the stream began too late to show any
            quality.tone = 0;
        }
        for (double* power : {&quality.signal, &quality.silence, &quality.disturbance,
                              &quality.late, &quality.floor})
            *power *= level * level;
        double sum = quality.signal + quality.silence + quality.disturbance + quality.late +
                     std::norm(quality.tone) + quality.floor + quality.cubic + quality.turning;
        for (size_t a = 0; a < n_rx; ++a)
            sum += simd::active().peak(rows[a], frame_length).level;
        if (!std::isfinite(sum))
            return false;
        cursor_ = std::min<std::int64_t>(clock.position, window_.end());
        clock.advance(sizes_.guard);
        clock_ = clock;
        doubtful_ = false;
        return true;
    }

    /// The gain that was set or that the noise calls for, with the transmitter's backoff undone.
    double next_level(const Lock& lock) {
        constexpr double memory = 32; // frames
        const bool stepped = lock.noise > 4 * noise_ || lock.noise < noise_ / 4;
        noise_frames_ = stepped ? 1 : std::min(noise_frames_ + 1, memory);
        noise_ += (lock.noise - noise_) / noise_frames_;
        const double level =
            settings_.gain > 0 ? settings_.gain : std::sqrt(settings_.noise_power / noise_);
        return level * std::pow(10, lock.header->backoff / 10.0);
    }

    Sizes sizes_;
    Search search_;
    std::vector<ClipDetector> clipping_;
    std::vector<Repeats> repeats_;
    std::int64_t cursor_ = 0; // no burst starts before it
    bool due_ = false, doubtful_ = false;
    std::optional<Lock> found_;
    double rate_ = 0, noise_ = 0, noise_frames_ = 0;
};

/// Note the power of the silence before a burst, and how much of it is a tone.
inline void measure_silence(const Symbols& silence, Quality& quality) {
    const Eigen::Index half = silence.cols() / 2;
    quality.silence = energy(silence) / silence.size();
    quality.tone = 2.0 * inner(silence.leftCols(half), silence.middleCols(half, half)) /
                   (energy(silence) + 1e-300);
}

} // namespace gr::mimopilot::sync
