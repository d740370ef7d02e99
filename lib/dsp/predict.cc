#include "dsp/doppler_bank.h"
#include "dsp/drift_bank.h"

namespace gr::mimopilot {
namespace {

// These are logarithms of likelihood ratios.
constexpr double furthest_behind = 25; // so that a change of speed is soon followed
constexpr double first_handicap = 10;  // of a Doppler against drift
constexpr double jump_surprise = 9;    // by which a jump must explain a frame better

class Contest final : public DriftBank {
public:
    Contest(const TrackerModel& model, DopplerBank moving)
        : DriftBank(model), moving_(std::move(moving)),
          scores_(moving_.candidates.size(), -first_handicap) {}

    void update(const Complex* z, const Complex* y, size_t columns, double elapsed,
                Complex* estimate) override {
        DriftBank::update(z, y, columns, elapsed, estimate);
        if (scores_.empty())
            return;
        moving_.update(z, y, columns, elapsed, jump_log_likelihood_ - jump_surprise, jump_phase(),
                       leader_);
        if (!std::isfinite(log_likelihood_))
            return;
        for (size_t h = 0; h < scores_.size(); ++h)
            scores_[h] += moving_.candidates[h].log_likelihood - log_likelihood_;
        leader_ = std::max_element(scores_.begin(), scores_.end()) - scores_.begin();
        const double lead = scores_[leader_];
        for (double& score : scores_)
            score = std::max(score - std::max(lead - furthest_behind, 0.0),
                             std::clamp(lead, 0.0, furthest_behind) - furthest_behind);
        if (moves())
            moving_.foresee(leader_, 0, estimate, nullptr, nullptr);
    }

    void error(Complex* covs) const override {
        moves() ? moving_.foresee(leader_, 0, nullptr, covs, nullptr) : DriftBank::error(covs);
    }

    void variances(double* traces) const override {
        moves() ? moving_.foresee(leader_, 0, nullptr, nullptr, traces)
                : DriftBank::variances(traces);
    }

    void foresee(double frames, Complex* mean, Complex* covs) const override {
        moving_.foresee(leader_, frames, mean, covs, nullptr);
    }

    std::unique_ptr<Predictor> carried_over(const TrackerModel& model, const Complex* rx_turn,
                                            const Complex* tx_turn) const override {
        auto next = std::make_unique<Contest>(model, DopplerBank(model, moving_, rx_turn, tx_turn));
        next->scores_ = scores_;
        next->leader_ = leader_;
        return next;
    }

    double doppler() const override { return moves() ? leader().doppler : 0; }
    double spin() const override { return moves() ? leader().common.spin() : DriftBank::spin(); }
    double jump_chance() const override { return moves() ? leader().jump_chance : usage().back(); }

private:
    bool moves() const { return !scores_.empty() && scores_[leader_] > 0; }
    const DopplerBank::Candidate& leader() const { return moving_.candidates[leader_]; }

    DopplerBank moving_;
    std::vector<double> scores_; // how far each Doppler is ahead of drift
    size_t leader_ = 0;
};

} // namespace

std::unique_ptr<Tracker> Tracker::make(const TrackerModel& model) {
    return Predictor::make(model, {});
}

std::unique_ptr<Predictor> Predictor::make(const TrackerModel& model,
                                           const std::vector<double>& dopplers) {
    return std::make_unique<Contest>(model, DopplerBank(model, dopplers));
}

} // namespace gr::mimopilot
