// The linear estimator, with one frame in each lane.

void estimate(const EstimatorFactors& f, const Complex* received, Complex* estimates,
              size_t count) {
    const Shared time_in{f.pilot_length, f.modes, f.time_in}, tx_out{f.modes, f.n_tx, f.tx_out};
    const Shared rx_in{f.n_rx, f.n_rx, f.rx_in}, rx_out{f.n_rx, f.n_rx, f.rx_out};
    Matrices y(f.n_rx, f.pilot_length), h(f.n_rx, f.n_tx);
    Matrices half(f.n_rx, f.modes), modes(f.n_rx, f.modes);
    for (size_t first = 0; first < count; first += lanes) {
        y.gather(received + first * y.cells.size(), count - first);
        multiply(half, y, time_in);
        multiply(modes, rx_in, half);
        for (size_t i = 0; i < modes.cells.size(); ++i)
            modes.cells[i] = modes.cells[i] * uniform(f.gain[i]);
        multiply(half, rx_out, modes);
        multiply(h, half, tx_out);
        h.scatter(estimates + first * h.cells.size(), count - first);
    }
}

void sandwich(const Complex* left, const Complex* stack, const Complex* right, Complex* out,
              size_t count, size_t rows, size_t cols, size_t out_cols) {
    Matrices x(rows, cols), half(rows, cols), result(rows, out_cols);
    for (size_t first = 0; first < count; first += lanes) {
        x.gather(stack + first * rows * cols, count - first);
        multiply(half, Shared{rows, rows, left}, x);
        multiply(result, half, Shared{cols, out_cols, right});
        result.scatter(out + first * rows * out_cols, count - first);
    }
}

/// Call visit(cell, lane, place) for each entry of `band`, (subcarriers, cols). Its lanes are the
/// rows from `first` to before `end` of a stack (frames, subcarriers, rows, cols).
template <class Visit>
inline void across_band(Matrices& band, size_t rows, size_t first, size_t end, Visit visit) {
    const size_t subcarriers = band.rows, cols = band.cols;
    for (size_t lane = 0; lane < std::min(lanes, end - first); ++lane) {
        const size_t frame = (first + lane) / rows, row = (first + lane) % rows;
        for (size_t j = 0; j < cols; ++j) {
            Cell* cell = &band(0, j);
            const size_t start = (frame * subcarriers * rows + row) * cols + j;
            for (size_t k = 0; k < subcarriers; ++k)
                visit(cell[k * cols], lane, start + k * rows * cols);
        }
    }
}

// In these two, each lane has one row of a frame.

void expand_taps(const TapShapes& taps, const Complex* coefficients, Complex* out, size_t count,
                 size_t rows, size_t cols) {
    Matrices g(taps.taps, cols), band(taps.subcarriers, cols);
    for (size_t first = 0, end = count * rows; first < end; first += lanes) {
        g.gather(coefficients + first * g.cells.size(), end - first);
        multiply(band, Shared{taps.subcarriers, taps.taps, taps.shapes}, g);
        across_band(band, rows, first, end,
                    [out](const Cell& cell, size_t lane, size_t at) { out[at] = cell.get(lane); });
    }
}

void match_taps(const TapShapes& taps, const Complex* stack, const Complex* right, Complex* out,
                size_t count, size_t rows, size_t cols, size_t width) {
    const Shared shapes{taps.subcarriers, taps.taps, taps.shapes};
    Matrices band(taps.subcarriers, cols), products(taps.subcarriers, width), g(taps.taps, width);
    for (size_t first = 0, end = count * rows; first < end; first += lanes) {
        across_band(band, rows, first, end,
                    [stack](Cell& cell, size_t lane, size_t at) { cell.set(lane, stack[at]); });
        for (size_t k = 0; right && k < taps.subcarriers; ++k)
            multiply_row(products, band, Shared{cols, width, right + k * cols * width}, k, width);
        multiply(g, Adjoint(shapes), right ? products : band);
        g.scatter(out + first * g.cells.size(), end - first);
    }
}
