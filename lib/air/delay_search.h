// Finding the delay, finer than a sample, that best lines up some subcarriers.
#pragma once

#include "support/fft.h"
#include "symbols.h"

namespace gr::mimopilot::sync {

/// The magnitude of sum_m c_m exp(j 2 pi m d / N), as a function of the delay d.
class DelaySearch {
public:
    DelaySearch(size_t fft_size, int first, int last)
        : terms(last - first + 1), turn_(2 * M_PI / fft_size), size_(fineness * fft_size),
          first_(first), fft_(size_, Fft::backward) {}

    std::vector<Complex> terms; ///< the c_m, from m = `first` to `last`

    /// The best delay within `reach`. Among equals that is the nearest to zero.
    double best(double reach) {
        reach_ = std::min<int>(reach * fineness, size_ / 2);
        scale_ = 1e-300;
        for (const Complex& term : terms)
            scale_ += std::abs(term.real()) + std::abs(term.imag());
        for (size_t m = 0; m < terms.size(); ++m)
            fft_.in()[m] = Sample(terms[m] / scale_);
        fft_.run();
        int place = 0;
        float most = 0;
        for (int i = -reach_; i <= reach_; ++i) {
            const float low = power(i - 1), here = power(i), high = power(i + 1);
            const float bend = 2 * here - low - high;
            const bool is_top = here >= low && here >= high && bend > 0;
            const float top = is_top ? here + (high - low) * (high - low) / (8 * bend) : here;
            if (const float score = top * (1 - 1e-3f * std::abs(i) / size_); score > most)
                most = score, place = i;
        }
        return climb(double(place) / fineness).first;
    }

    /// Newton's method on the squared magnitude. Also says whether it has reached the top.
    std::pair<double, bool> climb(double delay) {
        for (int round = 0; round < 3; ++round) {
            const auto [sum, first_order, second_order] = sums(delay);
            const double slope = -(std::conj(sum) * first_order).imag();
            const double bend = (std::conj(sum) * second_order).real() - std::norm(first_order);
            sharpness_ = std::max(bend, 0.0) * turn_ * turn_ / (std::abs(sum) + 1e-300);
            if (!(bend > 1e-9 * std::norm(sum)))
                break;
            const double step = slope / (bend * turn_);
            delay += std::clamp(step, -0.5 / fineness, 0.5 / fineness);
            if (std::abs(step) < 1e-3)
                return {delay, true};
        }
        return {delay, false};
    }

    Complex at(double delay) const {
        return sums(delay)[0] * std::polar(1.0, turn_ * first_ * delay);
    }

    /// Minus the second derivative of the magnitude at the best delay.
    double sharpness() const { return sharpness_; }

    /// How far from `delay`, in the direction of `sign`, the magnitude stays above `least`.
    double edge(double delay, int sign, double least) {
        int i = sign > 0 ? std::floor(delay * fineness) + 1 : std::ceil(delay * fineness) - 1;
        const double bar = std::pow(std::max(least, 0.0) / scale_, 2);
        for (; std::abs(i) <= reach_ && power(i) > bar; i += sign)
            delay = double(i) / fineness;
        double outside = double(i) / fineness;
        for (int round = 0; round < 7; ++round) {
            const double middle = (delay + outside) / 2;
            (std::norm(sums(middle)[0]) > least * least ? delay : outside) = middle;
        }
        return delay;
    }

private:
    static constexpr int fineness = 8; // places per sample at which the first look is taken

    float power(int i) { return std::norm(fft_.out()[i < 0 ? i + size_ : i]); }

    /// The sum counted from the first term, and the same with each term times m, and times m^2.
    std::array<Complex, 3> sums(double delay) const {
        const Complex step = std::polar(1.0, turn_ * delay);
        std::array<Complex, 3> result{};
        Complex phasor = 1;
        for (size_t m = 0; m < terms.size(); ++m, phasor *= step) {
            const Complex term = terms[m] * phasor;
            result[0] += term;
            result[1] += double(m) * term;
            result[2] += double(m * m) * term;
        }
        return result;
    }

    double turn_, scale_ = 1, sharpness_ = 0;
    int size_, first_, reach_ = 0;
    Fft fft_;
};

} // namespace gr::mimopilot::sync
