// Complex Gaussian samples by the Box-Muller transform, a register at a time.

/// xoshiro128++, by Blackman and Vigna.
struct Generator {
    Words s[4];

    static Words rotate(Words x, int bits) { return (x << bits) | (x >> (32 - bits)); }

    Words next() {
        const Words result = rotate(s[0] + s[3], 7) + s[0];
        const Words shifted = s[1] << 9;
        s[2] ^= s[0];
        s[3] ^= s[1];
        s[1] ^= s[2];
        s[0] ^= s[3];
        s[2] ^= shifted;
        s[3] = rotate(s[3], 11);
        return result;
    }
};

/// -ln u for u uniform in (0, 1]: the power of a unit complex Gaussian.
inline Floats exponential_variate(Words bits) {
    const Floats u = (__builtin_convertvector((Ints)(bits >> 1), Floats) + 0.5f) * 0x1p-31f;
    // u = 2^exponent m with m in [sqrt(1/2), sqrt(2)), and ln m = 2 artanh((m - 1) / (m + 1)).
    constexpr std::int32_t root_half = 0x3f3504f3;
    const Ints offset = (Ints)u - root_half;
    const Floats exponent = __builtin_convertvector(offset >> 23, Floats);
    const Floats m = (Floats)((offset & 0x7fffff) + root_half);
    const Floats s = (m - 1.0f) / (m + 1.0f), s2 = s * s;
    const Floats log_m = s * (2.0f + s2 * (2.0f / 3 + s2 * (2.0f / 5 + s2 * (2.0f / 7))));
    return exponent * -0.69314718f - log_m;
}

/// Write two registers of samples.
inline void draw(Generator& generator, Sample* out) {
    const Floats radius = root(exponential_variate(generator.next()));
    const Words bits = generator.next();
    // Sine and cosine of an angle within +-pi/4, doubled to reach the right half plane; the lowest
    // bit picks the half.
    const Floats a = __builtin_convertvector((Ints)bits, Floats) * (0.78539816f * 0x1p-31f);
    const Floats a2 = a * a;
    const Floats sine = a + a * a2 * (-1.0f / 6 + a2 * (1.0f / 120 + a2 * (-1.0f / 5040)));
    const Floats cosine =
        1.0f + a2 * (-0.5f + a2 * (1.0f / 24 + a2 * (-1.0f / 720 + a2 * (1.0f / 40320))));
    const Floats twice = (Floats)((Words)(radius + radius) ^ (bits << 31));
    const Floats re = twice * (0.5f - sine * sine), im = twice * (sine * cosine);
    store(out, zip<0>(re, im, each_float));
    store(out + lanes, zip<1>(re, im, each_float));
}

void gaussian(RandomState& random, Sample* out, size_t length) {
    // Every path steps all sixteen generators together, so all give the same samples.
    constexpr size_t group = 16, registers = group / width;
    Generator generators[registers];
    for (size_t g = 0; g < registers; ++g)
        for (size_t w = 0; w < 4; ++w)
            generators[g].s[w] = load<Words>(&random[group * w + g * width]);
    Sample spill[group];
    for (size_t t = 0; t < length; t += group) {
        Sample* to = t + group <= length ? out + t : spill;
        for (size_t g = 0; g < registers; ++g)
            draw(generators[g], to + g * width);
    }
    std::copy_n(spill, length % group, out + length - length % group);
    for (size_t g = 0; g < registers; ++g)
        for (size_t w = 0; w < 4; ++w)
            store(&random[group * w + g * width], generators[g].s[w]);
}
