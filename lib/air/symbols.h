// Small blocks of symbols, with one row per antenna, and the carrier and clock that they follow.
#pragma once

#include "simd/kernels.h"
#include "support/matrix.h"

#include <gnuradio/mimopilot/synchronize.h>

namespace gr::mimopilot::sync {

using Symbols = MatrixOf<Sample>;

inline Complex inner(const Symbols& a, const Symbols& b) {
    using Flat = Eigen::Map<const Eigen::VectorXcf>;
    return Flat(a.data(), a.size()).dot(Flat(b.data(), b.size()));
}

/// The squared norm, which Eigen vectorises only over real numbers.
inline double energy(const Symbols& a) {
    return Eigen::Map<const Eigen::VectorXf>(reinterpret_cast<const float*>(a.data()), 2 * a.size())
        .squaredNorm();
}

/// matrix * rows, for a small matrix and long rows.
inline Symbols product(const Symbols& matrix, const Symbols& rows) {
    Symbols result(matrix.rows(), rows.cols());
    std::vector<const Sample*> from(rows.rows());
    std::vector<Sample*> to(result.rows());
    for (size_t r = 0; r < from.size(); ++r)
        from[r] = &rows(r, 0);
    for (size_t r = 0; r < to.size(); ++r)
        to[r] = &result(r, 0);
    simd::active().mix(matrix.data(), from.data(), from.size(), to.data(), to.size(), rows.cols());
    return result;
}

/// a * b^H, for long rows.
inline Symbols correlate(const Symbols& a, const Symbols& b) {
    Symbols result(a.rows(), b.rows());
    for (Eigen::Index i = 0; i < a.rows(); ++i)
        for (Eigen::Index j = 0; j < b.rows(); ++j)
            result(i, j) = b.row(j).dot(a.row(i));
    return result;
}

/// The turn that lines a channel up with `reference`. Unless that is fixed, it then takes its
/// place.
inline Complex steady_turn(Symbols& reference, bool is_fixed, const Symbols& channel) {
    const Complex turn = std::polar(1.0, -std::arg(inner(reference, channel)));
    if (!is_fixed)
        reference = channel * Sample(turn);
    return turn;
}

/// A Newton step from `turn` towards the phase per lag that best explains some correlations.
template <size_t Count>
double refined_turn(const Complex (&lags)[Count], double turn) {
    double slope = 0, curvature = 1e-300;
    for (size_t m = 1; m < Count; ++m) {
        slope += m * (lags[m] * std::polar(1.0, -turn * m)).imag();
        curvature += m * m * std::abs(lags[m]);
    }
    return turn + slope / curvature;
}

/// `count` symbols that lie `pitch` samples apart. An OFDM symbol starts with its prefix.
struct Span {
    double start, pitch;
    size_t count;

    double middle() const { return start + pitch * count / 2; }             ///< of OFDM symbols
    double mean_instant() const { return start + pitch * (count - 1) / 2; } ///< of pulses
};

/// A phase that grows steadily from one instant on.
struct Carrier {
    double instant = 0, phase = 0, rate = 0; // samples, radians, radians per sample

    double at(double when) const { return phase + rate * (when - instant); }

    /// The straight line from an earlier carrier to this one, whose rate then learns from it.
    Carrier since(const Carrier& before) {
        const double mean_rate = (phase - before.phase) / (instant - before.instant);
        rate += 0.3 * (mean_rate - rate);
        return {before.instant, before.phase, mean_rate};
    }
};

/// A Kalman filter for the instant of a symbol, and for the samples from one to the next.
struct Clock {
    double nominal; // samples per symbol, were the two clocks the same
    double position = 0, step = nominal;
    double position_variance = 0, covariance = 0;
    double step_variance = std::pow(100e-6 * nominal, 2);

    void advance(double symbols) {
        position += symbols * step;
        position_variance += symbols * (2 * covariance + symbols * step_variance + 1e-9);
        covariance += symbols * step_variance;
        step_variance += symbols * 1e-18;
    }

    void measure(double error, double variance) {
        const double most = 500e-6 * nominal, total = position_variance + variance;
        position += error * position_variance / total;
        step = std::clamp(step + error * covariance / total, nominal - most, nominal + most);
        step_variance -= covariance * covariance / total;
        covariance *= variance / total;
        position_variance *= variance / total;
    }

    /// Take a measurement that may follow a break, or come from another transmitter.
    void meet(double instant, double variance) {
        if (std::pow(instant - position, 2) < std::min(25 * (position_variance + variance), 1.0))
            return measure(instant - position, variance);
        *this = {nominal, instant, step, variance};
    }
};

} // namespace gr::mimopilot::sync
