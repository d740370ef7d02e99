// The pilots with the least mean cost under MMSE estimation, found numerically.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// Minimise sum_k tr(W_k (C_k^-1 + Z Z^H)^-1) subject to sum_j noise[j] |column j of Z|^2 = energy.
///
/// Any weight and any Kronecker statistics reduce to this form, with one term per receive mode.
/// Z holds the whitened pilots, one column for each temporal mode of the noise.
struct AverageProblem {
    size_t terms, n_tx, columns;
    const Complex* priors;  ///< the C_k: terms x n_tx x n_tx, and may be singular
    const Complex* weights; ///< the W_k, likewise
    const double* noise;    ///< one power per column, ascending
    double energy;
};

struct Search {
    size_t starts = 1;       ///< the first is Theorem 4's form, the others are seeded and random
    double tolerance = 1e-9; ///< L-BFGS stops when steps gain less than this part of the cost
    size_t max_steps = 2000;
};

/// Write the best n_tx x columns Z, with orthogonal columns in falling order, and return its cost.
double least_average_cost(const AverageProblem& problem, const Search& search, Complex* z);

} // namespace gr::mimopilot
