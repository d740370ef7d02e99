// The air interface: what surrounds a frame so that a receiver can find and follow it.
//
//     preamble | header | stretch | mark | stretch | mark | ... | guard
//
// The stretches hold the frame. The known symbols go out on up to four beams, and antenna a sends
// beam a mod 4. A frame that repeats some of its own symbols is one stretch, with no mark.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <algorithm>
#include <array>
#include <optional>

namespace gr::mimopilot {

/// Version 2 gives up a byte of each id for the level, and version 3 one of the CRC for the rest.
struct Header {
    std::uint32_t frame;    ///< 16 bits
    std::uint32_t pilot_id; ///< 32 bits, or the low 24
    std::uint32_t csi_id;   ///< likewise: the feedback that the precoder came from
    std::uint32_t form;     ///< 2 bits, or 3 from version 3: how it came from that
    std::uint32_t backoff;  ///< 6 bits: the burst is this many times 2 dB weaker than it should be
    std::uint32_t version = 1;
    std::uint32_t level = 0;   ///< 16 bits: the data's power, in steps of 0.005 dB from -160 dB
    std::uint32_t repeats = 0; ///< 5 bits: which of the Terms' repeats the frame has
    std::uint32_t code = 0;    ///< 2 bits, for the packets
};

/// Symbols of a frame that are all the same when they are sent.
struct Repeats {
    size_t length;
    std::vector<size_t> starts;
};

/// What both ends have agreed on, beyond the sizes.
struct Terms {
    std::vector<Repeats> repeats; ///< that a header may name. Without any, bursts have marks
    std::vector<size_t> covered;  ///< further numbers for the header's CRC
};

/// What the formats of all waveforms share.
class FormatBase {
public:
    using HeaderSymbols = std::array<Sample, 126>;

    const size_t n_tx, beams;
    const Terms terms;

    /// The header with its CRC, under the rate 1/2 code of constraint length 7, as QPSK. The CRC
    /// also covers the version and the format, so that a receiver with another accepts nothing.
    HeaderSymbols encode(const Header& fields) const;
    std::optional<Header> decode(const HeaderSymbols& soft) const;

protected:
    /// The CRC covers the low 24 bits of each number: these two, the `sizes`, and Terms::covered.
    FormatBase(size_t n_tx, size_t pilot_length, const std::vector<size_t>& sizes, Terms terms);

    size_t pilot_length_;
    std::vector<size_t> covered_;
};

class BurstFormat : public FormatBase {
public:
    static constexpr size_t segment = 16, segments = 8; ///< the preamble repeats one segment
    static constexpr size_t preamble = segment * segments;
    static constexpr size_t header = HeaderSymbols().size(), mark = 16;
    static constexpr size_t most_beams = 4;

    BurstFormat(size_t n_tx, size_t pilot_length, size_t frame_length, Terms terms = {});

    const size_t frame_length;

    /// Symbols in a burst.
    size_t length() const { return preamble + header + frame_length + marks() * mark + guard(); }

    /// The silence that flushes the filters at both ends, with room for either clock to be faster.
    size_t guard() const { return 32 + 2 * clock_slack(); }
    size_t clock_slack() const { return frame_length / 4096; }

    size_t marks() const;
    size_t stretches() const { return std::max<size_t>(marks(), 1); }

    /// The symbols of the frame that come before stretch i.
    size_t before(size_t i) const;

    /// The sign of segment s. Neighbouring signs multiply to a Barker code.
    static float cover(size_t s);

    /// The known symbols, of unit magnitude. Marks differ from frame to frame, so that none can
    /// stand in for another after lost samples.
    static Sample preamble_chip(size_t beam, size_t t);
    static Sample header_weight(size_t beam, size_t t);
    static Sample mark_chip(size_t beam, size_t t, std::uint32_t frame, size_t i);

    /// Write one burst per frame, with known symbols of this amplitude, all scaled by `gain`.
    ///
    /// Frame numbers count up from `first`. A burst that would exceed a magnitude of `limit` is
    /// scaled down whole; the return value counts those.
    size_t write(Header first, float amplitude, float gain, float limit, const Input& in,
                 const Output& out, size_t frames) const;

    /// As write(), but shaped by the pulse, at samples_per_symbol. The guard holds its tail.
    size_t modulate(Header first, float amplitude, float gain, float limit, const Input& in,
                    const Output& out, size_t frames) const;
};

} // namespace gr::mimopilot
