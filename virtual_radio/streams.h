// Where a stream stands against the clock, and what a radio does when its host is too slow.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Time.hpp>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include "air.h"

namespace virtual_radio {

using Nanoseconds = long long;

constexpr Tick packet_length = 2000;

inline Nanoseconds now() {
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Sleeps until a time, or for the time-out if that is shorter. Says whether the time has come.
inline bool sleep_until(Nanoseconds time, long timeout_us) {
    const Nanoseconds wait = time - now(), most = 1000LL * timeout_us;
    std::this_thread::sleep_for(std::chrono::nanoseconds(std::min(wait, most)));
    return wait <= most;
}

// A count, and the letter that UHD prints for it.
struct Fault {
    const char* letter;
    std::atomic<long> count{0};

    void occur() {
        ++count;
        SoapySDR::log(SOAPY_SDR_SSI, letter);
    }
};

struct Faults {
    Fault underflows{"U"}, late_packets{"L"}, overflows{"O"};
};

// Some samples of a stream. With none, `status` is the error.
struct Packet {
    int status;
    Tick first = 0, count = 0;
};

class Stream {
public:
    Stream(std::vector<size_t> channels, Tick buffer, Faults& faults)
        : channels(std::move(channels)), buffer_(buffer), faults_(faults) {}
    virtual ~Stream() = default;

    // A `count` of 0 is without end.
    virtual void start(std::optional<Nanoseconds> time, Tick count) = 0;
    virtual void stop() = 0;

    struct Event {
        int status, flags;
        Nanoseconds time;
    };

    std::optional<Event> next_event(long timeout_us) {
        std::unique_lock lock(mutex_);
        const auto timeout = std::chrono::microseconds(timeout_us);
        if (!has_event_.wait_for(lock, timeout, [this] { return !events_.empty(); }))
            return {};
        const Event event = events_.front();
        events_.pop_front();
        return event;
    }

    const std::vector<size_t> channels;

protected:
    Tick tick_at(Nanoseconds time) const { return SoapySDR::timeNsToTicks(time, rate_); }
    Nanoseconds time_of(Tick tick) const { return SoapySDR::ticksToTimeNs(tick, rate_); }

    void follow_rate(double rate) {
        if (rate != rate_)
            next_ = SoapySDR::timeNsToTicks(time_of(next_), rate);
        rate_ = rate;
    }

    void report(int status, int flags = 0) {
        if (events_.size() < 1000) // gr-soapy never reads them
            events_.push_back({status, flags | SOAPY_SDR_HAS_TIME, now()});
        has_event_.notify_one();
    }

    const Tick buffer_;
    Faults& faults_;
    std::mutex mutex_; // never held during a sleep
    Tick next_ = 0;

private:
    double rate_ = 1e9; // until the first packet, a tick is a nanosecond
    std::deque<Event> events_;
    std::condition_variable has_event_;
};

class Transmission : public Stream {
public:
    using Stream::Stream;

    void start(std::optional<Nanoseconds>, Tick) override {}

    void stop() override {
        const std::lock_guard lock(mutex_);
        end_burst();
    }

    // Waits for room in the buffer. A late packet is taken, and has no samples to send.
    Packet place(double rate, Tick offered, std::optional<Nanoseconds> time, bool ends_burst,
                 long timeout_us) {
        std::unique_lock lock(mutex_);
        follow_rate(rate);
        const Tick count = std::min(offered, packet_length);
        // UHD stamps each packet, but its bridge to SoapySDR only the first of a send(). So a
        // burst that began with a time keeps it. Stamps are rounded, and one tick off is no jump.
        if (time && !(is_timed_ && std::abs(tick_at(*time) - next_) <= 1))
            next_ = tick_at(*time);
        is_timed_ |= time.has_value();
        const Nanoseconds has_room = time_of(next_ + count - buffer_);
        lock.unlock();
        if (count && !sleep_until(has_room, timeout_us))
            return {SOAPY_SDR_TIMEOUT};
        lock.lock();

        const bool is_behind = count && next_ <= tick_at(now());
        if (is_behind && is_playing_) {
            faults_.underflows.occur();
            report(SOAPY_SDR_UNDERFLOW);
        }
        const bool is_late = is_behind && is_timed_;
        if (is_late) {
            faults_.late_packets.occur();
            report(SOAPY_SDR_TIME_ERROR);
        } else if (is_behind) {
            next_ = tick_at(now() + latency);
        }
        const Packet packet{static_cast<int>(count), next_, is_late ? 0 : count};
        next_ += count;
        if (count)
            is_playing_ = !is_late;
        if (ends_burst && count == offered)
            end_burst();
        return packet;
    }

private:
    static constexpr Nanoseconds latency = 2'000'000; // of a packet that is to go at once

    void end_burst() {
        if (is_playing_)
            report(0, SOAPY_SDR_END_BURST);
        is_playing_ = is_timed_ = false;
    }

    bool is_playing_ = false, is_timed_ = false;
};

class Reception : public Stream {
public:
    using Stream::Stream;

    void start(std::optional<Nanoseconds> time, Tick count) override {
        const std::lock_guard lock(mutex_);
        start_ = time.value_or(now());
        is_late_ = time && *time < now();
        left_ = is_late_ ? 0 : count ? count : endless;
    }

    void stop() override {
        const std::lock_guard lock(mutex_);
        left_ = 0;
    }

    bool has_ended() {
        const std::lock_guard lock(mutex_);
        return !left_;
    }

    // Waits until the samples have been on the air.
    Packet take(double rate, Tick wanted, long timeout_us) {
        std::unique_lock lock(mutex_);
        follow_rate(rate);
        if (std::exchange(is_late_, false))
            return {SOAPY_SDR_TIME_ERROR};
        if (start_)
            next_ = tick_at(*std::exchange(start_, std::nullopt));
        const Tick count = std::min({wanted, packet_length, left_});
        const Nanoseconds complete = left_ ? time_of(next_ + count) : endless;
        lock.unlock();
        if (!sleep_until(complete, timeout_us))
            return {SOAPY_SDR_TIMEOUT};
        lock.lock();

        if (const Tick present = tick_at(now()); present - next_ > buffer_) {
            next_ = present;
            faults_.overflows.occur();
            return {SOAPY_SDR_OVERFLOW};
        }
        left_ -= std::min(count, left_);
        return {static_cast<int>(count), std::exchange(next_, next_ + count), count};
    }

private:
    static constexpr long long endless = 1LL << 62;

    std::optional<Nanoseconds> start_;
    Tick left_ = 0;
    bool is_late_ = false;
};

} // namespace virtual_radio
