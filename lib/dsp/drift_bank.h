// The bank of Kalman filters for a channel that drifts or jumps.
#pragma once

#include "dsp/common_phase.h"
#include "dsp/entry_kalman.h"

#include <gnuradio/mimopilot/predict.h>

namespace gr::mimopilot {

/// The part of a Predictor that knows of no Doppler.
class DriftBank : public Predictor {
public:
    explicit DriftBank(const TrackerModel& model)
        : Predictor(model), drifts_(model.drifts), usage_(model.usage), weights_(model.usage),
          phases_(size(), 1.0), joint_(simd::active().kalman_filters(model)), by_entry_(model) {}

    void update(const Complex* z, const Complex* y, size_t columns, double elapsed,
                Complex* estimate) override {
        choose_filters(z, columns);
        std::vector<double> scores = next_weights();
        std::vector<CommonPhase::Fit> fits(size());
        std::vector<simd::Step> steps(size());
        const size_t best = likeliest();
        for (size_t h = 0; h < size(); ++h) {
            const size_t parent =
                weights_[h] * chance(h, h) > weights_[best] * chance(best, h) ? h : best;
            const double fresh = -std::expm1(elapsed * std::log1p(-drifts_[h] * drifts_[h]));
            steps[h] = {parent, fresh, phases_[parent]};
        }
        filters_->observe(z, y, columns, steps.data());
        for (size_t h = 0; h < size(); ++h) {
            const simd::Evidence seen = filters_->predict(h, steps[h]);
            fits[h] = common_.fit(seen.match);
            filters_->correct(h, fits[h].rotation);
            phases_[h] = steps[h].phase * fits[h].rotation;
            const double log_likelihood = seen.base + fits[h].log_likelihood;
            scores[h] = std::log(scores[h]) + log_likelihood;
            jump_log_likelihood_ = log_likelihood; // the jump comes last
        }
        learn(scores, fits, elapsed);
        filters_->advance(weights_.data(), estimate);
    }

    void error(Complex* covs) const override { filters_->error(weights_.data(), covs); }

    void resume(const Complex* estimate, const Complex* covs) override {
        filters_ = joint_.get();
        for (size_t h = 0; h < size(); ++h)
            filters_->set(h, estimate, covs, phases_[h]);
        frames_ = usage_memory;
        is_at_prior_ = false;
        pilots_ = Matrix();
    }

    double drift() const override {
        const std::vector<double> weights = next_weights();
        if (weights.back() > 0.5)
            return 1;
        double sum = 0;
        for (size_t h = 0; h + 1 < size(); ++h)
            sum += weights[h] * std::log(drifts_[h]);
        return std::min(std::exp(sum / (1 - weights.back())), 1.0);
    }

    Complex phase() const override { return phases_[likeliest()]; }

    std::vector<double> usage() const override { return usage_; }

    void variances(double* traces) const override { filters_->variances(weights_.data(), traces); }
    double spin() const override { return common_.spin(); }

protected:
    /// Of the last frame, and the same had it been known to be a jump.
    double log_likelihood_ = 0, jump_log_likelihood_ = 0;

    Complex jump_phase() const { return phases_.back(); }

private:
    static constexpr double switch_rate = 0.02; // chance per frame that the drift is drawn anew
    static constexpr double least_usage = 1e-4; // keeps every candidate within reach
    static constexpr size_t settling = 32;      // frames with the same pilots, times n_tx
    static constexpr size_t lasting = 12;       // frames, after which the next pilots will last too
    static constexpr double usage_memory = 200; // frames

    size_t size() const { return drifts_.size(); }

    /// New pilots need the joint covariances. The larger those are, the sooner they are let go.
    void choose_filters(const Complex* z, size_t columns) {
        const bool are_same = are_equal(pilots_, z, columns);
        if (!are_same)
            pilots_ = view(z, n_tx, columns);
        const size_t held = std::exchange(repeats_, are_same ? repeats_ + 1 : 0);
        if (std::exchange(is_at_prior_, false)) { // the prior has no correlation to drop
            by_entry_.aim(pilots_, Matrix::Identity(n_tx, n_tx));
            filters_ = &by_entry_;
        } else if (filters_ == joint_.get() && repeats_ * n_tx >= settling) {
            hand_over(by_entry_);
        } else if (filters_ == &by_entry_ && !are_same) {
            if (n_tx >= settling && held >= lasting) // they would be let go after one frame
                by_entry_.turn(z, columns);
            else
                hand_over(*joint_);
        }
    }

    void hand_over(simd::KalmanFilters& next) {
        Matrix estimate(n_rx, n_tx), covs(n_rx, n_tx * n_tx);
        for (size_t i = 0; i < size(); ++i) {
            const size_t h = (likeliest() + i) % size();
            filters_->get(h, estimate.data(), covs.data());
            if (i == 0 && &next == &by_entry_) // the likeliest filter's error settles the axes
                by_entry_.aim(pilots_, view(Matrix(covs.colwise().sum()).data(), n_tx, n_tx));
            next.set(h, estimate.data(), covs.data(), phases_[h]);
        }
        filters_ = &next;
    }

    size_t likeliest() const {
        return std::max_element(weights_.begin(), weights_.end()) - weights_.begin();
    }

    /// A drift tends to last. A jump comes at its own rate, and says nothing of what follows.
    double chance(size_t from, size_t to) const {
        const size_t jump = size() - 1;
        if (from == jump || to == jump)
            return usage_[to];
        return switch_rate * usage_[to] + (from == to) * (1 - switch_rate) * (1 - usage_[jump]);
    }

    std::vector<double> next_weights() const {
        std::vector<double> weights(size());
        for (size_t to = 0; to < size(); ++to)
            for (size_t from = 0; from < size(); ++from)
                weights[to] += weights_[from] * chance(from, to);
        return weights;
    }

    void learn(const std::vector<double>& scores, const std::vector<CommonPhase::Fit>& fits,
               double elapsed) {
        const double top = *std::max_element(scores.begin(), scores.end());
        double total = 0, turns = 0;
        Complex rotation = 0;
        for (size_t h = 0; h < size(); ++h)
            total += weights_[h] = std::exp(scores[h] - top);
        log_likelihood_ = top + std::log(total);
        frames_ = std::min(frames_ + 1, usage_memory);
        for (size_t h = 0; h < size(); ++h) {
            weights_[h] /= total;
            turns += weights_[h] * fits[h].turned;
            rotation += weights_[h] * fits[h].rotation;
            const double seen = least_usage + (1 - size() * least_usage) * weights_[h];
            usage_[h] += (seen - usage_[h]) / frames_;
        }
        common_.learn(rotation, turns, elapsed);
    }

    std::vector<double> drifts_, usage_, weights_;
    std::vector<Complex> phases_;
    std::unique_ptr<simd::KalmanFilters> joint_;
    EntryKalman by_entry_;
    simd::KalmanFilters* filters_ = joint_.get(); // one of the two
    Matrix pilots_;
    size_t repeats_ = 0;
    bool is_at_prior_ = true;
    CommonPhase common_;
    double frames_ = 5; // the first usage counts as this many frames
};

} // namespace gr::mimopilot
