// The drift's Kalman filters while the pilots stay the same.
//
// The errors of the entries are then independent, so a frame takes n_tx^2 steps and not n_tx^3.
// That is exact from the prior on. After other pilots, it drops the correlation that they left.
#pragma once

#include "dsp/pilot_axes.h"

namespace gr::mimopilot {

class EntryKalman final : public simd::KalmanFilters {
public:
    explicit EntryKalman(const TrackerModel& model)
        : n_rx_(model.n_rx), n_(model.n_tx), axes_(model, Matrix::Identity(n_, n_)),
          now_(model.drifts.size(), {Matrix::Zero(n_rx_, n_), Reals::Ones(n_rx_, n_)}), next_(now_),
          foreseen_(n_rx_ * n_) {}

    /// Take these pilots. The error covariance of u, summed over the modes, settles any choice.
    void aim(const Matrix& z, const Matrix& error) {
        const auto along = [&](const Matrix& x) -> Matrix { return x.adjoint() * (error * x); };
        axes_.aim(z.data(), z.cols(), along);
    }

    /// Go straight on to other pilots, and drop the correlation of the errors along their axes.
    void turn(const Complex* z, size_t columns) {
        const Matrix turn = axes_.turn(z, columns, blend_.variances.colwise().sum()).transpose();
        for (State& it : now_) {
            it.entries *= turn;
            it.variances *= turn.cwiseAbs2();
        }
    }

    void observe(const Complex*, const Complex* y, size_t, const simd::Step*) override {
        rest_ = axes_.sight(y, 1);
    }

    simd::Evidence predict(size_t filter, const simd::Step& step) override {
        const auto [parent, fresh, phase] = step;
        const State& from = now_[parent];
        State& to = next_[filter];
        const double kept = std::sqrt(1 - fresh);
        simd::Evidence evidence{rest_.base, conj(phase) * rest_.match};
        double spread = 1;
        for (size_t e = 0; e < foreseen_.size(); ++e) {
            const simd::Sighting& seen = axes_.seen[e];
            const double variance = (1 - fresh) * from.variances(e) + fresh;
            const double surprise = 1 + seen.gain * seen.gain * variance, weight = 1 / surprise;
            to.entries(e) = kept * from.entries(e);
            to.variances(e) = variance * weight;
            foreseen_[e] = phase * seen.mean + seen.gain * to.entries(e);
            evidence.base -= (std::norm(seen.value) + std::norm(foreseen_[e])) * weight;
            evidence.match += conj(foreseen_[e]) * seen.value * weight;
            if ((spread *= surprise) > 1e100) // before it overflows
                evidence.base -= std::log(std::exchange(spread, 1));
        }
        evidence.base -= std::log(spread);
        to.phase = phase;
        return evidence;
    }

    void correct(size_t filter, Complex rotation) override {
        State& it = next_[filter];
        for (size_t e = 0; e < foreseen_.size(); ++e) {
            const simd::Sighting& seen = axes_.seen[e];
            const double share = seen.gain * it.variances(e);
            it.entries(e) = rotation * (it.entries(e) - share * foreseen_[e]) + share * seen.value;
        }
        it.phase *= rotation;
    }

    void advance(const double* weights, Complex* estimate) override {
        now_.swap(next_);
        blend_ = {Matrix::Zero(n_rx_, n_), Reals::Zero(n_rx_, n_), 0};
        for (size_t h = 0; h < now_.size(); ++h) {
            blend_.entries += weights[h] * now_[h].entries;
            blend_.variances += weights[h] * now_[h].variances;
            blend_.phase += weights[h] * now_[h].phase;
        }
        view(estimate, n_rx_, n_) = channel(blend_);
    }

    void error(const double* weights, Complex* covs) override {
        axes_.spread(blend_.variances, covs, nullptr);
        const Matrix estimate = channel(blend_);
        for (size_t h = 0; h < now_.size(); ++h) { // the filters' disagreement is error too
            if (weights[h] < negligible)
                continue;
            const Matrix apart = channel(now_[h]) - estimate;
            for (size_t k = 0; k < n_rx_; ++k)
                view(covs + k * n_ * n_, n_, n_) +=
                    apart.row(k).transpose().lazyProduct(weights[h] * apart.row(k).conjugate());
        }
    }

    /// Here the filters are taken to disagree on each entry independently.
    void variances(const double* weights, double* traces) override {
        Reals sum = blend_.variances;
        for (size_t h = 0; h < now_.size(); ++h)
            if (weights[h] >= negligible)
                sum += weights[h] * (now_[h].entries - blend_.entries).cwiseAbs2();
        axes_.spread(sum, nullptr, traces);
    }

    void get(size_t filter, Complex* estimate, Complex* covs) const override {
        view(estimate, n_rx_, n_) = channel(now_[filter]);
        for (size_t k = 0; k < n_rx_; ++k)
            view(covs + k * n_ * n_, n_, n_).noalias() =
                axes_.axes * now_[filter].variances.row(k).asDiagonal() * axes_.axes.adjoint();
    }

    void set(size_t filter, const Complex* estimate, const Complex* covs, Complex phase) override {
        State& it = now_[filter];
        const Matrix white = (view(estimate, n_rx_, n_) - phase * axes_.mean) * whitener();
        it.entries = white * axes_.axes.conjugate();
        for (size_t k = 0; k < n_rx_; ++k) {
            it.entries.row(k) *= axes_.amplitudes[k] > 1e-150 ? 1 / axes_.amplitudes[k] : 0;
            const Matrix half = view(covs + k * n_ * n_, n_, n_) * axes_.axes;
            it.variances.row(k) =
                half.cwiseProduct(axes_.axes.conjugate()).colwise().sum().real().cwiseMax(0);
        }
        it.phase = phase;
    }

private:
    using Reals = MatrixOf<double>;
    static constexpr double negligible = 1e-9; // of a filter's weight

    struct State {
        Matrix entries; // a row for each receive mode
        Reals variances;
        Complex phase = 1; // of the model's mean
    };

    Matrix channel(const State& state) const {
        return state.phase * axes_.mean + axes_.channel(state.entries);
    }

    /// The pseudo-inverse of the root, for rows.
    const Matrix& whitener() {
        if (!whitener_.size()) {
            const Eigen::SelfAdjointEigenSolver<Matrix> gram(axes_.root.adjoint() * axes_.root);
            const auto levels = gram.eigenvalues().array();
            const Eigen::VectorXd inverses =
                (levels > 1e-14 * levels.maxCoeff()).select(levels.inverse(), 0);
            const Matrix& vectors = gram.eigenvectors();
            whitener_ = vectors * inverses.asDiagonal() * Matrix(axes_.root * vectors).adjoint();
            whitener_.transposeInPlace();
        }
        return whitener_;
    }

    size_t n_rx_, n_;
    PilotAxes axes_;
    std::vector<State> now_, next_;
    State blend_;
    simd::Evidence rest_{};
    std::vector<Complex> foreseen_;
    Matrix whitener_;
};

} // namespace gr::mimopilot
