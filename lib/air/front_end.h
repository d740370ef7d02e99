// Undoing what radios do to any waveform: IQ imbalance, DC, the carrier offset and LO leakage.
//
// A waveform reads its samples through this, and gives back what it finds left on known symbols.
#pragma once

#include "imbalance.h"
#include "offsets.h"
#include "whitening.h"
#include "window.h"

namespace gr::mimopilot::sync {

/// What can be read, with a row for each antenna or each of the two offsets.
enum class Part {
    signal,  ///< corrected
    image,   ///< what a receiver's image of 1 adds to that
    offsets, ///< and what an offset of 1 does
};

class FrontEnd {
public:
    FrontEnd(const Window& window, size_t beams)
        : offsets(window.antennas()), imbalance(window.antennas(), beams), window_(window) {}

    Offsets offsets;
    Imbalance imbalance;
    Whitening whitening; // as the last preamble called for

    size_t rows(Part part = Part::signal) const {
        return part == Part::offsets ? 2 : window_.antennas();
    }

    /// Write `length` samples of a row from `first` on. `gain` applies to the signal.
    void read(size_t row, std::int64_t first, size_t length, const Carrier& carrier, Part part,
              Complex gain, Sample* out) {
        const auto turn_back = [&](double times) {
            simd::active().rotate(out, out, length, std::polar(1.0, -times * carrier.at(first)),
                                  -times * carrier.rate);
        };
        if (part == Part::offsets) {
            std::fill_n(out, length, 1.0f);
            if (row == Offsets::dc)
                turn_back(1);
            return;
        }
        const Sample* in = window_.span(row, first, length);
        const Sample image = imbalance.of_antenna(row);
        if (image != 0.0f) {
            view(out, 1, length) = view(in, 1, length) - image * view(in, 1, length).conjugate();
            in = out;
        }
        if (offsets.in_use()) {
            subtract(offsets.line(row, Offsets::dc, first), 1, in, out, length);
            in = out;
        }
        simd::active().rotate(in, out, length, gain * std::polar(1.0, -carrier.at(first)),
                              -carrier.rate);
        if (offsets.in_use())
            subtract(offsets.line(row, Offsets::leak, first), gain, out, out, length);
        if (part == Part::image) {
            view(out, 1, length) = view(out, 1, length).conjugate();
            turn_back(2);
        }
    }

    Symbols read(std::int64_t first, size_t length, const Carrier& carrier,
                 Part part = Part::signal) {
        Symbols samples(rows(part), length);
        for (size_t row = 0; row < rows(part); ++row)
            read(row, first, length, carrier, part, 1, &samples(row, 0));
        return samples;
    }

private:
    static void subtract(std::pair<Complex, Complex> line, Complex gain, const Sample* in,
                         Sample* out, size_t length) {
        const Sample start(gain * line.first), slope(gain * line.second);
        for (int t = 0; t < int(length); ++t)
            out[t] = in[t] - (start + slope * float(t));
    }

    const Window& window_;
};

} // namespace gr::mimopilot::sync
