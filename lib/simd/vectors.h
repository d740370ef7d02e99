// One register of samples, as interleaved real and imaginary parts.

typedef float Floats __attribute__((vector_size(VECTOR_BYTES), aligned(4)));
typedef double Doubles __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef std::int32_t Ints __attribute__((vector_size(VECTOR_BYTES), aligned(4)));
typedef std::uint32_t Words __attribute__((vector_size(VECTOR_BYTES), aligned(4)));

constexpr size_t width = VECTOR_BYTES / sizeof(float);  // floats in a register
constexpr size_t lanes = VECTOR_BYTES / sizeof(Sample); // samples, or doubles, in a register

template <class Vector = Floats>
inline Vector load(const void* from) {
    Vector v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

template <class Vector>
inline void store(void* to, Vector v) {
    std::memcpy(to, &v, sizeof v);
}

/// Load up to a register of samples, padded with zeros.
inline Floats load(const Sample* from, size_t count) {
    if (count >= lanes)
        return load(from);
    Floats v{};
    std::memcpy(&v, from, count * sizeof(Sample));
    return v;
}

/// Store the first `count` samples of a register, or all of it.
inline void store(Sample* to, Floats v, size_t count) {
    if (count >= lanes)
        store(to, v);
    else
        std::memcpy(static_cast<void*>(to), &v, count * sizeof(Sample));
}

#if VECTOR_BYTES == 32
inline Floats swap_parts(Floats v) {
    return __builtin_shufflevector(v, v, 1, 0, 3, 2, 5, 4, 7, 6);
}
inline Floats repeat(float re, float im) {
    return Floats{re, im, re, im, re, im, re, im};
}
inline void interleave(Floats re, Floats im, Floats (&out)[2]) {
    out[0] = __builtin_shufflevector(re, im, 0, 8, 1, 9, 2, 10, 3, 11);
    out[1] = __builtin_shufflevector(re, im, 4, 12, 5, 13, 6, 14, 7, 15);
}
/// Transpose a square of samples.
inline void transpose(Floats (&rows)[lanes]) {
    const Doubles a = (Doubles)rows[0], b = (Doubles)rows[1];
    const Doubles c = (Doubles)rows[2], d = (Doubles)rows[3];
    const Doubles ab_even = __builtin_shufflevector(a, b, 0, 4, 2, 6);
    const Doubles ab_odd = __builtin_shufflevector(a, b, 1, 5, 3, 7);
    const Doubles cd_even = __builtin_shufflevector(c, d, 0, 4, 2, 6);
    const Doubles cd_odd = __builtin_shufflevector(c, d, 1, 5, 3, 7);
    rows[0] = (Floats)__builtin_shufflevector(ab_even, cd_even, 0, 1, 4, 5);
    rows[1] = (Floats)__builtin_shufflevector(ab_odd, cd_odd, 0, 1, 4, 5);
    rows[2] = (Floats)__builtin_shufflevector(ab_even, cd_even, 2, 3, 6, 7);
    rows[3] = (Floats)__builtin_shufflevector(ab_odd, cd_odd, 2, 3, 6, 7);
}
#else
inline Floats swap_parts(Floats v) {
    return __builtin_shufflevector(v, v, 1, 0, 3, 2);
}
inline Floats repeat(float re, float im) {
    return Floats{re, im, re, im};
}
inline void interleave(Floats re, Floats im, Floats (&out)[2]) {
    out[0] = __builtin_shufflevector(re, im, 0, 4, 1, 5);
    out[1] = __builtin_shufflevector(re, im, 2, 6, 3, 7);
}
/// Transpose a square of samples.
inline void transpose(Floats (&rows)[lanes]) {
    const Floats a = rows[0], b = rows[1];
    rows[0] = __builtin_shufflevector(a, b, 0, 1, 4, 5);
    rows[1] = __builtin_shufflevector(a, b, 2, 3, 6, 7);
}
#endif

/// Each sample times j.
inline Floats times_j(Floats v) {
    return (Floats)((Words)swap_parts(v) ^ (Words)repeat(-0.0f, 0.0f));
}

/// The square root of each element; the compiler makes one instruction of the loop.
template <class Vector>
inline Vector root(Vector v) {
    for (size_t i = 0; i < sizeof v / sizeof v[0]; ++i)
        v[i] = std::sqrt(v[i]);
    return v;
}

template <class Vector>
inline auto total(Vector v) {
    auto sum = v[0];
    for (size_t i = 1; i < sizeof v / sizeof v[0]; ++i)
        sum += v[i];
    return sum;
}
