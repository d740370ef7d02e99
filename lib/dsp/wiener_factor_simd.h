// The Wiener filter of one spatial mode, z = sigma x + n, for autoregressive noise n.
//
// Whitening gives e = sigma A x + w with A banded, so the MMSE estimate of x is
// sigma A^H (sigma^2 A A^H + I)^-1 e. The L D L^H factor of that banded matrix turns the solve into
// one forward and one backward recursion, and its rows soon stop changing.

/// The band of A A^H, from the diagonal leftwards, in 2 order + 1 rows of which the last repeats.
inline std::vector<Complex> whitened_band(const Whitener& noise) {
    const size_t order = noise.order;
    std::vector<Complex> band((2 * order + 1) * (order + 1));
    for (size_t t = 0; t <= 2 * order; ++t)
        for (size_t j = 0; j <= std::min(t, order); ++j)
            for (size_t i = 0; i + j <= order; ++i)
                band[t * (order + 1) + j] += noise.row(t)[i + j] * std::conj(noise.row(t - j)[i]);
    return band;
}

/// The factor, row after row, for one sigma^2 in each lane. `Size` is order + 1, or 0 for any.
template <size_t Size>
class WienerFactor {
public:
    WienerFactor(size_t order, Doubles power)
        : rows_(order + 1, order + 1), scaled_(order + 1, order + 1), power_(power),
          moving_(~Mask{}) {}

    /// Of the newest row: 1/d, then each l_j, the entry j places left of the diagonal.
    Cell operator[](size_t j) const { return rows_(0, j); }

    /// Go on to row t. A lane that has settled keeps its row. Returns whether any has not.
    bool advance(size_t t, const Complex* bands) {
        constexpr double settled = 1e-11;   // squared change of a row, near single precision
        constexpr size_t most_rows = 16384; // only noise within 1e-3 of a pure tone needs more
        const size_t order = rows_.rows - 1;
        const Complex* band = bands + std::min(t, 2 * order) * (order + 1);
        for (size_t i = order; i > 0; --i)
            for (size_t j = 0; j <= order; ++j)
                rows_(i, j) = std::as_const(rows_)(i - 1, j);
        Doubles pivot = power_ * band[0].real() + 1.0, change{};
        for (size_t j = order; j > 0; --j) {
            Cell known;
            for (size_t k = j + 1; k <= order; ++k)
                add_product(known, scaled_(0, k), conj(rows_(j, k - j)));
            const Cell scaled = uniform(band[j]) * power_ - known;
            const Cell entry = scaled * rows_(j, 0).re;
            pivot -= norm(scaled) * rows_(j, 0).re;
            change += norm(entry - rows_(1, j));
            scaled_(0, j) = scaled;
            rows_(0, j) = select(moving_, entry, rows_(1, j));
        }
        rows_(0, 0).re = moving_ ? 1.0 / (pivot < 1.0 ? uniform(1.0) : pivot) : rows_(1, 0).re;
        if (t > 2 * order)
            moving_ &= change >= settled;
        return t < most_rows && any(moving_);
    }

    /// The error spectrum is 1 / (d |L|^2): an autoregressive process, whose variance follows from
    /// running Levinson's recursion backwards. This uses up the rows.
    Doubles steady_error() {
        Doubles variance = rows_(0, 0).re;
        for (size_t p = rows_.rows - 1, now = 0; p > 0; --p, now ^= 1) {
            const Doubles rest = 1.0 - norm(rows_(now, p));
            const Doubles growth = 1.0 / (rest < 1e-15 ? uniform(1e-15) : rest);
            variance *= growth;
            for (size_t j = 1; j < p; ++j) {
                Cell mirrored;
                add_product(mirrored, rows_(now, p), conj(rows_(now, p - j)));
                rows_(now ^ 1, j) = (rows_(now, j) - mirrored) * growth;
            }
        }
        return variance > 1.0 ? uniform(1.0) : variance;
    }

private:
    MatricesOf<Size> rows_;   // the newest first, and zero before row 0
    MatricesOf<Size> scaled_; // in its first row, each l_j times the d of its column
    Doubles power_;
    Mask moving_;
};
