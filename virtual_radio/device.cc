// A 2x2 radio for SoapySDR, with the ranges of a B210. docs/reference/channels.md is its manual.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <array>
#include <map>
#include <random>
#include <sstream>

#include "streams.h"

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using Name = const std::string&;
using Names = std::vector<std::string>;

constexpr auto driver = "mimopilot";
constexpr int tx = SOAPY_SDR_TX, rx = SOAPY_SDR_RX;
constexpr double fastest_clock = 30.72e6;
constexpr double antenna_noise_db = -88; // against the ADC's full scale, at no gain
constexpr float adc_steps = 2048;
const Range rates(50e3, fastest_clock), carriers(70e6, 6e9), bandwidths(200e3, 56e6);

double clipped(double value, const Range& range) {
    return std::isnan(value) ? range.minimum()
                             : std::clamp(value, range.minimum(), range.maximum());
}

double amplitude(double db) {
    return std::pow(10, db / 20);
}

double number(const Kwargs& args, Name key, double otherwise, const Range& range) {
    if (!args.count(key))
        return otherwise;
    std::istringstream text(args.at(key));
    if (double value = 0; text >> value && text.eof() && value == clipped(value, range))
        return value;
    std::ostringstream error;
    error << key << " must be from " << range.minimum() << " to " << range.maximum() << ", not "
          << args.at(key);
    throw std::invalid_argument(error.str());
}

std::string air_path(const Kwargs& args) {
    const char* user = std::getenv("USER");
    return args.count("air") ? args.at("air")
                             : std::string("/dev/shm/mimopilot-air-") + (user ? user : "");
}

class Device : public SoapySDR::Device {
public:
    explicit Device(const Kwargs& args)
        : buffer_(number(args, "buffer", 65536, Range(2 * packet_length, longest_buffer))),
          loss_db_(number(args, "loss_db", 90, Range(0, 200))),
          ppm_(number(args, "ppm", 0, Range(-100, 100))), air_(air_path(args)) {}

    std::string getDriverKey() const override { return driver; }
    std::string getHardwareKey() const override { return "virtual radio"; }
    size_t getNumChannels(int) const override { return antennas; }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listSensors() const override { return {"underflows", "late_packets", "overflows"}; }
    SoapySDR::ArgInfo getSensorInfo(Name name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::INT;
        info.value = readSensor(name); // which is where gr-soapy's Python looks
        return info;
    }
    std::string readSensor(Name name) const override {
        const std::map<std::string, long> counts{{"underflows", faults_.underflows.count},
                                                 {"late_packets", faults_.late_packets.count},
                                                 {"overflows", faults_.overflows.count}};
        return std::to_string(counts.at(name));
    }

    // Settings that flowgraphs make, and that change nothing here.
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2", "TX", "RX"}; }
    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    Names listTimeSources() const override { return listClockSources(); }
    bool hasDCOffsetMode(int direction, size_t) const override { return direction == rx; }
    RangeList getBandwidthRange(int, size_t) const override { return {bandwidths}; }
    double getBandwidth(int, size_t) const override { return bandwidths.maximum(); }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int direction, size_t, Name) const override {
        return {0, direction == tx ? 89.75 : 76};
    }
    double getGain(int direction, size_t channel, Name) const override {
        return paths_[direction].at(channel).gain_db;
    }
    void setGain(int direction, size_t channel, Name name, double db) override {
        paths_[direction].at(channel).gain_db = clipped(db, getGainRange(direction, channel, name));
        retune();
    }

    RangeList getSampleRateRange(int, size_t) const override { return {rates}; }
    double getSampleRate(int direction, size_t) const override { return rate_[direction]; }
    void setSampleRate(int direction, size_t, double rate) override {
        rate_[direction] = clipped(rate, rates);
        retune();
    }
    double getMasterClockRate() const override { return std::max(clock(tx), clock(rx)); }

    // "RF" is the LO. "BB" is the digital shift, which has UHD's sign and wraps as a B210's does.
    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t) const override { return {carriers}; }
    RangeList getFrequencyRange(int direction, size_t, Name name) const override {
        return {name == "RF" ? carriers : Range(-clock(direction) / 2, clock(direction) / 2)};
    }
    double getFrequency(int direction, size_t channel, Name name) const override {
        const Path& path = paths_[direction].at(channel);
        return name == "RF" ? path.lo.load() : std::remainder(path.shift, clock(direction));
    }
    double getFrequency(int direction, size_t channel) const override {
        const double shift = getFrequency(direction, channel, "BB");
        return getFrequency(direction, channel, "RF") + (direction == tx ? shift : -shift);
    }
    void setFrequency(int direction, size_t channel, Name name, double hz, const Kwargs&) override {
        Path& path = paths_[direction].at(channel);
        if (name == "RF")
            path.lo = clipped(hz, carriers);
        else
            path.shift = std::isfinite(hz) ? hz : 0;
        retune();
    }
    void setFrequency(int direction, size_t channel, double hz, const Kwargs& args) override {
        setFrequency(direction, channel, "RF", hz, args);
        setFrequency(direction, channel, "BB", 0, args);
    }

    // The PPS comes at the host's whole seconds. Timed commands, "CMD", act at once.
    bool hasHardwareTime(Name what) const override { return what.empty() || what == "PPS"; }
    long long getHardwareTime(Name what) const override {
        return (what == "PPS" ? last_pps() : now()) + epoch_;
    }
    void setHardwareTime(long long time, Name what) override {
        if (hasHardwareTime(what))
            epoch_ = time - (what == "PPS" ? last_pps() + second : now());
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet_length; }

    SoapySDR::Stream* setupStream(int direction, Name format, const std::vector<size_t>& given,
                                  const Kwargs&) override {
        const auto channels = given.empty() ? std::vector<size_t>{0} : given;
        if (format != SOAPY_SDR_CF32)
            throw std::invalid_argument("the sample format must be CF32 (fc32), not " + format);
        if (*std::max_element(channels.begin(), channels.end()) >= antennas)
            throw std::invalid_argument("a channel must be 0 or 1");
        if (direction == rx)
            return handle(new Reception(channels, buffer_, faults_));
        for (const size_t channel : channels) {
            const std::lock_guard lock(air_mutex_);
            air_.claim(channel);
        }
        retune();
        return handle(new Transmission(channels, buffer_, faults_));
    }
    void closeStream(SoapySDR::Stream* stream) override { delete &behind(stream); }

    int activateStream(SoapySDR::Stream* stream, int flags, long long time, size_t count) override {
        behind(stream).start(host_time(flags, time), count);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        behind(stream).stop();
        return 0;
    }

    int writeStream(SoapySDR::Stream* handle, const void* const* buffers, size_t count, int& flags,
                    long long time, long timeout_us) override {
        auto& stream = dynamic_cast<Transmission&>(behind(handle));
        const Packet packet = stream.place(rate_[tx], count, host_time(flags, time),
                                           flags & SOAPY_SDR_END_BURST, timeout_us);
        for (size_t i = 0; i < stream.channels.size() && packet.count; ++i)
            air_.send(stream.channels[i], packet.first, static_cast<const Sample*>(buffers[i]),
                      packet.count);
        return packet.status;
    }

    int readStream(SoapySDR::Stream* handle, void* const* buffers, size_t count, int& flags,
                   long long& time, long timeout_us) override {
        auto& stream = dynamic_cast<Reception&>(behind(handle));
        const double rate = rate_[rx];
        const Packet packet = stream.take(rate, count, timeout_us);
        flags = 0;
        if (!packet.count)
            return packet.status;
        for (size_t i = 0; i < stream.channels.size(); ++i)
            receive(stream.channels[i], packet, static_cast<Sample*>(buffers[i]));
        flags = SOAPY_SDR_HAS_TIME | (stream.has_ended() ? SOAPY_SDR_END_BURST : 0);
        time = SoapySDR::ticksToTimeNs(packet.first, rate) + epoch_;
        return packet.status;
    }

    int readStreamStatus(SoapySDR::Stream* stream, size_t& channels, int& flags, long long& time,
                         long timeout_us) override {
        const auto event = behind(stream).next_event(timeout_us);
        if (!event)
            return SOAPY_SDR_TIMEOUT;
        channels = 1;
        flags = event->flags;
        time = event->time + epoch_;
        return event->status;
    }

private:
    struct Path {
        std::atomic<double> lo{2.45e9}, shift{0}, gain_db{0};
    };

    static constexpr Nanoseconds second = 1'000'000'000;
    static Nanoseconds last_pps() { return now() / second * second; }

    static SoapySDR::Stream* handle(Stream* stream) {
        return reinterpret_cast<SoapySDR::Stream*>(stream);
    }
    static Stream& behind(SoapySDR::Stream* handle) { return *reinterpret_cast<Stream*>(handle); }

    std::optional<Nanoseconds> host_time(int flags, long long time) const {
        return flags & SOAPY_SDR_HAS_TIME ? std::optional(time - epoch_) : std::nullopt;
    }

    // UHD's choice for a B210 with two channels: a power of two times the rate, but never twice it.
    double clock(int direction) const {
        const double rate = rate_[direction];
        const double factor = std::exp2(std::floor(std::log2(fastest_clock / rate)));
        return factor > 2 ? factor * rate : rate;
    }

    Tuning tuning(int direction, size_t channel) const {
        const double db = paths_[direction][channel].gain_db - (direction == rx ? loss_db_ : 0);
        return {rate_[direction], getFrequency(direction, channel) * (1 + 1e-6 * ppm_),
                amplitude(db)};
    }

    void retune() {
        const std::lock_guard lock(air_mutex_);
        for (size_t channel = 0; channel < antennas; ++channel)
            air_.tune(channel, tuning(tx, channel));
    }

    // Noise and signal, through a 12-bit ADC.
    void receive(size_t channel, const Packet& packet, Sample* samples) const {
        thread_local std::mt19937 random(std::random_device{}());
        const double level = amplitude(antenna_noise_db + paths_[rx][channel].gain_db);
        std::normal_distribution<float> noise(0, std::hypot(level * M_SQRT1_2, 0.5 / adc_steps));
        std::generate_n(samples, packet.count,
                        [&] { return Sample(noise(random), noise(random)); });
        air_.hear(channel, tuning(rx, channel), packet.first, samples, packet.count);
        float* parts = reinterpret_cast<float*>(samples);
        for (Tick i = 0; i < 2 * packet.count; ++i)
            parts[i] = std::rint(Air::limited(parts[i]) * adc_steps) / adc_steps;
    }

    const Tick buffer_;
    const double loss_db_, ppm_;
    Air air_;
    std::mutex air_mutex_;
    Faults faults_;
    std::array<Path, antennas> paths_[2]; // by direction, as is the rate
    std::atomic<double> rate_[2] = {1e6, 1e6};
    std::atomic<Nanoseconds> epoch_{-now()}; // the radio's time less the host's
};

// It answers only to its name, so that it never takes the place of a real radio. SoapySDR and UHD
// tell devices apart by what is returned here, so equal arguments give one radio in a process.
SoapySDR::KwargsList find(const Kwargs& args) {
    if (!args.count("driver") || args.at("driver") != driver)
        return {};
    return {args};
}

SoapySDR::Device* make(const Kwargs& args) {
    return new Device(args);
}

const SoapySDR::Registry registry(driver, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace virtual_radio
