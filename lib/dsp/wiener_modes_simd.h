// The spatial modes of the Wiener filter, one frame in each lane. equalize.cc says what they are.

void wiener_modes(const Channels& batch, WienerModes& out) {
    const auto& [settings, channels, number, count, n_rx, n_tx] = batch;
    const size_t modes = out.modes;
    Whitening<0> whitening(settings, n_rx, settings.amplitude);
    Matrices h(n_rx, n_tx), g(n_rx, n_tx), cov(n_rx, n_rx), directions(n_rx, n_rx);
    Matrices split(modes, n_rx), join(n_tx, modes);
    for (size_t first = 0; first < count; first += lanes) {
        whitening.seek(number + first);
        h.gather(channels + first * h.cells.size(), count - first);
        multiply(g, whitening.matrix, h);
        multiply_hermitian(cov, g, Adjoint(g));
        Doubles faults{};
        for (size_t i = 0; i < cov.cells.size(); ++i) {
            const Cell sum = cov.cells[i] = cov.cells[i] + whitening.error_cov.cells[i];
            faults += norm(sum - sum); // zero unless infinite or NaN
        }
        const Mask finite = faults == 0.0;
        for (Matrices* matrices : {&g, &cov})
            for (Cell& cell : matrices->cells)
                cell = select(finite, cell, Cell{});
        diagonalize(cov, directions);
        multiply(split, Adjoint(directions), whitening.matrix);
        multiply(join, Adjoint(g), directions);

        const size_t filled = std::min(lanes, count - first);
        for (size_t k = 0; k < modes; ++k) {
            // A mode lost in the rounding of the strongest carries nothing.
            const Mask carries = cov(k, k).re > 1e-14 * cov(0, 0).re;
            const Doubles power = carries ? cov(k, k).re : Doubles{};
            for (size_t j = 0; j < n_rx; ++j)
                split(k, j) = split(k, j) * (carries ? uniform(1 / settings.amplitude) : Doubles{});
            for (size_t lane = 0; lane < filled; ++lane)
                out.powers[(first + lane) * modes + k] = power[lane];
            for (size_t i = 0; i < n_tx; ++i) {
                const Doubles share = carries ? norm(join(i, k)) / power : Doubles{};
                for (size_t lane = 0; lane < filled; ++lane)
                    out.shares[((first + lane) * n_tx + i) * modes + k] = share[lane];
            }
        }
        for (size_t lane = 0; lane < filled; ++lane)
            out.finite[first + lane] = finite[lane];
        split.scatter(&out.split[first * split.cells.size()], filled);
        join.scatter(&out.join[first * join.cells.size()], filled);
    }
}
