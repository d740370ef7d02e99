// The air that virtual radios share: a mapped file with a ring of samples for each antenna that
// sends. A sample's number, its tick, is the host's monotonic clock times the sample rate, so
// processes agree on it without ever talking.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <cstring>
#include <stdexcept>
#include <string>

namespace virtual_radio {

using Sample = std::complex<float>;
using Tick = long long;

constexpr size_t antennas = 2;
constexpr Tick longest_buffer = 1 << 18;

// The air's side of one channel of a radio.
struct Tuning {
    double rate, carrier, amplitude;
};

class Air {
public:
    explicit Air(const std::string& path)
        : path_(path), file_(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600)) {
        struct stat status {};
        if (file_.number < 0 || fstat(file_.number, &status))
            fail(std::strerror(errno));
        if (status.st_size && status.st_size != size)
            fail("the file holds something else");
        if (ftruncate(file_.number, size))
            fail(std::strerror(errno));
        void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file_.number, 0);
        if (memory == MAP_FAILED)
            fail(std::strerror(errno));
        rings_ = static_cast<Ring*>(memory);
    }
    Air(const Air&) = delete;
    ~Air() { munmap(rings_, size); }

    // Takes a ring for an antenna. The kernel frees the lock when the process ends in any way.
    void claim(size_t antenna) {
        for (off_t index = 0; index < ring_count && !ours_[antenna]; ++index) {
            struct flock lock = {F_WRLCK, SEEK_SET, index, 1, 0};
            if (std::count(ours_, ours_ + antennas, rings_ + index) ||
                fcntl(file_.number, F_OFD_SETLK, &lock))
                continue;
            // Otherwise a full disk would end the process at some later write.
            if (const int error = posix_fallocate(file_.number, index * sizeof(Ring), sizeof(Ring)))
                fail(std::strerror(error));
            ours_[antenna] = rings_ + index;
            ours_[antenna]->antenna = antenna;
        }
        if (!ours_[antenna])
            fail(std::to_string(ring_count) + " antennas already send on it");
    }

    // As in a radio, this also acts on the samples that wait in the buffer.
    void tune(size_t antenna, const Tuning& tuning) {
        if (Ring* ring = ours_[antenna]) {
            ring->rate = tuning.rate;
            ring->carrier = tuning.carrier;
            ring->amplitude = tuning.amplitude;
        }
    }

    void send(size_t antenna, Tick first, const Sample* samples, Tick count) {
        for (Tick i = 0; i < count; ++i) {
            Cell& cell = ours_[antenna]->at(first + i);
            cell.sample = {limited(samples[i].real()), limited(samples[i].imag())};
            cell.tick.store(first + i, std::memory_order_release);
        }
        ours_[antenna]->end = first + count;
    }

    // Adds what reaches an antenna from all that send at its rate and within its band.
    void hear(size_t antenna, const Tuning& tuning, Tick first, Sample* samples, Tick count) const {
        for (Ring* ring = rings_; ring < rings_ + ring_count; ++ring) {
            const double offset = (ring->carrier - tuning.carrier) / tuning.rate;
            if (ring->rate != tuning.rate || std::abs(offset) >= 0.5 ||
                ring->end + echo_delay <= first)
                continue;
            const Paths paths = channel[antenna][ring->antenna % antennas];
            const double turns = std::fmod(static_cast<long double>(offset) * first, 1);
            const auto step = std::polar(1.0, 2 * M_PI * offset);
            auto factor = std::polar(ring->amplitude * tuning.amplitude, 2 * M_PI * turns);
            for (Tick tick = first; tick < first + count; ++tick, factor *= step)
                samples[tick - first] +=
                    Sample(factor) *
                    (paths.direct * ring->sent(tick) + paths.echo * ring->sent(tick - echo_delay));
        }
    }

    // What a converter makes of I or Q.
    static float limited(float value) {
        return std::isnan(value) ? 0 : std::clamp(value, -1.f, 1.f);
    }

private:
    struct Paths {
        Sample direct, echo;
    };
    // By receive and transmit antenna. The echo is weak enough for a single carrier.
    static constexpr Paths channel[antennas][antennas] = {
        {{{0.8f, 0.3f}, {0.02f, -0.03f}}, {{-0.2f, 0.4f}, {0.03f, 0.01f}}},
        {{{0.1f, 0.45f}, {-0.01f, 0.03f}}, {{0.5f, -0.7f}, {-0.03f, -0.02f}}}};
    static constexpr Tick echo_delay = 1;

    struct Cell {
        std::atomic<Tick> tick; // which tells a sample from what an earlier lap left
        Sample sample;
    };
    struct Ring {
        // A transmitter may be a buffer ahead of the clock while a receiver is one behind.
        static constexpr Tick length = 2 * longest_buffer + 4096;
        std::atomic<double> rate, carrier, amplitude;
        std::atomic<size_t> antenna;
        std::atomic<Tick> end;
        Cell cells[length];

        Cell& at(Tick tick) { return cells[static_cast<size_t>(tick) % length]; }
        Sample sent(Tick tick) {
            const Cell& cell = at(tick);
            return cell.tick.load(std::memory_order_acquire) == tick ? cell.sample : Sample();
        }
    };
    static constexpr off_t ring_count = 16, size = ring_count * sizeof(Ring);

    struct File {
        explicit File(int opened) : number(opened) {}
        ~File() { close(number); }
        const int number;
    };

    [[noreturn]] void fail(const std::string& reason) const {
        throw std::runtime_error("air=" + path_ + " cannot be used: " + reason);
    }

    const std::string path_;
    const File file_;
    Ring* rings_ = nullptr;
    Ring* ours_[antennas] = {};
};

} // namespace virtual_radio
