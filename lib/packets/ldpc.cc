#include "simd/kernels.h"

namespace gr::mimopilot {

void ldpc_encode(const LdpcFit& fit, const std::uint8_t* bits, std::uint8_t* sent) {
    constexpr size_t span = 96; // whole registers that cover any z
    const size_t z = fit.z, rows = fit.layers.size(), first = ldpc_columns - rows;
    for (size_t w = 0; w < fit.words; ++w) {
        const size_t data = fit.share(fit.bits, w), count = fit.share(fit.sent_bits, w);
        std::uint8_t word[ldpc_columns * span] = {}, twice[ldpc_columns][2 * span] = {};
        const auto set = [&](size_t column, const std::uint8_t* from) {
            std::copy_n(from, z, std::copy_n(from, z, twice[column]));
        };
        // The sum of some layers' checks gives the one column in it that is still zero.
        const auto solve = [&](size_t column, size_t begin, size_t end) {
            std::uint8_t sum[span] = {};
            for (size_t row = begin; row < end; ++row)
                for (LdpcBlock block : fit.layers[row])
                    for (size_t i = 0; i < span; ++i)
                        sum[i] ^= twice[block.column][block.shift + i];
            set(column, sum);
            std::copy_n(sum, z, word + column * z);
        };
        std::uint8_t* const start = word + first * z - data;
        std::copy_n(bits, data, start);
        for (size_t column = 0; column < first; ++column)
            set(column, word + column * z);
        solve(first, 0, rows);
        for (size_t row = 1; row < rows; ++row)
            solve(first + row / 2 + row % 2 * rows / 2, row - 1, row);
        for (size_t at = 0, used = data + rows * z; at < count; at += used)
            std::copy_n(start, std::min(used, count - at), sent + at);
        bits += data, sent += count;
    }
}

void ldpc_decode(const LdpcFit& fit, const float* soft, std::uint8_t* bits) {
    std::fill_n(bits, fit.bits, 0);
    simd::active().min_sum(fit, soft, bits);
}

} // namespace gr::mimopilot
