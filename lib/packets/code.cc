#include "simd/kernels.h"

namespace gr::mimopilot {
namespace {

constexpr float most_sinr = 1e6, certain = 60;

/// Each ratio comes from the nearest boundary of its bit alone, which costs about 0.1 dB.
template <size_t Width>
void demap(const Sample* symbols, size_t count, float unit, float weight, float limit,
           float* __restrict soft) {
    constexpr size_t axes = Width > 1 ? 2 : 1, depth = Width / axes;
    const float* parts = reinterpret_cast<const float*>(symbols);
    for (size_t i = 0; i < count; ++i)
        for (size_t axis = 0; axis < axes; ++axis) {
            float distance = parts[2 * i + axes - 1 - axis] * (-1 / unit);
            for (size_t bit = 0; bit < depth; ++bit) {
                const float ratio = weight * distance;
                soft[Width * i + depth * axis + bit] = std::max(std::min(ratio, limit), -limit);
                distance = std::abs(distance) - (1 << (depth - 1 - bit));
            }
        }
}

} // namespace

void encode_bits(const std::uint8_t* bits, size_t count, std::uint8_t* coded) {
    std::vector<std::uint8_t> padded(code_memory + count);
    for (size_t t = code_memory; t < padded.size(); ++t) // GCC warns falsely of a library copy
        padded[t] = bits[t - code_memory];
    const std::uint8_t* window = padded.data();
    for (size_t t = 0; t < count; ++t)
        for (size_t g = 0; g < 2; ++g) {
            std::uint8_t sum = 0;
            for (size_t age = 0; age <= code_memory; ++age)
                sum ^= window[t + code_memory - age] & (simd::code_generators[g] >> age & 1);
            coded[2 * t + g] = sum;
        }
}

void decode_bits(const float* soft, size_t count, std::uint8_t* bits) {
    simd::active().viterbi(soft, count, bits);
}

void encode_bytes(const std::uint8_t* bytes, size_t size, const std::uint32_t* places,
                  const Sample* points, size_t width, Sample* symbols, size_t count) {
    const size_t steps = 8 * size + code_memory;
    std::vector<std::uint8_t> bits(steps), coded(2 * steps);
    for (size_t i = 0; i < size; ++i)
        for (size_t b = 0; b < 8; ++b)
            bits[8 * i + b] = bytes[i] >> (7 - b) & 1;
    encode_bits(bits.data(), steps, coded.data());
    map_bits(coded.data(), 2 * steps, places, points, width, symbols, count);
}

void map_bits(const std::uint8_t* bits, size_t size, const std::uint32_t* places,
              const Sample* points, size_t width, Sample* symbols, size_t count) {
    for (size_t i = 0; i < count; ++i) {
        size_t label = 0;
        for (size_t b = 0; b < width; ++b, ++places)
            label = 2 * label + (*places < size ? bits[*places] & 1 : 0);
        symbols[i] = points[label];
    }
}

void decode_bytes(const float* soft, const std::uint32_t* places, size_t count, std::uint8_t* bytes,
                  size_t size) {
    const size_t steps = 8 * size + code_memory;
    std::vector<float> ordered(2 * steps + 1);
    for (size_t i = 0; i < count; ++i)
        ordered[std::min<size_t>(places[i], 2 * steps)] += soft[i];
    std::vector<std::uint8_t> bits(steps);
    decode_bits(ordered.data(), steps, bits.data());
    for (size_t i = 0; i < size; ++i) {
        std::uint64_t eight; // little-endian
        std::memcpy(&eight, &bits[8 * i], 8);
        bytes[i] = eight * 0x8040201008040201 >> 56;
    }
}

void soft_bits(const Sample* symbols, const float* sinrs, size_t groups, size_t span, size_t width,
               float unit, float* soft) {
    constexpr decltype(&demap<1>) by_depth[] = {demap<1>, demap<2>, demap<4>, demap<6>, demap<8>};
    const auto weight = [&](float sinr) { return 4 * unit * unit * std::min(sinr, most_sinr); };
    // The decoder has few levels. A limit leaves some for weak symbols beside strong ones. It rises
    // with the weakest, so that SINRs which are all too high do not make the decisions hard.
    float weakest = most_sinr;
    for (size_t g = 0; g < groups; ++g)
        weakest = std::min(weakest, sinrs[g]);
    const float limit = std::max(certain, 4 * weight(weakest));
    for (size_t g = 0; g < groups; ++g)
        by_depth[width / 2](symbols + g * span, span, unit, weight(sinrs[g]), limit,
                            soft + g * span * width);
}

} // namespace gr::mimopilot
