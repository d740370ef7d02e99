// The air interface of OFDM, at one sample per FFT bin.
//
//     preamble | training | header | stretch | mark | stretch | mark | ... | guard
//
// All but the preamble and the guard are OFDM symbols, under a unitary FFT. The header's fields and
// code, the preamble's signs and the beams are those of burst.h.
#pragma once

#include <gnuradio/mimopilot/burst.h>

#include <memory>

namespace gr::mimopilot {

/// Its header's CRC also covers the grid.
class OfdmFormat : public FormatBase {
public:
    /// `subcarriers` ascend. A frame holds `frame_symbols` values for each of them in turn.
    OfdmFormat(size_t n_tx, size_t pilot_length, size_t frame_symbols, size_t fft_size,
               size_t prefix, std::vector<int> subcarriers, Terms terms = {});

    const size_t frame_symbols, fft_size, prefix;
    const std::vector<int> subcarriers;

    /// In samples: a segment of the preamble, and an OFDM symbol with its prefix.
    const size_t segment, symbol;

    /// In OFDM symbols. A narrow band needs more of each.
    const size_t training, header, mark;

    size_t frame_length() const { return subcarriers.size() * frame_symbols; }
    size_t marks() const;
    size_t stretches() const { return std::max<size_t>(marks(), 1); }

    /// The OFDM symbols of the frame that come before stretch i.
    size_t before(size_t i) const;

    /// In samples: the preamble, what a receiver needs to lock, and all but the guard.
    size_t preamble() const { return BurstFormat::segments * segment; }
    size_t head() const;
    size_t used() const;

    /// The silence that lets echoes and filters die away, with room for either clock to be faster.
    size_t guard() const;
    size_t clock_slack() const { return used() / 4096; }
    size_t length() const { return used() + guard(); }

    /// Known symbols of unit magnitude, as (beams, OFDM symbols, subcarriers). The beams are
    /// orthogonal over the training. The header's symbols repeat to fill it, each under a weight.
    std::vector<Sample> training_cells() const;
    std::vector<Sample> header_weights() const;
    std::vector<Sample> mark_cells(std::uint32_t frame, size_t i) const;

    /// What each subcarrier of the frame is sent times, so that equal symbols make no peak.
    std::vector<Sample> frame_weights() const;
};

/// Writes bursts. Make and destroy these in one thread at a time, as they hold FFTW's plans.
class OfdmModulator {
public:
    explicit OfdmModulator(const OfdmFormat& format);
    ~OfdmModulator();
    OfdmModulator(const OfdmModulator&) = delete;
    OfdmModulator& operator=(const OfdmModulator&) = delete;

    const OfdmFormat format;

    /// As BurstFormat::write(), with `limit` on the magnitude of the samples.
    size_t modulate(Header first, float amplitude, float gain, float limit, const Input& in,
                    const Output& out, size_t frames);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace gr::mimopilot
