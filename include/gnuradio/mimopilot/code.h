// The convolutional code of rate 1/2 and constraint length 7, with the generators 133 and 171.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

constexpr size_t code_memory = 6; ///< the zeros that must end a message

/// Two code bits for each of `count` bits. Every byte holds one bit.
void encode_bits(const std::uint8_t* bits, size_t count, std::uint8_t* coded);

/// The likeliest `count` bits, from twice as many soft bits of any scale. These are positive for a
/// 0, and zero or NaN where nothing is known. They are rounded to 8 bits.
void decode_bits(const float* soft, size_t count, std::uint8_t* bits);

/// Make `count` symbols of `width` bits. `places` names one of the `size` bits for each of theirs,
/// highest first. A place beyond those stands for a zero.
void map_bits(const std::uint8_t* bits, size_t size, const std::uint32_t* places,
              const Sample* points, size_t width, Sample* symbols, size_t count);

/// Code `size` bytes and a tail, and map the code bits.
void encode_bytes(const std::uint8_t* bytes, size_t size, const std::uint32_t* places,
                  const Sample* points, size_t width, Sample* symbols, size_t count);

/// The likeliest `size` bytes, from `count` soft bits and their places.
void decode_bytes(const float* soft, const std::uint32_t* places, size_t count, std::uint8_t* bytes,
                  size_t size);

/// `width` soft bits for each of `groups * span` symbols of a Gray-coded square constellation,
/// whose points are 2 `unit` apart. The symbols of a group share one SINR.
void soft_bits(const Sample* symbols, const float* sinrs, size_t groups, size_t span, size_t width,
               float unit, float* soft);

} // namespace gr::mimopilot
