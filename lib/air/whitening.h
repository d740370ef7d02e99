// Turning down the directions and the subcarriers in which an interferer is loud.
//
// Only what finds and follows a burst looks through this. Frames leave as they arrived, for an
// equalizer that knows the noise better.
#pragma once

#include "symbols.h"

namespace gr::mimopilot::sync {

class Whitening {
public:
    bool in_use() const { return matrix_.size(); }

    /// From noise that is worth `looks` on each antenna. Directions that stand out beyond chance
    /// are brought down to `kept` times the typical one.
    void fit(const Symbols& noise, double looks, float kept = 1) {
        const float n = noise.rows(), chance = 3 * std::pow(1 + std::sqrt(n / looks), 2) * kept;
        matrix_.resize(0, 0);
        gains_.resize(0);
        if (n < 2 || looks < 2 * n)
            return;
        Symbols cov = correlate(noise, noise);
        cov /= cov.trace().real();
        if (!(n * cov.squaredNorm() > 1 + 0.5f / n)) // which spares the usual case the rest
            return;
        const Eigen::SelfAdjointEigenSolver<Matrix> modes(Matrix(cov.cast<Complex>()));
        const Eigen::ArrayXd powers = modes.eigenvalues().array().max(1e-6);
        const double typical = powers[(powers.size() - 1) / 2];
        if (!(powers.maxCoeff() > chance * typical))
            return;
        const Eigen::VectorXd gains = (kept * typical / powers).min(1).sqrt();
        const Matrix scaled = modes.eigenvectors() * gains.asDiagonal();
        matrix_ = scaled.lazyProduct(modes.eigenvectors().adjoint()).cast<Sample>();
    }

    /// Fit to what some known symbols `y` leave unexplained, and return the part of their energy
    /// that this is. A misfit that comes from the signal's own directions is left alone.
    double fit_within(const Symbols& y, const Symbols& rest, double looks) {
        const double plain = energy(rest) / (energy(y) + 1e-300);
        fit(rest, looks);
        const double share = in_use() ? energy((*this)(rest)) / energy((*this)(y)) : plain;
        if (share < plain)
            return share;
        matrix_.resize(0, 0);
        return plain;
    }

    /// Then from OFDM symbols of `width` cells, where the noise has at most the energy `most`.
    void notch(const Symbols& cells, Eigen::Index width, double most) {
        gains_.resize(0);
        if (most * cells.size() < energy(cells)) // which is too little to stand out
            return;
        const Symbols seen = (*this)(cells);
        const auto rows = view(seen.data(), seen.size() / width, width);
        const Eigen::ArrayXf powers = rows.cwiseAbs2().colwise().mean();
        if (!(std::min<double>(most, powers.maxCoeff()) > 4 * std::pow(powers.sqrt().mean(), 2)))
            return;
        Eigen::ArrayXf sorted = powers;
        std::nth_element(sorted.begin(), sorted.begin() + width / 2, sorted.end());
        const float typical = sorted[width / 2] + 1e-30f;
        gains_ = (1 + (powers / typical - 4).max(0).min(most / typical)).inverse();
    }

    Symbols operator()(Symbols y) const {
        return notched(in_use() ? product(matrix_, y) : std::move(y));
    }

    Symbols notched(Symbols y) const {
        if (gains_.size())
            view(y.data(), y.size() / gains_.size(), gains_.size()).array().rowwise() *=
                gains_.cast<Sample>();
        return y;
    }

private:
    Symbols matrix_;
    Eigen::Array<float, 1, Eigen::Dynamic> gains_;
};

} // namespace gr::mimopilot::sync
