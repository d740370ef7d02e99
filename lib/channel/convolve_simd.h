// Filters on several inputs, summed. Real and imaginary parts lie apart, so nothing is shuffled.

void convolve(const Complex* taps, size_t tap_step, size_t lags, const double* parts, size_t inputs,
              size_t row, Complex* out, size_t length) {
    constexpr size_t registers = 4;
    for (size_t t = 0; t < length; t += registers * lanes) {
        Doubles re[registers] = {}, im[registers] = {};
        for (size_t c = 0; c < inputs; ++c)
            for (size_t l = 0; l < lags; ++l) {
                const double a = taps[l * tap_step + c].real(), b = taps[l * tap_step + c].imag();
                const double* from = parts + 2 * c * row + t + lags - 1 - l;
#pragma GCC unroll 4
                for (size_t h = 0; h < registers; ++h) {
                    const auto x = load<Doubles>(from + h * lanes);
                    const auto y = load<Doubles>(from + h * lanes + row);
                    re[h] = (re[h] + a * x) - b * y;
                    im[h] = (im[h] + a * y) + b * x;
                }
            }
#pragma GCC unroll 32
        for (size_t i = 0; i < registers * lanes; ++i)
            out[t + i] = {re[i / lanes][i % lanes], im[i / lanes][i % lanes]};
    }
}
