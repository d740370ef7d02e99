// Following the receiver's DC and the transmitter's LO leakage through a burst.
//
// On each antenna these are two constants: one before the carrier is taken off, and one after. They
// are measured on known symbols alone, so no data can bias them, and no signal is filtered away.
#pragma once

#include "symbols.h"

namespace gr::mimopilot::sync {

/// Both offsets in `y`, (antennas, 2), from the parts of their responses that no signal explains.
inline Symbols fit_offsets(const Symbols& y, const Symbols& apart) {
    Eigen::Matrix2cd gram = correlate(apart, apart).cast<Complex>();
    gram.diagonal() += double(y.cols()) * Eigen::Vector2cd(1e-7, 1e-4); // if they are one, it is DC
    return correlate(y, apart).cast<Complex>().lazyProduct(gram.inverse()).cast<Sample>();
}

/// A bank of Kalman filters, each with its own idea of how fast either offset wanders.
class Offsets {
public:
    enum Column { dc, leak, dc_slope, leak_slope };
    using State = Eigen::Matrix<Complex, Eigen::Dynamic, 4>; // one row per antenna

    explicit Offsets(size_t antennas)
        : state_(State::Zero(antennas, 4)), ramp_(Eigen::VectorXcd::Zero(antennas)) {}

    bool in_use() const { return in_use_; }

    /// An antenna's offset at an instant, and its change per sample.
    std::pair<Complex, Complex> line(size_t antenna, Column which, double instant) const {
        const bool is_past = which == leak && instant < instant_;
        const Complex slope = state_(antenna, which + 2) + (is_past ? ramp_[antenna] : 0);
        return {state_(antenna, which) + slope * (instant - instant_), slope};
    }

    void clear() {
        state_.setZero();
        ramp_.setZero();
        in_use_ = false;
    }

    /// Add to both offsets, (antennas, 2), as a rough fit does while it seeks a lock.
    void add(const Symbols& values) {
        state_.leftCols<2>() += values.cast<Complex>();
        in_use_ = true;
    }

    /// Begin a burst in which the offsets seem to have this power. Returns whether to follow them.
    /// `chance` is the most power that noise alone would have given them.
    bool start(double instant, double power, double chance) {
        clear();
        // The two may cancel for a while, but an impulse must not be remembered for long.
        power_ = std::max(power, std::min(0.8 * power_, 1e4 * (power + chance)));
        in_use_ = power_ > chance;
        instant_ = instant;
        for (Filter& filter : filters_) {
            filter.state = state_;
            // Where the carrier cannot tell them apart, call it DC, which no error in phase moves.
            filter.cov =
                Eigen::Vector4cd(10, 0.01, filter.wander[0], filter.wander[1]).asDiagonal();
            filter.cov *= power_;
        }
        return in_use_;
    }

    /// Take in what is left of known symbols after the offsets as they stand, and take off more.
    ///
    /// `responses` has a row for what each offset leaves in a row of `residual`, whose entries have
    /// the variance `noise`. The leakage is turned by any error in the carrier's phase, whose
    /// variance is `jitter`.
    void measure(double instant, const Symbols& responses, double noise, double jitter,
                 Symbols& residual) {
        const double elapsed = instant - std::exchange(instant_, instant);
        Eigen::Matrix4cd move = Eigen::Matrix4cd::Identity(),
                         information = Eigen::Matrix4cd::Zero();
        move(dc_slope, dc) = move(leak_slope, leak) = elapsed;
        information.topLeftCorner<2, 2>() = correlate(responses, responses).cast<Complex>() / noise;
        const State applied = state_.lazyProduct(move);
        State seen = State::Zero(state_.rows(), 4);
        seen.leftCols<2>() = correlate(residual, responses).cast<Complex>() / noise;
        const double turned = 2 * jitter * state_.col(leak).squaredNorm() / state_.rows();

        for (Filter& filter : filters_) {
            filter.cov = move.adjoint() * filter.cov * move;
            for (size_t i = 0; i < 2; ++i)
                filter.cov(2 + i, 2 + i) += power_ * filter.wander[i] * elapsed / slope_memory;
            filter.cov(leak, leak) += turned;
            const Eigen::Matrix4cd spread = Eigen::Matrix4cd::Identity() + filter.cov * information;
            filter.cov = (spread.inverse() * filter.cov).eval();
            const State beyond = filter.state.lazyProduct(move) - applied;
            const State news = seen - beyond.lazyProduct(information);
            const State step = news.lazyProduct(filter.cov);
            const auto dot = [](const State& a, const State& b) {
                return a.cwiseProduct(b.conjugate()).sum().real();
            };
            filter.score = score_memory * filter.score + dot(seen + news, beyond) +
                           dot(news, step) -
                           state_.rows() * std::log(std::abs(spread.determinant()));
            filter.state = applied + beyond + step;
            filter.jump = (news - step.lazyProduct(information)).col(leak) * turned;
        }
        const Filter& best = *std::max_element(filters_.begin(), filters_.end(),
                                               [](auto& a, auto& b) { return a.score < b.score; });
        state_ = best.state;
        ramp_ = best.jump / std::max(elapsed, 1.0);
        residual -= product((state_ - applied).leftCols<2>().cast<Sample>(), responses);
    }

private:
    static constexpr double slope_memory = 4000;       // samples
    static constexpr double score_memory = 0.95;       // per measurement
    static constexpr double slow = 1e-10, fast = 1e-8; // squared parts of an offset per sample

    struct Filter {
        std::array<double, 2> wander;
        State state{};
        Eigen::VectorXcd jump{}; // of the leakage at the last measurement, by the error in phase
        Eigen::Matrix4cd cov = Eigen::Matrix4cd::Zero();
        double score = 0; // its recent log likelihood
    };

    std::array<Filter, 5> filters_{
        {{{0, 0}}, {{slow, slow}}, {{fast, 0}}, {{0, fast}}, {{fast, fast}}}};
    State state_;
    Eigen::VectorXcd ramp_; // that jump, spread over the time before it as the carrier spreads it
    double instant_ = 0, power_ = 0;
    bool in_use_ = false;
};

} // namespace gr::mimopilot::sync
