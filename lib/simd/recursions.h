// Recursive filters. Time cannot be vectorised, so each lane of a register follows its own row.

/// One instant of several rows. Two registers hide the latency of the recursion.
struct Instant {
    static constexpr size_t registers = 2, rows = registers * lanes;
    Floats v[registers];
};

/// A complex coefficient for each row, laid out so that a product needs no sign change.
struct Tap {
    Instant re, im;

    Tap() : re{}, im{} {} // spelt out, as that of Cell is
    explicit Tap(Complex value) {
        for (size_t r = 0; r < Instant::registers; ++r)
            set(r, uniform(value));
    }

    /// The coefficients of the rows in register r.
    void set(size_t r, Cell values) {
        re.v[r] = twice(values.re, each_float);
        im.v[r] = twice(values.im, each_float) * repeat(-1, 1, each_float);
    }
};

/// sum += tap x, or conj(tap) x.
template <bool Conjugate = false>
inline void add_product(Instant& sum, const Tap& tap, const Instant& x) {
    for (size_t r = 0; r < Instant::registers; ++r) {
        const Floats straight = sum.v[r] + tap.re.v[r] * x.v[r];
        const Floats crossed = tap.im.v[r] * swap_parts(x.v[r], each_float);
        sum.v[r] = Conjugate ? straight - crossed : straight + crossed;
    }
}

inline Instant real_product(const Tap& tap, const Instant& x) {
    Instant product;
    for (size_t r = 0; r < Instant::registers; ++r)
        product.v[r] = tap.re.v[r] * x.v[r];
    return product;
}

/// Transpose samples [begin, end) of `count` rows into instants, of which up to `lanes` - 1 more
/// are overwritten.
inline void to_instants(Sample* const* rows, size_t count, size_t begin, size_t end, Instant* out) {
    for (size_t t = begin; t < end; t += lanes, out += lanes)
        for (size_t r = 0; r < Instant::registers; ++r) {
            Floats square[lanes];
            for (size_t i = 0, row = r * lanes; i < lanes; ++i, ++row)
                square[i] = row < count ? load(rows[row] + t, end - t) : Floats{};
            transpose(square);
            for (size_t i = 0; i < lanes; ++i)
                out[i].v[r] = square[i];
        }
}

inline void to_rows(const Instant* in, Sample* const* rows, size_t count, size_t begin,
                    size_t end) {
    for (size_t t = begin; t < end; t += lanes, in += lanes)
        for (size_t r = 0; r * lanes < count; ++r) {
            Floats square[lanes];
            for (size_t i = 0; i < lanes; ++i)
                square[i] = in[i].v[r];
            transpose(square);
            for (size_t i = 0, row = r * lanes; i < lanes; ++i, ++row)
                if (row < count)
                    store(rows[row] + t, square[i], end - t);
        }
}
