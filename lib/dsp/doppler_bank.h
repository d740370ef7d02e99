// The bank of Kalman filters for a channel that moves.
//
// Each entry along the pilots' axes has a small filter of its own. That is exact while the pilots
// keep their eigenvectors. When those turn, the filters turn with them, and drop the correlation of
// their errors.
#pragma once

#include "dsp/common_phase.h"
#include "dsp/pilot_axes.h"

namespace gr::mimopilot {

/// White noise through four poles, which comes close to Clarke's spectrum. The places of the poles
/// were chosen for the least error of a forecast, at an SNR of 10 to 20 dB.
inline simd::PoleModel clarke_poles(double doppler) {
    constexpr size_t count = simd::PoleModel::poles;
    const Complex places[count] = {{-0.07, 0.97}, {-0.2, 0.44}, {-0.2, -0.44}, {-0.07, -0.97}};
    simd::PoleModel model{};
    Complex residues[count];
    for (size_t i = 0; i < count; ++i) {
        model.rates[i] = 2 * M_PI * doppler * places[i];
        residues[i] = 1;
        for (size_t j = 0; j < count; ++j)
            residues[i] /= i == j ? 1 : places[i] - places[j];
    }
    double power = 0;
    for (size_t i = 0; i < count; ++i) {
        for (size_t j = 0; j < count; ++j)
            model.shares[i] += residues[i] * std::conj(residues[j]) /
                               (1.0 - std::exp(model.rates[i] + std::conj(model.rates[j])));
        power += model.shares[i].real();
    }
    for (Complex& share : model.shares)
        share /= power;
    return model;
}

/// The gain of the model's mean, which is one tone if the line of sight moves.
class LineOfSight {
public:
    /// The gain some frames after the last one.
    Complex gain(double frames = 0) const { return gain_ * std::polar(1.0, angle_ * frames); }

    /// Go on to the next frame and return its gain. `seen` best fits that frame alone, and counts
    /// only from the frame after.
    Complex follow(Complex seen, double elapsed) {
        // Frames that each have a phase of their own show no tone, and CommonPhase serves them.
        const bool coherent = std::abs(product_) > 0.5 * power_;
        angle_ = coherent ? std::arg(product_) : 0;
        gain_ += ((coherent ? seen_ : 1) - gain_) / gain_memory;
        gain_ = gain(elapsed);
        if (elapsed == 1) {
            product_ += (seen * std::conj(seen_) - product_) / angle_memory;
            power_ += (std::norm(seen) - power_) / angle_memory;
        }
        seen_ = seen;
        return gain_;
    }

private:
    static constexpr double gain_memory = 20, angle_memory = 100; // frames

    Complex gain_ = 1, seen_ = 1, product_ = 0;
    double angle_ = 0, power_ = 0.05;
};

class DopplerBank {
public:
    struct Candidate {
        double doppler;
        double log_likelihood = 0; ///< of the last frame
        double jump_chance = 0;
        CommonPhase common{};
    };

    DopplerBank(const TrackerModel& model, const std::vector<double>& dopplers)
        : axes_(model, Matrix::Identity(model.n_tx, model.n_tx)), phases_(dopplers.size(), 1.0),
          evidence_(dopplers.size()) {
        std::vector<simd::PoleModel> models;
        for (double doppler : dopplers) {
            candidates.push_back({doppler});
            models.push_back(clarke_poles(doppler));
        }
        filters_ = simd::active().pole_filters(models, model.n_rx * model.n_tx);
    }

    /// As Predictor::carried_over.
    DopplerBank(const TrackerModel& model, const DopplerBank& old, const Complex* rx_turn,
                const Complex* tx_turn)
        : candidates(old.candidates),
          axes_(model,
                view(tx_turn, old.axes_.root.rows(), model.n_tx).transpose() * old.axes_.axes),
          line_(old.line_), phases_(old.phases_), evidence_(old.evidence_),
          filters_(old.filters_->mixed(rx_turn, model.n_rx, model.n_rx, old.axes_.axes.cols())) {}

    /// A filter that finds the frame less likely than `jump` starts again, with the phase given.
    /// The axes of new pilots suit the filter `leader` where there is a choice.
    void update(const Complex* z, const Complex* y, size_t columns, double elapsed, double jump,
                Complex phase, size_t leader) {
        if (!axes_.are_for(z, columns)) {
            const Matrix turn = axes_.turn(z, columns, foreseen(leader, 0).second.colwise().sum());
            filters_ = filters_->mixed(turn.data(), turn.rows(), turn.cols(), 1);
        }
        const double power = axes_.mean_power(); // the pilots may not reach the line of sight
        const Complex gain = power > 1e-6 ? line_.follow(axes_.mean_match(y) / power, elapsed) : 0;
        const simd::Evidence rest = axes_.sight(y, gain);
        filters_->predict(axes_.seen.data(), elapsed, evidence_.data());
        for (size_t h = 0; h < candidates.size(); ++h) {
            Candidate& it = candidates[h];
            const auto fit = it.common.fit((evidence_[h].match + rest.match) * conj(phases_[h]));
            it.log_likelihood = evidence_[h].base + rest.base + fit.log_likelihood;
            const bool jumped = !(it.log_likelihood > jump);
            it.jump_chance += (jumped - it.jump_chance) / jump_memory;
            if (jumped) {
                filters_->forget(h, axes_.seen.data());
                it.log_likelihood = jump;
                phases_[h] = phase;
            } else {
                it.common.learn(fit.rotation, fit.turned, elapsed);
                phases_[h] *= fit.rotation;
            }
        }
        filters_->correct(axes_.seen.data(), phases_.data());
    }

    /// What one filter expects some frames on. Each result may be null.
    void foresee(size_t filter, double frames, Complex* mean, Complex* covs, double* traces) const {
        const auto [entries, variances] = foreseen(filter, frames);
        axes_.spread(variances, covs, traces);
        if (mean)
            view(mean, axes_.mean.rows(), axes_.mean.cols()) =
                phases_[filter] * (line_.gain(frames) * axes_.mean + axes_.channel(entries));
    }

    std::vector<Candidate> candidates;

private:
    static constexpr double jump_memory = 200; // frames

    std::pair<Matrix, MatrixOf<double>> foreseen(size_t filter, double frames) const {
        Matrix entries(axes_.mean.rows(), axes_.axes.cols());
        MatrixOf<double> variances(entries.rows(), entries.cols());
        filters_->foresee(filter, frames, entries.data(), variances.data());
        return {std::move(entries), std::move(variances)};
    }

    PilotAxes axes_;
    LineOfSight line_;
    std::vector<Complex> phases_;
    std::vector<simd::Evidence> evidence_;
    std::unique_ptr<simd::PoleFilters> filters_;
};

} // namespace gr::mimopilot
