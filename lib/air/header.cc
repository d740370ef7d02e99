// The frame header: its fields and its CRC. Each of its bits takes one QPSK symbol.
#include <gnuradio/mimopilot/burst.h>
#include <gnuradio/mimopilot/code.h>

#include <bitset>
#include <cmath>

namespace gr::mimopilot {
namespace {

constexpr size_t checked_bits = BurstFormat::header - code_memory;

using Bits = std::bitset<BurstFormat::header>;

/// The fields, each with its width.
std::array<std::pair<std::uint32_t Header::*, size_t>, 8> layout(std::uint32_t version) {
    const size_t id = version == 1 ? 32 : 24, third = version == 3;
    return {{{&Header::frame, 16},
             {&Header::pilot_id, id},
             {&Header::csi_id, id},
             {&Header::form, 2 + third},
             {&Header::backoff, 6},
             {&Header::level, 2 * (32 - id)},
             {&Header::repeats, 5 * third},
             {&Header::code, 2 * third}}};
}

size_t field_bits(std::uint32_t version) {
    return checked_bits - (version == 3 ? 24 : 32);
}

std::uint32_t read(const Bits& bits, size_t at, size_t width) {
    return (bits >> at & Bits((1ull << width) - 1)).to_ulong();
}

/// What eight shifts of the CRC-32's register make of its low byte.
constexpr auto crc_steps = [] {
    std::array<std::uint32_t, 256> steps{};
    for (std::uint32_t byte = 0; byte < steps.size(); ++byte) {
        steps[byte] = byte;
        for (int bit = 0; bit < 8; ++bit)
            steps[byte] = steps[byte] >> 1 ^ (steps[byte] & 1 ? 0xedb88320 : 0);
    }
    return steps;
}();

std::uint32_t checksum(const Bits& bits, std::uint32_t version, const std::vector<size_t>& format) {
    std::uint32_t crc = ~version;
    const auto shift = [&](size_t byte) { crc = crc >> 8 ^ crc_steps[(crc ^ byte) & 0xff]; };
    for (size_t size : format)
        for (size_t b = 0; b < 24; b += 8)
            shift(size >> b);
    for (size_t b = 0; b < field_bits(version); b += 8)
        shift(read(bits, b, 8));
    return ~crc & ((1ull << (checked_bits - field_bits(version))) - 1);
}

} // namespace

FormatBase::FormatBase(size_t n_tx, size_t pilot_length, const std::vector<size_t>& sizes,
                       Terms agreed)
    : n_tx(n_tx), beams(std::min(n_tx, BurstFormat::most_beams)), terms(std::move(agreed)),
      pilot_length_(pilot_length), covered_{n_tx, pilot_length} {
    for (const auto& numbers : {sizes, terms.covered})
        covered_.insert(covered_.end(), numbers.begin(), numbers.end());
}

FormatBase::HeaderSymbols FormatBase::encode(const Header& fields) const {
    Bits bits;
    size_t at = 0;
    for (const auto& [member, width] : layout(fields.version)) {
        bits |= Bits(fields.*member & ((1ull << width) - 1)) << at;
        at += width;
    }
    bits |= Bits(checksum(bits, fields.version, covered_)) << at;
    std::uint8_t plain[BurstFormat::header], coded[2 * BurstFormat::header];
    for (size_t t = 0; t < bits.size(); ++t)
        plain[t] = bits[t];
    encode_bits(plain, bits.size(), coded);
    HeaderSymbols symbols;
    for (size_t t = 0; t < symbols.size(); ++t)
        symbols[t] = Sample(1 - 2 * coded[2 * t], 1 - 2 * coded[2 * t + 1]) * float(M_SQRT1_2);
    return symbols;
}

std::optional<Header> FormatBase::decode(const HeaderSymbols& soft) const {
    std::uint8_t plain[BurstFormat::header];
    decode_bits(reinterpret_cast<const float*>(soft.data()), soft.size(), plain);
    Bits bits;
    for (size_t t = 0; t < bits.size(); ++t)
        bits[t] = plain[t];
    for (std::uint32_t version : {2, 1, 3}) { // the longer CRCs first
        const size_t end = field_bits(version);
        if (read(bits, end, checked_bits - end) != checksum(bits, version, covered_))
            continue;
        Header fields{};
        fields.version = version;
        size_t at = 0;
        for (const auto& [member, width] : layout(version)) {
            fields.*member = read(bits, at, width);
            at += width;
        }
        return fields;
    }
    return std::nullopt;
}

} // namespace gr::mimopilot
