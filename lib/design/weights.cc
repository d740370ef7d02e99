#include "support/matrix.h"

#include <gnuradio/mimopilot/weights.h>

namespace gr::mimopilot {
namespace {

/// The right singular vectors of a matrix, and how the equalizer treats each at each frequency.
struct SingularModes {
    Matrix directions;
    Eigen::ArrayXXd inverse, caught; // frequencies x directions

    SingularModes(const Matrix& g, const Eigen::Map<const Eigen::ArrayXd>& noise)
        : directions(
              Eigen::SelfAdjointEigenSolver<Matrix>(g.adjoint().lazyProduct(g)).eigenvectors()),
          inverse(noise.size(), g.cols()), caught(noise.size(), g.cols()) {
        for (Eigen::Index k = 0; k < g.cols(); ++k) {
            // Unlike its eigenvalue, this keeps a weak gain out of the rounding of the strongest.
            const bool is_seen = k >= g.cols() - g.rows();
            const double gain = is_seen ? g.lazyProduct(directions.col(k)).squaredNorm() : 0;
            inverse.col(k) = (gain + noise).inverse();
            caught.col(k) = gain * inverse.col(k);
        }
    }
};

/// A plain loop, as GCC makes Eigen's complex scalar times a vector several times slower.
void add_multiple(Complex* sums, Complex factor, const Complex* x, size_t size) {
    for (size_t i = 0; i < size; ++i)
        sums[i] += factor * x[i];
}

} // namespace

void equalizer_weight(const EqualizedLink& link, const Complex* channel, Complex* tx, Complex* rx) {
    const size_t n_rx = link.n_rx, n_tx = link.n_tx;
    const auto whitener = view(link.whitener, n_rx, n_rx);
    const Eigen::Map<const Eigen::ArrayXd> noise(link.noise, link.frequencies);
    const Matrix g = std::sqrt(link.power) * whitener.lazyProduct(view(channel, n_rx, n_tx));
    const SingularModes right(g, noise), left(g.adjoint(), noise);
    const Matrix antennas = whitener.lazyProduct(left.directions);
    Matrix priced(n_rx, n_rx);
    // Between the singular vectors of the whitened channel, each entry of the error has a price.
    for (size_t t = 0; t < n_tx; ++t) {
        const auto missed = noise * right.inverse.col(t);
        for (size_t k = 0; k < n_rx; ++k) {
            const auto shares = missed.square() + right.caught.col(t) * left.caught.col(k);
            const double price = link.power * link.power * (shares * left.inverse.col(k)).mean();
            priced.col(k) = price * antennas.col(k);
        }
        const auto direction = right.directions.col(t);
        view(tx + t * n_tx * n_tx, n_tx, n_tx) = direction.lazyProduct(direction.adjoint());
        view(rx + t * n_rx * n_rx, n_rx, n_rx).noalias() = priced * antennas.adjoint();
    }
}

void mode_weights(const Complex* basis, const Complex* tx, const Complex* rx, size_t terms,
                  size_t n_rx, size_t n_tx, Complex* weights) {
    std::fill_n(weights, n_rx * n_tx * n_tx, 0.0);
    std::vector<Complex> row(n_rx), shares(n_rx);
    for (size_t t = 0; t < terms; ++t, tx += n_tx * n_tx) {
        std::fill(shares.begin(), shares.end(), 0.0);
        for (size_t a = 0; a < n_rx; ++a, rx += n_rx) {
            std::fill(row.begin(), row.end(), 0.0);
            for (size_t b = 0; b < n_rx; ++b)
                add_multiple(row.data(), rx[b], basis + b * n_rx, n_rx);
            for (size_t k = 0; k < n_rx; ++k)
                shares[k] += std::conj(basis[a * n_rx + k]) * row[k];
        }
        for (size_t k = 0; k < n_rx; ++k)
            add_multiple(weights + k * n_tx * n_tx, shares[k], tx, n_tx * n_tx);
    }
}

} // namespace gr::mimopilot
