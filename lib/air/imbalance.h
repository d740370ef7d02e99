// The IQ imbalance of each receiver and each transmitted beam: x has become x + image conj(x).
//
// It is measured on known symbols, which are circular whatever the data is.
#pragma once

#include "symbols.h"

namespace gr::mimopilot::sync {

class Imbalance {
public:
    Imbalance(size_t antennas, size_t beams)
        : antennas_(antennas), images_(Eigen::VectorXcd::Zero(antennas + beams)), seen_(images_),
          information_(Eigen::MatrixXcd::Zero(images_.size(), images_.size())) {}

    /// Zero unless they are beyond chance and add to the noise, so that a clean path is left as it
    /// is.
    Sample of_antenna(size_t a) const { return Sample(images_[a]); }
    Eigen::VectorXcf of_beams() const {
        return images_.tail(images_.size() - antennas_).cast<Sample>();
    }

    /// It hardly changes, so after the first bursts only some are worth the work.
    bool wants_burst() { return ++bursts_ <= 4 || bursts_ % 16 == 0; }

    /// Take in what the images as they stand left of known symbols. Returns whether any is in use.
    ///
    /// `mirrored` is what a receiver's image of 1 would add to the residual. A beam's would add
    /// its entry of `effects`.
    bool measure(const Symbols& residual, double noise, const Symbols& mirrored,
                 const std::vector<Symbols>& effects) {
        constexpr double memory = 0.97, largest = 0.3;
        const Eigen::Index n = antennas_, beams = images_.size() - n;
        Eigen::MatrixXcd gram = Eigen::MatrixXcd::Zero(n + beams, n + beams);
        Eigen::VectorXcd match(n + beams);
        for (Eigen::Index a = 0; a < n; ++a) {
            gram(a, a) = mirrored.row(a).squaredNorm();
            match[a] = mirrored.row(a).dot(residual.row(a));
        }
        for (Eigen::Index b = 0; b < beams; ++b) {
            const Symbols& effect = effects[b];
            match[n + b] = inner(effect, residual);
            gram(n + b, n + b) = effect.squaredNorm(); // the beams are orthogonal
            for (Eigen::Index a = 0; a < n; ++a)
                gram(n + b, a) = std::conj(gram(a, n + b) = mirrored.row(a).dot(effect.row(a)));
        }
        information_ = memory * information_ + gram / noise;
        seen_ = memory * seen_ + (match + gram.lazyProduct(images_)) / noise;

        Eigen::MatrixXcd with_prior = information_;
        with_prior.diagonal().array() += 1 / (largest * largest);
        images_ = with_prior.llt().solve(seen_);
        const bool is_clear = seen_.dot(images_).real() > 2 * (n + beams) + 16;
        const bool matters =
            images_.dot(gram.lazyProduct(images_)).real() > 0.03 * noise * residual.size();
        if (!(is_clear && matters && images_.cwiseAbs().maxCoeff() < largest))
            images_.setZero();
        return !images_.isZero(0);
    }

    /// M, such that the beams' images have added about M conj(z) to symbols behind `channel`, where
    /// z is what came through the channel of their mirror image. Both have a norm near 1.
    Symbols leak(const Symbols& channel, const Symbols& of_mirror, double noise) const {
        Symbols gram = of_mirror.adjoint().lazyProduct(of_mirror);
        gram.diagonal().array() += float(noise) + 1e-5f;
        const Symbols estimator = gram.llt().solve(Symbols(of_mirror.adjoint()));
        return (channel * of_beams().asDiagonal()).lazyProduct(estimator.conjugate());
    }

private:
    size_t antennas_, bursts_ = 0;
    Eigen::VectorXcd images_, seen_;
    Eigen::MatrixXcd information_;
};

} // namespace gr::mimopilot::sync
