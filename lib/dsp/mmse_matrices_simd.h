// The per-sample MMSE matrix (I + G^H G)^-1 G^H W for G = amplitude W H, one frame in each lane.
// W whitens the noise together with what the channel's error adds to it.

/// The matrix that whitens each frame's noise, times a gain, and the channel's error behind it.
template <size_t Size>
struct Whitening {
    const EqualizerSettings& settings;
    const Complex gain;
    MatricesOf<Size> matrix, error_cov, half;

    Whitening(const EqualizerSettings& settings, size_t n_rx, Complex gain)
        : settings(settings), gain(gain), matrix(n_rx, n_rx), error_cov(n_rx, n_rx),
          half(n_rx, n_rx) {}

    /// For the frames from `number` on.
    void seek(size_t number) {
        const size_t size = matrix.cells.size(), level_count = settings.noise_levels.size();
        double levels[lanes];
        for (size_t lane = 0, i = number % level_count; lane < lanes; ++lane) {
            levels[lane] = settings.noise_levels[i];
            i = i + 1 < level_count ? i + 1 : 0;
        }
        const Doubles scales = 1.0 / root(load<Doubles>(levels));
        for (size_t i = 0; i < size; ++i)
            matrix.cells[i] = uniform(gain * settings.rx_whitener[i]) * scales;
        if (!settings.error_count)
            return;
        for (size_t lane = 0, i = number % settings.error_count; lane < lanes; ++lane) {
            error_cov.set(lane, settings.error_covs + i * size);
            i = i + 1 < settings.error_count ? i + 1 : 0;
        }
        multiply(half, matrix, error_cov);
        multiply_hermitian(error_cov, half, Adjoint(matrix));
    }
};

/// `Size` is both n_rx and n_tx, or 0 for any.
template <size_t Size>
inline void mmse_of(const Channels& batch, Sample* matrices, double* error, double* gain) {
    const auto& [settings, channels, number, count, n_rx, n_tx] = batch;
    const bool varies = settings.error_count > 1 || settings.noise_levels.size() > 1;
    Whitening<Size> whitening(settings, n_rx, settings.amplitude * settings.noise.taps[0]);
    auto& whitener = whitening.matrix;
    MatricesOf<Size> h(n_rx, n_tx), g(n_rx, n_tx), gram(n_tx, n_tx), inverse(n_tx, n_tx);
    MatricesOf<Size> filter(n_tx, n_rx), result(n_tx, n_rx);
    for (size_t first = 0; first < count; first += lanes) {
        if (varies || first == 0) {
            whitening.seek(number + first);
            if (settings.error_count) {
                factor_identity_plus(whitening.error_cov);
                solve_lower(whitener, whitening.error_cov, whitener);
            }
        }
        h.gather(channels + first * h.cells.size(), count - first);
        multiply(g, whitener, h);
        multiply_hermitian(gram, Adjoint(g), g);
        factor_identity_plus(gram);
        solve_lower(filter, gram, Adjoint(g));
        solve_upper(filter, gram);
        multiply(result, filter, whitener);
        for (Cell& cell : result.cells)
            cell = cell * uniform(1 / settings.amplitude);
        result.scatter(matrices + first * result.cells.size(), count - first);

        // The two add up to 1, but either may be too small to get by subtraction.
        solve_lower(inverse, gram, Identity{});
        for (size_t i = 0; i < g.cols; ++i) {
            Doubles errors{};
            Cell gains;
            for (size_t k = i; k < g.cols; ++k)
                errors += norm(inverse(k, i));
            for (size_t k = 0; k < g.rows; ++k)
                add_product(gains, filter(i, k), g(k, i));
            for (size_t lane = 0; lane < std::min(lanes, count - first); ++lane) {
                error[(first + lane) * n_tx + i] = errors[lane];
                gain[(first + lane) * n_tx + i] = gains.re[lane];
            }
        }
    }
}

void mmse_matrices(const Channels& batch, Sample* matrices, double* error, double* gain) {
    (batch.n_rx == 2 && batch.n_tx == 2 ? mmse_of<2> : mmse_of<0>)(batch, matrices, error, gain);
}
