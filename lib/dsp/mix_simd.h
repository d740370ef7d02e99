// A matrix times a stream of vectors.

constexpr size_t mix_span = 2 * lanes; // samples per step: two registers share each coefficient

/// A step of mix_span samples.
struct WideStep {
    static constexpr size_t registers = 2, span = mix_span;
    static Floats read(const Sample* from) { return load(from); }
    static void write(Sample* to, Floats v) { store(to, v); }
};

/// A step of one sample, for frames that are shorter. It is rounded like the rest.
struct SingleStep {
    static constexpr size_t registers = 1, span = 1;
    static Floats read(const Sample* from) { return (Floats)Doubles{load<double>(from)}; }
    static void write(Sample* to, Floats v) { store(to, ((Doubles)v)[0]); }
};

/// Compute `Rows` outputs over [begin, end), and return a sum of them all, which is finite only if
/// they are. `Inputs` is their number where that is known at compile time, and otherwise 0.
template <class Step, size_t Rows, size_t Inputs = 0>
inline Floats mix_rows(const Sample* matrix, const Sample* const* in, size_t inputs,
                       Sample* const* out, size_t begin, size_t end) {
    if constexpr (Inputs != 0)
        inputs = Inputs;
    else if (inputs == Rows && Rows <= lanes) // on the narrowest path, 4 x 4 unrolled is slower
        return mix_rows<Step, Rows, Rows>(matrix, in, inputs, out, begin, end);
    Floats checks[Step::registers] = {};
    for (size_t next = begin; next < end; next += Step::span) {
        const size_t t = std::min(next, end - Step::span); // the last step may overlap
        Floats sums[Rows][Step::registers] = {};
        for (size_t c = 0; c < inputs; ++c) {
            Floats x[Step::registers], jx[Step::registers];
            for (size_t h = 0; h < Step::registers; ++h) {
                x[h] = Step::read(in[c] + t + h * lanes);
                jx[h] = times_j(x[h]);
            }
            for (size_t r = 0; r < Rows; ++r) {
                const float* m = reinterpret_cast<const float*>(matrix + r * inputs + c);
                for (size_t h = 0; h < Step::registers; ++h)
                    sums[r][h] = (sums[r][h] + m[0] * x[h]) + m[1] * jx[h];
            }
        }
#pragma GCC unroll 4
        for (size_t r = 0; r < Rows; ++r)
#pragma GCC unroll 2
            for (size_t h = 0; h < Step::registers; ++h) {
                Step::write(out[r] + t + h * lanes, sums[r][h]);
                checks[h] += sums[r][h];
            }
    }
    return checks[0] + checks[Step::registers - 1];
}

/// Returns false if a result may not be finite.
template <class Step>
inline bool mix_range(const Sample* matrix, const Sample* const* in, size_t inputs,
                      Sample* const* out, size_t outputs, size_t begin, size_t end) {
    Floats check{};
    size_t r = 0;
    for (; r + 4 <= outputs; r += 4)
        check += mix_rows<Step, 4>(matrix + r * inputs, in, inputs, out + r, begin, end);
    for (; r + 2 <= outputs; r += 2)
        check += mix_rows<Step, 2>(matrix + r * inputs, in, inputs, out + r, begin, end);
    if (r < outputs)
        check += mix_rows<Step, 1>(matrix + r * inputs, in, inputs, out + r, begin, end);
    return total(check - check != 0) == 0;
}

bool mix(const Sample* matrix, const Sample* const* in, size_t inputs, Sample* const* out,
         size_t outputs, size_t length) {
    constexpr size_t block = 512; // keeps the inputs in cache from one group of rows to the next
    bool finite = true;
    const auto range = [&](size_t begin, size_t end) {
        finite &= mix_range<WideStep>(matrix, in, inputs, out, outputs, begin, end);
    };
    if (length < mix_span) {
        finite = mix_range<SingleStep>(matrix, in, inputs, out, outputs, 0, length);
    } else {
        // A first step overlaps the others, which then store whole cache lines.
        const size_t lead = -reinterpret_cast<std::uintptr_t>(out[0]) / sizeof(Sample) % lanes;
        const size_t begin = length < 8 * mix_span ? 0 : lead;
        if (begin)
            range(0, mix_span);
        for (size_t t = begin; t < length; t += block)
            range(t, std::min(t + block, length));
    }
    if (finite)
        return true;
    finite = true; // perhaps only the sum overflowed
    for (size_t r = 0; r < outputs; ++r)
        for (size_t t = 0; t < length; ++t)
            if (!std::isfinite(out[r][t].real()) || !std::isfinite(out[r][t].imag())) {
                out[r][t] = 0;
                finite = false;
            }
    return finite;
}
