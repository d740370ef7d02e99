// Decoding the convolutional code.

/// The lowest bits of 64 bytes.
std::uint64_t packed(const std::uint8_t* bytes) {
    std::uint64_t bits = 0;
    for (size_t first = 0; first < 64; first += 8) {
        std::uint64_t eight; // little-endian
        std::memcpy(&eight, bytes + first, 8);
        bits |= (eight * 0x0102040810204080 >> 56) << first;
    }
    return bits;
}

// Viterbi's algorithm. Both generators take the newest and the oldest bit, so the four branches of
// a butterfly differ only in sign.
void viterbi(const float* soft, size_t count, std::uint8_t* bits) {
    constexpr size_t states = 1 << code_memory, half = states / 2;
    float signs[2][half], score[states], next[states];
    for (size_t s = 0; s < half; ++s)
        for (size_t g = 0; g < 2; ++g)
            signs[g][s] = __builtin_parity(2 * s & code_generators[g]) ? -1 : 1;
    std::fill_n(score, states, -1e30f);
    score[0] = 0;
    std::vector<std::uint64_t> came_from_above(count);
    for (size_t t = 0; t < count; ++t) {
        const float first = soft[2 * t], second = soft[2 * t + 1], level = score[0];
        std::uint8_t above[2][half];
        for (size_t s = 0; s < half; ++s) {
            const float fit = signs[0][s] * first + signs[1][s] * second;
            const float low = score[s], high = score[s + half];
            above[0][s] = high - fit > low + fit;
            above[1][s] = high + fit > low - fit;
            next[2 * s] = std::max(low + fit, high - fit);
            next[2 * s + 1] = std::max(low - fit, high + fit);
        }
        for (size_t s = 0; s < states; ++s)
            score[s] = next[s] - level; // which keeps the precision of a long message
        came_from_above[t] = packed(reinterpret_cast<const std::uint8_t*>(above));
    }
    for (size_t t = count, state = 0; t-- > 0;) {
        bits[t] = state & 1;
        state = state / 2 + half * (came_from_above[t] >> (half * bits[t] + state / 2) & 1);
    }
}
