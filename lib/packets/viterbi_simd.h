// Viterbi's algorithm, with the 16-bit scores of the 64 states side by side in registers.
//
// No decisions are recorded. Instead, the lowest bits of each score name the state in which its
// path was at the start of a `leg` of steps, and they travel with the score that wins.

typedef std::int16_t Scores __attribute__((vector_size(VECTOR_BYTES), aligned(2)));

constexpr size_t scores = VECTOR_BYTES / 2, score_registers = (1 << code_memory) / scores;
constexpr std::make_index_sequence<scores> each_score;
constexpr std::int16_t leg = 3, origin_mask = (1 << leg) - 1, score_mask = ~origin_mask;
constexpr std::int16_t unreached = -(1 << 14);

// Two scores differ in 12 code bits at most, and a leg adds 6: (2 * 12 + 6) * 127 * 8 < 2^15.
constexpr float top_level = 127;

/// The size of soft value that gets the top level: the largest, unless that is far above the mean.
float full_scale(const Sample* pairs, size_t count) {
    Floats mean{}, peaks{};
    const float share = 0.5f / count;
    for (size_t t = 0; t < count; t += lanes) {
        Floats size = (Floats)((Ints)load(pairs + t, count - t) & 0x7fffffff);
        size = size <= std::numeric_limits<float>::max() ? size : 0;
        mean += share * size;
        peaks = size > peaks ? size : peaks;
    }
    float peak = 0;
    for (size_t i = 0; i < width; ++i)
        peak = std::max(peak, peaks[i]);
    return std::min(peak, 8 * total(mean));
}

/// Whole numbers that leave the lowest `leg` bits free. A NaN says nothing, and becomes zero.
std::unique_ptr<std::int16_t[]> soft_levels(const float* soft, size_t count) {
    typedef std::int16_t Levels __attribute__((vector_size(VECTOR_BYTES / 2)));
    const Sample* pairs = reinterpret_cast<const Sample*>(soft);
    const float gain = top_level / std::max(full_scale(pairs, count), 1e-36f);
    std::unique_ptr<std::int16_t[]> levels(new std::int16_t[2 * count + width]);
    for (size_t t = 0; t < count; t += lanes) {
        Floats v = gain * load(pairs + t, count - t);
        v = v == v ? v : 0;
        v = v < top_level ? v : top_level;
        v = v > -top_level ? v : -top_level;
        const Ints rounded = __builtin_convertvector(v + 128.5f, Ints) - 128;
        store(&levels[2 * t], __builtin_convertvector(rounded * (1 << leg), Levels));
    }
    return levels;
}

constexpr std::int16_t code_sign(size_t state, size_t generator) {
    return __builtin_parity(2 * state & code_generators[generator]) ? -1 : 1;
}

/// Both generators take the newest and the oldest bit, so the four branches of a butterfly differ
/// only in sign.
template <size_t... I>
inline void trellis_step(Scores (&score)[score_registers], const std::int16_t* levels,
                         std::index_sequence<I...>) {
    constexpr size_t half = score_registers / 2;
    const Scores first = Scores{code_sign(I, 0)...} * levels[0];
    const Scores second = Scores{code_sign(I, 1)...} * levels[1];
    Scores next[score_registers];
#pragma GCC unroll 8
    for (size_t r = 0; r < half; ++r) {
        const Scores fit = code_sign(r * scores, 0) * first + code_sign(r * scores, 1) * second;
        const auto best = [&](Scores a, Scores b) { return a > b ? a : b; };
        const Scores zero = best(score[r] + fit, score[r + half] - fit);
        const Scores one = best(score[r] - fit, score[r + half] + fit);
        next[2 * r] = zip<0>(zero, one, each_score);
        next[2 * r + 1] = zip<1>(zero, one, each_score);
    }
#pragma GCC unroll 8
    for (size_t r = 0; r < score_registers; ++r)
        score[r] = next[r];
}

/// For each state, the bits that a leg has shifted out of it: in word state % 16, four to a word.
struct Origins {
    std::uint16_t words[16];
    size_t of(size_t state) const { return words[state % 16] >> state / 16 * 4 & origin_mask; }
};

/// Record the origins, name the new ones, and keep the scores near zero.
template <size_t... I>
inline void end_leg(Scores (&score)[score_registers], Origins& origins, std::index_sequence<I...>) {
    constexpr size_t parts = 16 / scores;
    const Scores upper_bits{(I >> (code_memory - leg))...};
    const Scores level = shuffle<(0 * I)...>(score[0], score[0]) & score_mask;
    Scores words[parts] = {};
#pragma GCC unroll 8
    for (size_t r = 0; r < score_registers; ++r) {
        words[r % parts] |= (score[r] & origin_mask) << r / parts * 4;
        const Scores names = upper_bits + std::int16_t(r * scores >> (code_memory - leg));
        score[r] = ((score[r] & score_mask) | names) - level;
    }
    for (size_t part = 0; part < parts; ++part)
        store(origins.words + part * scores, words[part]);
}

void viterbi(const float* soft, size_t count, std::uint8_t* bits) {
    if (!count)
        return;
    const auto levels = soft_levels(soft, count);
    const size_t legs = count / leg, lead = count % leg; // the lead begins in a known state
    const std::unique_ptr<Origins[]> origins(new Origins[legs + 1]);
    Scores score[score_registers];
    for (Scores& each : score)
        each = Scores{} + unreached;
    score[0][0] = 0;
    const std::int16_t* next = levels.get();
    for (size_t t = 0; t < lead; ++t, next += 2)
        trellis_step(score, next, each_score);
    end_leg(score, origins[0], each_score);
    for (size_t n = 1; n <= legs; ++n) {
#pragma GCC unroll 3
        for (size_t t = 0; t < leg; ++t, next += 2)
            trellis_step(score, next, each_score);
        end_leg(score, origins[n], each_score);
    }
    size_t state = 0;
    for (size_t n = legs; n > 0; --n) {
        for (size_t back = 0; back < leg; ++back)
            bits[--count] = state >> back & 1;
        state = state >> leg | origins[n].of(state) << (code_memory - leg);
    }
    for (; count > 0; state /= 2)
        bits[--count] = state & 1;
}
