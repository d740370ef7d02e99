// Undoing what radios do to any waveform: IQ imbalance, DC, the carrier offset and LO leakage.
//
// A waveform reads its samples through this, and gives back what it finds left on known symbols.
#pragma once

#include "imbalance.h"
#include "offsets.h"
#include "whitening.h"
#include "window.h"

namespace gr::mimopilot::sync {

class FrontEnd {
public:
    FrontEnd(const Window& window, size_t beams)
        : offsets(window.antennas()), imbalance(window.antennas(), beams), window_(window) {}

    Offsets offsets;
    Imbalance imbalance;
    Whitening whitening; // as the last preamble called for

    size_t antennas() const { return window_.antennas(); }

    /// Write `length` corrected samples from `first` on, times `gain`.
    void read(size_t antenna, std::int64_t first, size_t length, const Carrier& carrier,
              Complex gain, Sample* out) {
        const Sample* in = window_.span(antenna, first, length, spare_);
        const Sample image = imbalance.of_antenna(antenna);
        if (image != 0.0f) {
            view(out, 1, length) = view(in, 1, length) - image * view(in, 1, length).conjugate();
            in = out;
        }
        if (offsets.in_use()) {
            subtract(offsets.line(antenna, Offsets::dc, first), 1, in, out, length);
            in = out;
        }
        simd::active().rotate(in, out, length, gain * std::polar(1.0, -carrier.at(first)),
                              -carrier.rate);
        if (offsets.in_use())
            subtract(offsets.line(antenna, Offsets::leak, first), gain, out, out, length);
    }

    /// What a receiver's image of 1 adds to those samples.
    void read_mirrored(size_t antenna, std::int64_t first, size_t length, const Carrier& carrier,
                       Sample* out) {
        read(antenna, first, length, carrier, 1, out);
        view(out, 1, length) = view(out, 1, length).conjugate();
        simd::active().rotate(out, out, length, std::polar(1.0, -2 * carrier.at(first)),
                              -2 * carrier.rate);
    }

    /// What an offset of 1 adds to those samples.
    static void read_offset(Offsets::Column which, std::int64_t first, size_t length,
                            const Carrier& carrier, Sample* out) {
        std::fill_n(out, length, 1.0f);
        if (which == Offsets::dc)
            simd::active().rotate(out, out, length, std::polar(1.0, -carrier.at(first)),
                                  -carrier.rate);
    }

private:
    static void subtract(std::pair<Complex, Complex> line, Complex gain, const Sample* in,
                         Sample* out, size_t length) {
        const Sample start(gain * line.first), slope(gain * line.second);
        for (int t = 0; t < int(length); ++t)
            out[t] = in[t] - (start + slope * float(t));
    }

    const Window& window_;
    std::vector<Sample> spare_;
};

} // namespace gr::mimopilot::sync
