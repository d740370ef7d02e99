// Finding bursts in the samples of all antennas together, and recovering their frames.
#pragma once

#include <gnuradio/mimopilot/ofdm_burst.h>

namespace gr::mimopilot {

struct SyncSettings {
    size_t n_rx;

    /// A preamble is detected when it explains this part of the power, which no gain changes.
    double threshold;

    /// What frames are multiplied by. With 0, the gain follows the noise and brings it to
    /// `noise_power` per antenna.
    double gain, noise_power;

    /// Report a burst as missed whenever one is due and not there.
    bool keep_time;

    /// n_rx x beams. Each frame is turned to the common phase of this channel, or, if it is zero,
    /// to that of the frame before. Under OFDM it is n_rx x beams x subcarriers, and sets the delay
    /// too.
    std::vector<Complex> reference;
};

/// What the known symbols and the silence of a burst show. Powers are per symbol and antenna, in
/// the units of the frame.
struct Quality {
    double signal = 0;      ///< from one transmit antenna, at the data's level
    double silence = 0;     ///< the noise before the burst
    double disturbance = 0; ///< what a flat channel leaves unexplained at its start
    double late = 0;        ///< and what the same channel leaves on the marks
    double skew = 0;        ///< the part of the disturbance that the antennas' delays explain
    Complex tone = 0;       ///< the silence's correlation with itself, some symbols later
    bool clipped = false;
    bool coarse = false; ///< the samples take only a few of the converter's levels
    double floor = 0;    ///< the noise within the preamble, to which no echo adds
    double cubic = 0;    ///< the part of the disturbance that compression explains, with OFDM
    double turning = 0;  ///< and the part that phase noise does
    double scale = 0;    ///< from the units of the frame to those of the samples
    double age = 0;      ///< the samples from the burst's start to the end of those pushed
};

struct Arrival {
    enum Status : std::uint32_t {
        good,
        broken,     ///< samples were lost, heavily clipped or not finite
        bad_header, ///< the fields of the header mean nothing
        missed,     ///< likewise
    };
    Status status;
    Header header;
    Quality quality{};

    /// Some known symbols as they were received and sent, each n_rx or n_tx rows. They stand in for
    /// the data, which is not known, in measuring its error.
    std::vector<Sample> probes{}, probes_sent{};

    /// What the channel leaves unexplained of the preamble, or with OFDM of the header: n_rx rows.
    std::vector<Sample> noise{};
};

/// The noise, against the power of the channel, under which an OFDM frame's delay is fitted.
inline constexpr double delay_fit_noise = 1e-3;

class Synchronizer {
public:
    virtual ~Synchronizer() = default;

    static std::unique_ptr<Synchronizer> make(const BurstFormat& format, SyncSettings settings);

    /// `smoother` is F (F + delay_fit_noise I)^-1, for the covariance F of the channel over the
    /// subcarriers, with a mean power of 1. Frames come out with a delay that is likely under F.
    static std::unique_ptr<Synchronizer> make(const OfdmFormat& format, SyncSettings settings,
                                              const Sample* smoother);

    /// Take in samples, at samples_per_symbol or one per FFT bin.
    virtual void push(const Input& in, size_t length) = 0;

    /// Forget the samples held, as the next do not follow them.
    virtual void restart() = 0;

    /// Change the setting of this name.
    virtual void keep_time(bool) {}

    /// Write up to `most` frames, at one sample per symbol. Those that are not good are zero.
    virtual std::vector<Arrival> pull(const Output& out, size_t most) = 0;

    /// The offsets last measured: cycles per symbol or subcarriers, and parts per million.
    virtual double carrier_offset() const = 0;
    virtual double clock_offset() const = 0;

    const size_t n_rx, frame_length;

protected:
    Synchronizer(size_t n_rx, size_t frame_length) : n_rx(n_rx), frame_length(frame_length) {}
};

} // namespace gr::mimopilot
