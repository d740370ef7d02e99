// Colouring white noise by an autoregressive filter.

constexpr size_t instants_in_cache = 128;

void colour(const Whitener& process, Sample* history, Sample* const* rows, size_t count,
            size_t length) {
    const size_t order = process.order;
    const Complex* whitener = process.row(order);
    std::vector<Tap> taps{Tap(1.0 / whitener[0])};
    for (size_t j = 1; j <= order; ++j)
        taps.emplace_back(-whitener[j] / whitener[0]);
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
