// Choosing the delay at which a wideband channel is seen.
//
// A receiver cannot tell a burst that is late from a channel that is. So the delay is chosen to
// keep the channel as it was in the last burst, for as long as that is about as likely as any other
// under a given covariance over frequency.
#pragma once

#include "ofdm_demodulator.h"

namespace gr::mimopilot::sync {

class Placement {
public:
    /// The Wiener smoothers of consecutive groups of subcarriers, for noise of delay_fit_noise.
    using Smoothers = std::vector<Symbols>;

    /// For paths anywhere within the prefix. Groups keep the work in proportion to the band.
    static Smoothers within_prefix(const OfdmFormat& format) {
        const size_t width = format.subcarriers.size(), groups = (width + 127) / 128;
        Smoothers smoothers;
        for (size_t g = 0; g < groups; ++g) {
            const size_t first = g * width / groups, size = (g + 1) * width / groups - first;
            const int* const k = &format.subcarriers[first];
            Matrix cov(size, size);
            for (size_t i = 0; i < size; ++i)
                for (size_t j = 0; j < size; ++j) {
                    const double x = M_PI * (k[i] - k[j]) * format.prefix / format.fft_size;
                    cov(i, j) = std::polar(1.0, -x) * (x == 0 ? 1 : std::sin(x) / x);
                }
            const Matrix noisy = cov + delay_fit_noise * Matrix::Identity(size, size);
            smoothers.push_back(Matrix(noisy.llt().solve(cov)).cast<Sample>());
        }
        return smoothers;
    }

    /// With a `mean` that is not zero, channels are lined up with that and not with the last.
    Placement(const OfdmFormat& format, Demodulator& demodulator, Smoothers smoothers, Symbols mean)
        : format_(format), demodulator_(demodulator), smoothers_(std::move(smoothers)),
          span_(format.subcarriers.back() - format.subcarriers.front()),
          search_(format.fft_size, -span_, span_), reference_(std::move(mean)),
          has_mean_(!reference_.isZero(0)) {}

    /// The delay to undo, for a channel whose entries have errors of the variance `noise`.
    Alignment place(const Symbols& channel, double noise, double reach) {
        constexpr double unchanged = 0.99, related = 0.5;
        Alignment steady = demodulator_.align(reference_, channel, reach, last_);
        last_ = steady.delay;
        if (steady.similarity > unchanged && kept_ % 8 != 0)
            return steady;
        const double best = likeliest(channel, reach);
        const double rows = channel.size() / format_.subcarriers.size();
        const double slack =
            (6 + rows) * (noise + delay_fit_noise * energy(channel) / channel.size());
        const double least = std::abs(search_.at(best)) - slack;
        const bool is_related = has_mean_ || steady.similarity > related;
        if (is_related && std::abs(search_.at(steady.delay)) > least)
            return steady;
        const double low = search_.edge(best, -1, least), high = search_.edge(best, 1, least);
        const double inside = is_related ? (high - low) / 8 : (high - low) / 2;
        const double delay =
            std::clamp(steady.delay, low + inside, std::max(high - inside, low + inside));
        return {delay, steady.variance + std::pow(delay - steady.delay, 2) + !is_related,
                steady.similarity};
    }

    /// Remember a channel as it was placed. Returns the turn that keeps its common phase steady.
    Complex keep(const Symbols& channel) {
        ++kept_;
        return steady_turn(reference_, has_mean_, channel);
    }

    Symbols smooth(const Symbols& channel) const {
        Symbols result = channel;
        const size_t width = format_.subcarriers.size();
        auto rows = view(result.data(), result.size() / width, width);
        Eigen::Index first = 0;
        for (const Symbols& smoother : smoothers_) {
            auto group = rows.middleCols(first, smoother.rows());
            group = correlate(group, smoother.conjugate());
            first += smoother.rows();
        }
        return result;
    }

private:
    /// The likelihood grows with h^H Q h, for the smoother Q. A delay turns each term of that by
    /// the distance between its two subcarriers.
    double likeliest(const Symbols& channel, double reach) {
        const std::vector<int>& k = format_.subcarriers;
        const auto rows = view(channel.data(), channel.size() / k.size(), k.size());
        std::fill(search_.terms.begin(), search_.terms.end(), 0);
        Complex* const lags = &search_.terms[span_];
        Eigen::RowVectorXcf products(k.size());
        Eigen::Index first = 0;
        for (const Symbols& smoother : smoothers_) {
            for (Eigen::Index i = 0, size = smoother.rows(); i < size; ++i) {
                auto terms = products.head(size - i);
                terms.setZero();
                for (Eigen::Index r = 0; r < rows.rows(); ++r)
                    terms +=
                        std::conj(rows(r, first + i)) * rows.row(r).segment(first + i, size - i);
                terms.array() *= smoother.row(i).tail(size - i).array();
                for (Eigen::Index j = i; j < size; ++j)
                    lags[k[first + j] - k[first + i]] += Complex(terms[j - i]);
            }
            first += smoother.rows();
        }
        for (int m = 1; m <= span_; ++m)
            lags[-m] = std::conj(lags[m]);
        return search_.best(reach);
    }

    const OfdmFormat& format_;
    Demodulator& demodulator_;
    Smoothers smoothers_;
    int span_;
    DelaySearch search_;
    Symbols reference_;
    bool has_mean_;
    size_t kept_ = 0;
    double last_ = 0; // the delay that lined the last channel up
};

} // namespace gr::mimopilot::sync
