// Filtering at any instant, and turning a signal in frequency.

/// An instant as the first sample under the filter, and the row of taps for its fraction.
struct Placement {
    std::int64_t first, phase;

    explicit Placement(double instant) : first(std::int64_t(instant)) {
        phase = std::int64_t((instant - first) * FilterBank::phases + 0.5);
        first += 1 - std::int64_t(FilterBank::reach);
    }
};

/// Outputs `stride` samples apart that share their taps, as most neighbours do. The sum of each is
/// still spread over a register.
template <size_t Count>
inline void filter(const FilterBank& bank, const Sample* in, Placement at, size_t stride,
                   Floats* sums) {
    constexpr size_t taps = 2 * FilterBank::reach;
    const float* h = &bank.taps[2 * taps * at.phase];
    Floats even[Count] = {}, odd[Count] = {};
    for (size_t j = 0; j < taps; j += 2 * lanes) {
        const Floats first = load(h + 2 * j), second = load(h + 2 * (j + lanes));
        for (size_t i = 0; i < Count; ++i) {
            even[i] += load(in + at.first + i * stride + j) * first;
            odd[i] += load(in + at.first + i * stride + j + lanes) * second;
        }
    }
    for (size_t i = 0; i < Count; ++i)
        sums[i] = even[i] + odd[i];
}

void interpolate(const FilterBank& bank, const Sample* in, double position, double step,
                 Sample* out, size_t count) {
    const auto place = [&](size_t k) { return Placement(position + std::int64_t(k) * step); };
    const std::int64_t stride = std::lround(step);
    for (size_t k = 0; k < count; k += lanes) {
        Floats sums[lanes] = {};
        const Placement first = place(k), last = place(k + lanes - 1);
        if (k + lanes <= count && last.phase == first.phase &&
            last.first - first.first == stride * std::int64_t(lanes - 1))
            filter<lanes>(bank, in, first, stride, sums);
        else
            for (size_t lane = 0; lane < std::min(lanes, count - k); ++lane)
                filter<1>(bank, in, place(k + lane), 0, sums + lane);
        transpose(sums);
        for (size_t lane = 1; lane < lanes; ++lane)
            sums[0] += sums[lane];
        store(out + k, sums[0], count - k);
    }
}

void shape(const float* taps, const Sample* in, Sample* out, size_t symbols) {
    for (size_t k = 0; k < symbols; k += lanes) {
        Floats even{}, odd{};
        for (size_t j = 0; j < FilterBank::reach; ++j) {
            const Floats x = load(in + k - j, symbols - k);
            even += taps[2 * j] * x;
            odd += taps[2 * j + 1] * x;
        }
        const Doubles a = (Doubles)even, b = (Doubles)odd;
        const size_t left = 2 * (symbols - k);
        store(out + 2 * k, (Floats)zip<0>(a, b, each_lane), left);
        if (left > lanes)
            store(out + 2 * k + lanes, (Floats)zip<1>(a, b, each_lane), left - lanes);
    }
}

void rotate(const Sample* in, Sample* out, size_t length, Complex gain, double angle) {
    constexpr size_t block = 32; // single precision serves within a block, and double between them
    Floats re[block / lanes], im[block / lanes];
    const Complex turn = std::polar(1.0, angle);
    Complex phasor = 1;
    for (size_t t = 0; t < lanes; ++t, phasor *= turn)
        for (size_t part = 0; part < 2; ++part) {
            re[0][2 * t + part] = phasor.real();
            im[0][2 * t + part] = phasor.imag();
        }
    for (size_t known = 1; known < block / lanes; known *= 2, phasor *= phasor)
        for (size_t i = 0; i < known; ++i) {
            re[known + i] = re[i] * float(phasor.real()) - im[i] * float(phasor.imag());
            im[known + i] = re[i] * float(phasor.imag()) + im[i] * float(phasor.real());
        }
    for (size_t first = 0; first < length; first += block, gain *= phasor)
        for (size_t t = first, i = 0; t < std::min(first + block, length); t += lanes, ++i) {
            const Floats x = load(in + t, length - t);
            const Floats scaled = float(gain.real()) * x + float(gain.imag()) * times_j(x);
            store(out + t, re[i] * scaled + im[i] * times_j(scaled), length - t);
        }
}

Peak peak(const Sample* in, size_t length) {
    // Without their signs, floats are ordered as their bits are, with infinity and NaN on top.
    Ints top{}, hits{};
    for (size_t t = 0; t < length; t += lanes) {
        const Ints bits = (Ints)load(in + t, length - t) & 0x7fffffff;
        hits = bits > top ? Ints{} + 1 : hits - (bits == top);
        top = bits > top ? bits : top;
    }
    std::int32_t highest = 0;
    for (size_t i = 0; i < width; ++i)
        highest = std::max(highest, top[i]);
    return {((Floats)(Ints{} + highest))[0], size_t(total(hits & (top == highest)))};
}
