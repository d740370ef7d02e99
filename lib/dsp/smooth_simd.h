// The two recursions of the Wiener filter, as wiener_factor_simd.h derives them.

/// Rows of order + 1 taps that settle: the last row serves all later instants.
struct TapRows {
    size_t size, last;
    std::vector<Tap> taps;

    TapRows(size_t order, size_t rows) : size(order + 1), last(rows - 1), taps(size * rows) {}
    const Tap* operator[](size_t t) const { return &taps[std::min(t, last) * size]; }
};

/// The two sweeps of smooth(), over z; both buffers have `order` zeros on either side.
/// `Order` is the order where that is known at compile time, and otherwise 0.
template <size_t Order>
inline void sweep(const TapRows& whitener, const TapRows& factor, Instant* z, Instant* u,
                  size_t length) {
    const size_t order = Order ? Order : whitener.size - 1;
    Instant last{};
    for (size_t t = 0; t < length; ++t) {
        const Tap *a = whitener[t], *l = factor[t];
        Instant next = real_product(a[0], z[t]);
        for (size_t j = 1; j <= order; ++j)
            add_product(next, a[j], *(z + t - j));
        for (size_t j = order; j > 1; --j)
            add_product(next, l[j], *(u + t - j));
        add_product(next, l[1], last);
        u[t] = last = next;
    }
    last = {};
    for (size_t t = length; t-- > 0;) {
        Instant next = real_product(factor[t][0], u[t]);
        for (size_t j = order; j > 1; --j)
            add_product<true>(next, factor[t + j][j], u[t + j]);
        add_product<true>(next, factor[t + 1][1], last);
        Instant result = real_product(whitener[t][0], next);
        add_product<true>(result, whitener[t + 1][1], last);
        for (size_t j = 2; j <= order; ++j)
            add_product<true>(result, whitener[t + j][j], u[t + j]);
        u[t] = last = next;
        z[t] = result;
    }
}

/// Factor the first `length` rows for a group of modes, or fewer if they settle.
template <size_t Size>
inline void factor_rows(const Complex* band, const double* powers, size_t count, size_t length,
                        TapRows& out, double* errors) {
    static_assert(Instant::registers == 2);
    const size_t size = Size ? Size : out.size;
    double values[Instant::rows] = {};
    std::copy_n(powers, count, values);
    WienerFactor<Size> factors[] = {{size - 1, load<Doubles>(values)},
                                    {size - 1, load<Doubles>(values + lanes)}};
    bool moving = true;
    for (size_t t = 0; moving; ++t) {
        moving = factors[0].advance(t, band);
        moving |= factors[1].advance(t, band);
        if (t >= length)
            continue;
        out.last = t;
        if (out.taps.size() < (t + 1) * size)
            out.taps.resize(2 * (t + 1) * size);
        for (size_t j = 0; j < size; ++j)
            for (size_t r = 0; r < Instant::registers; ++r)
                out.taps[t * size + j].set(r, factors[r][j] * uniform(j ? -1.0 : 1.0));
    }
    for (size_t r = 0; r < Instant::registers; ++r)
        store(values + r * lanes, factors[r].steady_error());
    std::copy_n(values, count, errors);
}

void smooth(const Whitener& noise, const double* powers, Sample* const* rows, size_t count,
            size_t length, double* errors) {
    const size_t order = noise.order, size = order + 1;
    const std::vector<Complex> band = whitened_band(noise);
    TapRows whitener(order, size);
    thread_local TapRows factor(order, 1);
    factor.size = size;
    for (size_t i = 0; i < size * size; ++i)
        whitener.taps[i] = Tap(noise.taps[i]);
    const size_t padded = length + 2 * order + lanes;
    thread_local std::vector<Instant> buffer;
    buffer.resize(2 * padded);
    Instant *z = &buffer[order], *u = z + padded;
    for (Instant* zeros : {z - order, u - order, u + length})
        std::fill_n(zeros, order, Instant{});

    for (size_t first = 0; first < count; first += Instant::rows) {
        const size_t group = std::min(Instant::rows, count - first);
        (order == 1 ? factor_rows<2> : factor_rows<0>)(band.data(), powers + first, group, length,
                                                       factor, errors + first);
        to_instants(rows + first, group, 0, length, z);
        (order == 1 ? sweep<1> : sweep<0>)(whitener, factor, z, u, length);
        to_rows(z, rows + first, group, 0, length);
    }
}
