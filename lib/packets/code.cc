#include "simd/kernels.h"

namespace gr::mimopilot {

void encode_bits(const std::uint8_t* bits, size_t count, std::uint8_t* coded) {
    unsigned window = 0;
    for (size_t t = 0; t < count; ++t) {
        window = 2 * window + (bits[t] & 1);
        for (unsigned generator : simd::code_generators)
            *coded++ = __builtin_parity(window & generator);
    }
}

void decode_bits(const float* soft, size_t count, std::uint8_t* bits) {
    simd::active().viterbi(soft, count, bits);
}

} // namespace gr::mimopilot
