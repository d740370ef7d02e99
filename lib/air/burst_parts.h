// What the bursts of all waveforms are made with.
#pragma once

#include <gnuradio/mimopilot/ofdm_burst.h>

#include <cmath>

namespace gr::mimopilot {

inline constexpr Sample quarter_turns[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};

/// A fixed pseudo-random power of j for each key.
inline Sample scrambler(std::uint32_t key) {
    key = (key ^ (key >> 16)) * 0x45d9f3bu;
    key = (key ^ (key >> 16)) * 0x45d9f3bu;
    return quarter_turns[key >> 30];
}

/// Makes the beams orthogonal over every four symbols.
inline float walsh(size_t beam, size_t t) {
    return __builtin_parity(beam & t & 3) ? -1 : 1;
}

/// Note in the header how far `gain` must fall to keep `largest` within `limit`, and return it.
inline float back_off(Header& fields, float largest, float gain, float limit) {
    const double excess = std::max(double(largest) * gain / limit, 1.0);
    const double steps = std::ceil(10 * std::log10(excess));
    fields.backoff = std::min(steps, 63.0);
    return steps <= 63 ? gain * std::pow(10, -steps / 10) : 0;
}

/// Multiply a copy of OfdmFormat::header_weights() by the header's symbols.
void modulate_header(const OfdmFormat& format, const Header& fields, Sample* weights);

} // namespace gr::mimopilot
