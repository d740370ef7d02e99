// Linear channel estimation under Kronecker statistics.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// The MVU or MMSE estimator as H = rx_out ((rx_in Y time_in) .* gain) tx_out.
struct EstimatorFactors {
    size_t n_rx, n_tx, pilot_length, modes;
    const Complex* rx_in;   ///< n_rx x n_rx
    const Complex* time_in; ///< pilot_length x modes
    const double* gain;     ///< n_rx x modes
    const Complex* rx_out;  ///< n_rx x n_rx
    const Complex* tx_out;  ///< modes x n_tx
};

/// Estimate an n_rx x n_tx channel from each of `count` n_rx x pilot_length observations.
void estimate(const EstimatorFactors& factors, const Complex* received, Complex* estimates,
              size_t count);

/// out = left X right for each of `count` rows x cols matrices X, where left is
/// square, and right has `width` columns, or is square too.
void sandwich(const Complex* left, const Complex* stack, const Complex* right, Complex* out,
              size_t count, size_t rows, size_t cols, size_t width = 0);

/// A wideband channel is H_k = sum_l shapes[k, l] G_l. Its coefficients are the G_l side by side.
struct TapShapes {
    size_t subcarriers, taps;
    const Complex* shapes; ///< subcarriers x taps
};

/// Turn each of `count` sets of coefficients into a rows x cols matrix H_k for every subcarrier.
void expand_taps(const TapShapes& taps, const Complex* coefficients, Complex* out, size_t count,
                 size_t rows, size_t cols);

/// The adjoint of expand_taps(), on the products X_k R_k. The X_k of `stack` are rows x cols, and
/// the R_k of `right` are cols x width. Without `right` it takes the X_k, and width must be cols.
void match_taps(const TapShapes& taps, const Complex* stack, const Complex* right, Complex* out,
                size_t count, size_t rows, size_t cols, size_t width);

} // namespace gr::mimopilot
