#include "burst_parts.h"
#include "simd/kernels.h"

namespace gr::mimopilot {

constexpr size_t stretch = 256; // symbols at most, for each mark

BurstFormat::BurstFormat(size_t n_tx, size_t pilot_length, size_t frame_length, Terms terms)
    : FormatBase(n_tx, pilot_length, {frame_length}, std::move(terms)), frame_length(frame_length) {
}

size_t BurstFormat::marks() const {
    return terms.repeats.empty() ? (frame_length - pilot_length_ + stretch - 1) / stretch : 0;
}

size_t BurstFormat::before(size_t i) const {
    return i == stretches() ? frame_length
           : i              ? pilot_length_ + i * stretch // no mark splits the pilots
                            : 0;
}

float BurstFormat::cover(size_t s) {
    constexpr float signs[segments] = {1, 1, 1, 1, -1, 1, 1, -1};
    return signs[s];
}

Sample BurstFormat::preamble_chip(size_t beam, size_t t) {
    // These have low sidelobes on and between all beams.
    constexpr int turns[segment] = {3, 1, 2, 3, 1, 2, 3, 3, 0, 0, 2, 3, 3, 0, 3, 1};
    return cover(t / segment) * walsh(beam, t) * quarter_turns[turns[t % segment]];
}

Sample BurstFormat::header_weight(size_t beam, size_t t) {
    return scrambler(0x1000 + most_beams * t + beam);
}

Sample BurstFormat::mark_chip(size_t beam, size_t t, std::uint32_t frame, size_t i) {
    return walsh(beam, t) * scrambler((frame << 16) + mark * i + t + 0x2000);
}

size_t BurstFormat::write(Header fields, float amplitude, float gain, float limit, const Input& in,
                          const Output& out, size_t frames) const {
    const simd::Kernels& kernels = simd::active();
    size_t weakened = 0;
    for (size_t f = 0; f < frames; ++f, ++fields.frame) {
        fields.frame &= 0xffff;
        float largest = amplitude;
        for (const Sample* port : in.ports) // no magnitude exceeds sqrt(2) times its larger part
            largest = std::max(largest, float(M_SQRT2) *
                                            kernels.peak(port + f * in.stride, frame_length).level);
        const Sample scale = back_off(fields, largest, gain, limit);
        weakened += fields.backoff > 0;
        const Sample known = scale * amplitude;
        const auto coded = encode(fields);

        for (size_t a = 0; a < n_tx; ++a) {
            const size_t beam = a % beams;
            Sample* to = out.ports[a] + f * out.stride;
            for (size_t t = 0; t < preamble; ++t)
                *to++ = known * preamble_chip(beam, t);
            for (size_t t = 0; t < header; ++t)
                *to++ = known * header_weight(beam, t) * coded[t];
            for (size_t i = 0; i < stretches(); ++i) {
                const Sample* from = in.ports[a] + f * in.stride + before(i);
                kernels.mix(&scale, &from, 1, &to, 1, before(i + 1) - before(i));
                to += before(i + 1) - before(i);
                for (size_t t = 0; marks() && t < mark; ++t)
                    *to++ = known * mark_chip(beam, t, fields.frame, i);
            }
            std::fill_n(to, guard(), 0.0f);
        }
    }
    return weakened;
}

size_t BurstFormat::modulate(Header fields, float amplitude, float gain, float limit,
                             const Input& in, const Output& out, size_t frames) const {
    static const std::vector<float> taps = [] {
        std::vector<float> values;
        for (size_t n = 0; n < 2 * FilterBank::reach; ++n)
            values.push_back(pulse((double(n) - FilterBank::reach) / samples_per_symbol));
        return values;
    }();
    const size_t row = FilterBank::reach + length(); // with the silence that the filter starts from
    thread_local std::vector<Sample> symbols;
    symbols.assign(n_tx * row, 0);
    Input frame = in;
    Output burst;
    for (size_t a = 0; a < n_tx; ++a)
        burst.ports.push_back(&symbols[a * row + FilterBank::reach]);
    size_t weakened = 0;
    for (size_t f = 0; f < frames; ++f, ++fields.frame) {
        in.locate(f, frame.ports.data());
        weakened += write(fields, amplitude, gain, limit, frame, burst, 1);
        for (size_t a = 0; a < n_tx; ++a)
            simd::active().shape(taps.data(), burst.ports[a], out.ports[a] + f * out.stride,
                                 length());
    }
    return weakened;
}

} // namespace gr::mimopilot
