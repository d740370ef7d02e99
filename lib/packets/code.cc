#include "simd/kernels.h"

namespace gr::mimopilot {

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

} // namespace gr::mimopilot
