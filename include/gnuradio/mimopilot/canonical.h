// One choice among equally good pilots, so that a small change of input moves them little.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <optional>

namespace gr::mimopilot {

/// The temporal modes of a link's noise, and the pilots that a design should stay near.
struct PilotSpace {
    size_t subcarriers, n_tx, length;
    const double* noise_powers; ///< one per mode, ascending
    const double* noise_levels; ///< one per subcarrier
    const Complex* time_modes;  ///< length x length, a mode in each column
    const Complex* reference;   ///< subcarriers x n_tx x length, on those modes
};

/// The pilots of least energy for Z Z^H (Theorem 1) that lie nearest to the reference. If an
/// `energy` is given, they are then scaled to have that on the mean subcarrier.
///
/// `z` is subcarriers x n_tx x width. Its columns must be orthogonal, and in falling order of norm.
/// Each is free to take any phase, and those of equal norm, or in equal noise, to mix.
void canonical_pilots(const PilotSpace& space, const Complex* z, size_t width,
                      std::optional<double> energy, Complex* pilots);

} // namespace gr::mimopilot
