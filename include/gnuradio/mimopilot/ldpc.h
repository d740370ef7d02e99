// Quasi-cyclic LDPC codes of the shape of 802.11's, fitted to a message and the bits to be sent.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

constexpr size_t ldpc_columns = 24;

/// Check i of a layer takes bit (i + shift) % z of this column.
struct LdpcBlock {
    std::uint8_t column, shift;
};
using LdpcLayers = std::vector<std::vector<LdpcBlock>>;

/// A word is zeros, its share of the message, and the parity columns: first the even ones of the
/// dual diagonal, then the odd. What follows the zeros is sent, cut short or over and over.
struct LdpcFit {
    LdpcLayers layers;
    size_t z, words, bits, sent_bits;

    size_t share(size_t all, size_t word) const { return (all + word) / words; }
};

/// Every byte holds one bit.
void ldpc_encode(const LdpcFit& fit, const std::uint8_t* bits, std::uint8_t* sent);

/// Soft bits are as for decode_bits(). After a word that fails, all bits are zero.
void ldpc_decode(const LdpcFit& fit, const float* soft, std::uint8_t* bits);

} // namespace gr::mimopilot
