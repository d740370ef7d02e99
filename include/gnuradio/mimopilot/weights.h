// What the error of a channel estimate costs, as sum_t tr(D^H rx[t] D tx[t]) for an error D.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

struct EqualizedLink {
    size_t n_rx, n_tx, frequencies;
    const Complex* whitener; ///< n_rx x n_rx and Hermitian, of the noise across the antennas
    const double* noise;     ///< its density at evenly spaced frequencies
    double power;            ///< of a symbol
};

/// The excess error of a Wiener equalizer near an n_rx x n_tx channel, averaged over frequency.
/// It has n_tx terms: `tx` gets n_tx x n_tx x n_tx values, and `rx` gets n_tx x n_rx x n_rx.
void equalizer_weight(const EqualizedLink& link, const Complex* channel, Complex* tx, Complex* rx);

/// What the error of each receive mode costs: sum_t (b^H rx[t] b) tx[t] for each column b of the
/// n_rx x n_rx `basis`. `weights` gets n_rx x n_tx x n_tx values.
void mode_weights(const Complex* basis, const Complex* tx, const Complex* rx, size_t terms,
                  size_t n_rx, size_t n_tx, Complex* weights);

} // namespace gr::mimopilot
