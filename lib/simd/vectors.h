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

/// The elements at these places in `a` followed by `b`.
template <size_t... I, class Vector>
inline Vector shuffle(Vector a, Vector b) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, I...);
#else // GCC has that only from version 12
    using Places = decltype(a < b); // integers as wide as the elements
    return __builtin_shuffle(a, b, Places{I...});
#endif
}

constexpr std::make_index_sequence<width> each_float;
constexpr std::make_index_sequence<lanes> each_lane;

template <size_t... I>
inline Floats swap_parts(Floats v, std::index_sequence<I...>) {
    return shuffle<(I ^ 1)...>(v, v);
}

template <size_t... I>
inline Floats repeat(float re, float im, std::index_sequence<I...>) {
    return Floats{(I % 2 ? im : re)...};
}

/// The first (0) or second (1) half of the elements of `a` and `b` in turns.
template <size_t Half, class Vector, size_t... I>
inline Vector zip(Vector a, Vector b, std::index_sequence<I...>) {
    return shuffle<(I / 2 + I % 2 * sizeof...(I) + Half * sizeof...(I) / 2)...>(a, b);
}

/// The real (0) or imaginary (1) parts of two registers of samples.
template <size_t Part, size_t... I>
inline Floats pick(const Floats (&samples)[2], std::index_sequence<I...>) {
    return shuffle<(2 * I + Part)...>(samples[0], samples[1]);
}

/// Trade the odd groups of `Size` samples in `a` for the even ones in `b`.
template <size_t Size, size_t... I>
inline void trade(Floats& a, Floats& b, std::index_sequence<I...>) {
    const Doubles x = (Doubles)a, y = (Doubles)b;
    a = (Floats)shuffle<(I & Size ? lanes + I - Size : I)...>(x, y);
    b = (Floats)shuffle<(I & Size ? lanes + I : I + Size)...>(x, y);
}

/// Transpose a square of samples, in ever larger blocks.
template <size_t Size = 1>
inline void transpose(Floats (&rows)[lanes]) {
#pragma GCC unroll 8
    for (size_t i = 0; i < lanes; ++i)
        if (!(i & Size))
            trade<Size>(rows[i], rows[i + Size], each_lane);
    if constexpr (2 * Size < lanes)
        transpose<2 * Size>(rows);
}

/// Each value in single precision, as both parts of a sample.
template <size_t... I>
inline Floats twice(Doubles v, std::index_sequence<I...>) {
    typedef float Narrow __attribute__((vector_size(VECTOR_BYTES / 2)));
    const Narrow narrow = __builtin_convertvector(v, Narrow);
    return Floats{narrow[I / 2]...};
}

/// Each sample times j.
inline Floats times_j(Floats v) {
    return (Floats)((Words)swap_parts(v, each_float) ^ (Words)repeat(-0.0f, 0.0f, each_float));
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
