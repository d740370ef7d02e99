// Layered min-sum decoding in 8 bits, with the Z checks of a layer side by side in registers.
//
// A column's totals are kept as its last layer turned them, and twice in a row, so that any other
// turn is a plain load. Lanes beyond Z repeat the first ones.

typedef std::int8_t Bytes __attribute__((vector_size(VECTOR_BYTES), aligned(1)));

// Nothing overflows, since a total and two replies come to 127 at the most.
constexpr std::int8_t top_reply = 31, top_soft = 40, top_total = 65;
constexpr size_t most_iterations = 40, patience = 8; // iterations that meet no more checks

inline Bytes lesser(Bytes a, Bytes b) {
    return a < b ? a : b;
}
inline Bytes greater(Bytes a, Bytes b) {
    return a > b ? a : b;
}

/// About 4 for true ratios of a word that just decodes, of which 3/4 of the redundant share lie
/// below 2. A scale within 47 dB is brought to that, but the largest value must reach the top.
float soft_gain(const float* soft, size_t count, float redundancy) {
    float gain = 4;
    for (float step = 256; step > 1.1f; step = std::sqrt(step)) {
        std::uint32_t weak = 0, strong = 0;
        for (size_t i = 0; i < count; ++i) {
            weak += std::abs(gain * soft[i]) < 8;
            strong += std::abs(gain * soft[i]) > top_soft;
        }
        gain *= weak > 0.75f * redundancy * count || !strong ? step : 1 / step;
    }
    return gain;
}

template <size_t Z>
struct MinSum {
    static constexpr size_t parts = (Z + VECTOR_BYTES - 1) / VECTOR_BYTES;
    struct alignas(VECTOR_BYTES) Edge {
        Bytes reply[parts];                    ///< within update(), the question
        std::int8_t *read, *written, *checked; ///< places in totals
    } edges[ldpc_columns * ldpc_columns / 2], *starts[ldpc_columns];
    alignas(64) std::int8_t totals[ldpc_columns][256];
    size_t rows = 0, turns[ldpc_columns] = {}; ///< after a whole iteration

    explicit MinSum(const LdpcLayers& layers) {
        for (const auto& layer : layers)
            for (const auto [column, shift] : layer)
                turns[column] = shift;
        auto latest = load<std::array<size_t, ldpc_columns>>(turns);
        Edge* edge = starts[0] = edges;
        for (const auto& layer : layers) {
            for (const auto [column, shift] : layer) {
                edge->written = totals[column];
                edge->read =
                    totals[column] + (Z + shift - std::exchange(latest[column], shift)) % Z;
                edge++->checked = totals[column] + (Z + shift - turns[column]) % Z;
            }
            starts[++rows] = edge;
        }
    }

    static size_t negatives(const Bytes* signs) {
        std::uint8_t count = 0;
        for (size_t i = 0; i < Z; ++i)
            count += reinterpret_cast<const std::uint8_t*>(signs)[i] >> 7;
        return count;
    }

    bool holds(size_t row) const {
        Bytes signs[parts];
        for (size_t p = 0; p < parts; ++p) {
            Bytes sum{};
            for (const Edge* edge = starts[row]; edge < starts[row + 1]; ++edge)
                sum ^= load<Bytes>(edge->checked + p * VECTOR_BYTES);
            signs[p] = sum;
        }
        return !negatives(signs);
    }

    /// Renew a layer's replies, and count its unmet checks.
    static size_t update(Edge* begin, Edge* end) {
        Bytes least[parts], second[parts], signs[parts], to_least[parts], to_rest[parts];
        for (size_t p = 0; p < parts; ++p)
            least[p] = second[p] = signs[p] = Bytes{} + 127;
        for (Edge* edge = begin; edge < end; ++edge) {
            const std::int8_t* from = edge->read;
            for (size_t p = 0; p < parts; ++p) {
                const Bytes asked = load<Bytes>(from + p * VECTOR_BYTES) - edge->reply[p];
                const Bytes size = asked < 0 ? -asked : asked;
                second[p] = lesser(second[p], greater(least[p], size));
                least[p] = lesser(least[p], size);
                signs[p] ^= edge->reply[p] = asked;
            }
        }
        for (size_t p = 0; p < parts; ++p) {
            const auto reply = [&](Bytes size) { // less an offset of 2, or of 1 if it is weak
                size = lesser(greater(size - 1 + (size > 6), Bytes{}), Bytes{} + top_reply);
                return signs[p] < 0 ? -size : size;
            };
            to_least[p] = reply(second[p]), to_rest[p] = reply(least[p]);
        }
        while (end > begin) { // backwards, as the next layer mostly waits for the last columns
            Edge* edge = --end;
            std::int8_t* to = edge->written;
            for (size_t p = 0; p < parts; ++p, to += VECTOR_BYTES) {
                const Bytes asked = edge->reply[p], size = asked < 0 ? -asked : asked;
                const Bytes reply = size == least[p] ? to_least[p] : to_rest[p];
                const Bytes grown = lesser(size + reply, Bytes{} + top_total);
                const Bytes total = asked < 0 ? -grown : grown;
                edge->reply[p] = total - asked; // only what was added may be taken away again
                store(to, total), store(to + Z, total);
            }
        }
        return negatives(signs);
    }

    /// Replace the levels of a word by their totals, and return whether these meet all checks.
    bool decode(std::int8_t* word) {
        for (size_t c = 0; c < ldpc_columns; ++c) {
            std::int8_t cycle[2 * Z];
            std::memcpy(cycle, word + c * Z, Z), std::memcpy(cycle + Z, word + c * Z, Z);
            for (size_t at = 0; at < Z + sizeof edges->reply; at += Z)
                std::memcpy(totals[c] + at, cycle + turns[c], Z);
        }
        for (Edge* edge = edges; edge < starts[rows]; ++edge)
            for (size_t p = 0; p < parts; ++p)
                edge->reply[p] = Bytes{};
        size_t met = 0;
        for (size_t n = 0, fewest = -1, last = 1; n < last && met < rows; ++n) {
            size_t unmet = 0;
            for (size_t row = 0; row < rows; ++row)
                unmet += update(starts[row], starts[row + 1]);
            if (unmet < fewest)
                fewest = unmet, last = std::min(n + patience, most_iterations);
            for (met = 0; met < rows && holds(met);)
                ++met;
        }
        for (size_t c = 0; c < ldpc_columns; ++c)
            std::memcpy(word + c * Z, totals[c] + Z - turns[c], Z);
        return met == rows;
    }
};

template <size_t Z>
void decode_words(const LdpcFit& fit, const float* soft, std::uint8_t* bits) {
    constexpr size_t length = ldpc_columns * Z;
    MinSum<Z> decoder(fit.layers);
    float gain = 0;
    for (size_t w = 0; w < fit.words; ++w) {
        const size_t data = fit.share(fit.bits, w), used = data + fit.layers.size() * Z;
        const size_t sent = fit.share(fit.sent_bits, w), seen = std::min(used, sent);
        float sums[length + width] = {};
        for (size_t at = 0; at < sent; at += used)
            for (size_t i = 0; i < std::min(used, sent - at); ++i)
                sums[i] += soft[at + i] == soft[at + i] ? soft[at + i] : 0;
        gain = w ? gain : soft_gain(sums, std::min<size_t>(seen, 640), 1 - float(data) / seen);
        std::int32_t levels[length + width];
        for (size_t i = 0; i < used; i += width) {
            Floats v = gain * load(sums + i), top = Floats{} + float(top_soft);
            v = v == v ? v : 0;
            v = v < top ? v : top;
            v = v > -top ? v : -top;
            store(levels + i, __builtin_convertvector(v + 128.5f, Ints) - 128);
        }
        std::int8_t word[length];
        std::copy_n(levels, used, std::fill_n(word, length - used, top_total));
        const bool done = decoder.decode(word);
        for (size_t i = 0; i < data; ++i)
            bits[i] = word[length - used + i] < 0;
        if (!done)
            return;
        soft += sent, bits += data;
    }
}

void min_sum(const LdpcFit& fit, const float* soft, std::uint8_t* bits) {
    constexpr decltype(&min_sum) by_size[] = {decode_words<27>, decode_words<54>, decode_words<81>};
    by_size[fit.z / 27 - 1](fit, soft, bits);
}
