// Recursive filters. Time cannot be vectorised, so each lane of a register follows its own row.

/// One instant of several rows. Two registers hide the latency of the recursion.
struct Instant {
    static constexpr size_t registers = 2, rows = registers * lanes;
    Floats v[registers];
};

/// A complex coefficient for each row, laid out so that a product needs no sign change.
struct Tap {
    Instant re{}, im{};

    void set(size_t row, Sample value) {
        const size_t r = row / lanes, i = 2 * (row % lanes);
        re.v[r][i] = re.v[r][i + 1] = value.real();
        im.v[r][i] = -value.imag();
        im.v[r][i + 1] = value.imag();
    }

    static Tap uniform(Complex value) {
        Tap tap;
        for (size_t r = 0; r < Instant::registers; ++r) {
            tap.re.v[r] = repeat(value.real(), value.real());
            tap.im.v[r] = repeat(-value.imag(), value.imag());
        }
        return tap;
    }
};

/// sum += tap x, or conj(tap) x.
template <bool Conjugate = false>
inline void add_product(Instant& sum, const Tap& tap, const Instant& x) {
    for (size_t r = 0; r < Instant::registers; ++r) {
        const Floats straight = sum.v[r] + tap.re.v[r] * x.v[r];
        const Floats crossed = tap.im.v[r] * swap_parts(x.v[r]);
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

constexpr size_t instants_in_cache = 128;

void colour(const Whitener& process, Sample* history, Sample* const* rows, size_t count,
            size_t length) {
    const size_t order = process.order;
    const Complex* whitener = process.row(order);
    std::vector<Tap> taps{Tap::uniform(1.0 / whitener[0])};
    for (size_t j = 1; j <= order; ++j)
        taps.push_back(Tap::uniform(-whitener[j] / whitener[0]));
    std::vector<Instant> buffer(order + instants_in_cache);
    Instant* x = &buffer[order];
    for (size_t first = 0; first < count; first += Instant::rows) {
        const size_t group = std::min(Instant::rows, count - first);
        for (size_t j = 1; j <= order; ++j)
            std::memcpy(x - j, history + (j - 1) * count + first, group * sizeof(Sample));
        for (size_t begin = 0; begin < length; begin += instants_in_cache) {
            const size_t span = std::min(instants_in_cache, length - begin);
            to_instants(rows + first, group, begin, begin + span, x);
            Instant last = order ? x[-1] : Instant{};
            for (size_t t = 0; t < span; ++t) {
                Instant next = real_product(taps[0], x[t]);
                for (size_t j = order; j > 1; --j)
                    add_product(next, taps[j], *(x + t - j));
                if (order)
                    add_product(next, taps[1], last);
                x[t] = last = next;
            }
            to_rows(x, rows + first, group, begin, begin + span);
            std::memmove(x - order, x + span - order, order * sizeof(Instant));
        }
        for (size_t j = 1; j <= order; ++j)
            std::memcpy(static_cast<void*>(history + (j - 1) * count + first), x - j,
                        group * sizeof(Sample));
    }
}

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

void smooth(const Whitener& noise, const FactorRows* factors, Sample* const* rows, size_t count,
            size_t length) {
    const size_t order = noise.order, size = order + 1;
    TapRows whitener(order, size);
    for (size_t i = 0; i < size * size; ++i)
        whitener.taps[i] = Tap::uniform(noise.taps[i]);
    const size_t padded = length + 2 * order + lanes;
    thread_local std::vector<Instant> buffer;
    buffer.resize(2 * padded);
    Instant *z = &buffer[order], *u = z + padded;
    for (Instant* zeros : {z - order, u - order, u + length})
        std::fill_n(zeros, order, Instant{});

    for (size_t first = 0; first < count; first += Instant::rows) {
        const size_t group = std::min(Instant::rows, count - first);
        size_t longest = 0;
        for (size_t row = 0; row < group; ++row)
            longest = std::max(longest, factors[first + row].size() / size);
        TapRows factor(order, longest);
        for (size_t row = 0; row < group; ++row) {
            const FactorRows& given = factors[first + row];
            for (size_t t = 0; t < longest; ++t) {
                const Sample* from = &given[std::min(t * size, given.size() - size)];
                for (size_t j = 0; j < size; ++j)
                    factor.taps[t * size + j].set(row, j ? -from[j] : from[0]);
            }
        }
        to_instants(rows + first, group, 0, length, z);
        (order == 1 ? sweep<1> : sweep<0>)(whitener, factor, z, u, length);
        to_rows(z, rows + first, group, 0, length);
    }
}
