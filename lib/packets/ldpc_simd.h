// Layered min-sum decoding in 8 bits, with the Z checks of a layer side by side in registers.
//
// A column's totals are kept as its last layer turned them, and twice in a row, so that any other
// turn is a plain load. Lanes beyond Z repeat the first ones.

typedef std::int8_t Bytes __attribute__((vector_size(VECTOR_BYTES), aligned(1)));

// Nothing overflows, since a total and two replies come to 127 at the most.
constexpr std::int8_t top_reply = 31, top_soft = 40, top_total = 65;
constexpr size_t most_iterations = 40, patience = 8; // iterations that meet no more checks

inline Bytes within(Bytes v, std::int8_t low, std::int8_t high) {
    v = v > low ? v : low;
    return v < high ? v : high;
}

/// About 4 for true ratios of a word that just decodes, of which 3/4 of the `redundant` count lie
/// below 2. Any scale is brought to that, but the largest value reaches the top in any case.
float soft_gain(const float* soft, size_t count, size_t redundant) {
    float gain = 4;
    for (float step = 256; step > 1.05f; step = std::sqrt(step)) {
        std::uint32_t weak = 0, strong = 0;
        for (size_t i = 0; i < count; ++i)
            weak += std::abs(gain * soft[i])<8, strong += std::abs(gain * soft[i])> top_soft;
        gain *= 4 * weak > 3 * redundant || !strong ? step : 1 / step;
    }
    return gain;
}

template <size_t Z>
struct MinSum {
    static constexpr size_t parts = (Z + VECTOR_BYTES - 1) / VECTOR_BYTES;
    alignas(64) std::int8_t totals[ldpc_columns][256];
    alignas(64) Bytes replies[ldpc_columns * ldpc_columns / 2][parts];
    std::uint8_t turns[ldpc_columns];

    const std::int8_t* turned(LdpcBlock block) const {
        const int ahead = block.shift - turns[block.column];
        return totals[block.column] + (ahead < 0 ? ahead + Z : ahead);
    }

    static size_t negatives(const Bytes* signs) {
        std::uint8_t count = 0;
        for (size_t i = 0; i < Z; ++i)
            count += reinterpret_cast<const std::uint8_t*>(signs)[i] >> 7;
        return count;
    }

    bool holds(const std::vector<LdpcBlock>& layer) const {
        Bytes signs[parts];
        for (size_t p = 0; p < parts; ++p) {
            Bytes sum{};
            for (LdpcBlock block : layer)
                sum ^= load<Bytes>(turned(block) + p * VECTOR_BYTES);
            signs[p] = sum;
        }
        return !negatives(signs);
    }

    /// Renew a layer's replies, and count its unmet checks. In between, a slot holds the question.
    size_t update(const std::vector<LdpcBlock>& layer, Bytes (*slots)[parts], bool first) {
        Bytes least[parts], second[parts], signs[parts], to_least[parts], to_rest[parts];
        for (size_t p = 0; p < parts; ++p)
            least[p] = second[p] = signs[p] = Bytes{} + 127;
        auto* slot = slots;
        for (LdpcBlock block : layer) {
            const std::int8_t* from = turned(block);
            for (size_t p = 0; p < parts; ++p) {
                const Bytes old = first ? Bytes{} : (*slot)[p];
                const Bytes asked = load<Bytes>(from + p * VECTOR_BYTES) - old;
                const Bytes size = asked < 0 ? -asked : asked, low = least[p], next = second[p];
                const Bytes loser = size > low ? size : low;
                least[p] = size < low ? size : low, second[p] = loser < next ? loser : next;
                signs[p] ^= (*slot)[p] = asked;
            }
            ++slot;
        }
        for (size_t p = 0; p < parts; ++p) {
            const auto reply = [minus = signs[p] < 0](Bytes size) { // an offset of 2, or 1 if weak
                return (within(size - 1 + (size > 6), 0, top_reply) ^ minus) - minus;
            };
            to_least[p] = reply(second[p]), to_rest[p] = reply(least[p]);
        }
        for (LdpcBlock block : layer) {
            for (size_t p = 0; p < parts; ++p) {
                const Bytes asked = (*slots)[p], minus = asked < 0, size = minus ? -asked : asked;
                const Bytes reply = ((size == least[p] ? to_least[p] : to_rest[p]) ^ minus) - minus;
                const Bytes total = within(asked + reply, -top_total, top_total);
                (*slots)[p] = total - asked; // only what was added may be taken away again
                store(totals[block.column] + p * VECTOR_BYTES, total);
                store(totals[block.column] + p * VECTOR_BYTES + Z, total);
            }
            turns[block.column] = block.shift, ++slots;
        }
        return negatives(signs);
    }

    /// Replace the levels of a word by their totals, and return whether these meet all checks.
    bool decode(const LdpcLayers& layers, std::int8_t* word) {
        for (size_t c = 0; c < ldpc_columns; ++c)
            for (size_t at = turns[c] = 0; at < Z + sizeof replies[0]; at += Z)
                std::memcpy(totals[c] + at, word + c * Z, Z);
        size_t met = 0;
        for (size_t n = 0, fewest = -1, last = 1; n < last && met < layers.size(); ++n) {
            size_t unmet = 0, slot = 0;
            for (const auto& layer : layers)
                unmet += update(layer, replies + slot, !n), slot += layer.size();
            if (unmet < fewest)
                fewest = unmet, last = std::min(n + patience, most_iterations);
            for (met = 0; met < layers.size() && holds(layers[met]);)
                ++met;
        }
        for (std::uint8_t c = 0; c < ldpc_columns; ++c)
            std::memcpy(word + c * Z, turned({c, 0}), Z);
        return met == layers.size();
    }
};

template <size_t Z>
void decode_words(const LdpcFit& fit, const float* soft, std::uint8_t* bits) {
    constexpr size_t length = ldpc_columns * Z;
    MinSum<Z> decoder;
    float gain = 0;
    for (size_t w = 0; w < fit.words; ++w) {
        const size_t data = fit.share(fit.bits, w), used = data + fit.layers.size() * Z;
        const size_t sent = fit.share(fit.sent_bits, w), seen = std::min(used, sent);
        float sums[length + width] = {};
        for (size_t at = 0; at < sent; at += used)
            for (size_t i = 0; i < std::min(used, sent - at); ++i)
                sums[i] += soft[at + i] == soft[at + i] ? soft[at + i] : 0;
        gain = w ? gain : soft_gain(sums, seen, seen - data);
        std::int32_t levels[length + width];
        for (size_t i = 0; i < used; i += width) {
            Floats v = gain * load(sums + i);
            v = v == v ? v : 0;
            v = v < float(top_soft) ? v : float(top_soft);
            v = v > -float(top_soft) ? v : -float(top_soft);
            store(levels + i, __builtin_convertvector(v + 128.5f, Ints) - 128);
        }
        std::int8_t word[length];
        std::copy_n(levels, used, std::fill_n(word, length - used, top_total));
        const bool done = decoder.decode(fit.layers, word);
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
