// Unconstrained minimisation by limited-memory BFGS, for functions that ignore their input's norm.
#pragma once

#include "support/matrix.h"

namespace gr::mimopilot {

using Vector = Eigen::VectorXd;

/// The limited-memory BFGS estimate of the inverse Hessian.
class Curvature {
public:
    explicit Curvature(Eigen::Index size) : steps_(size, memory), changes_(size, memory) {}

    template <class Step, class Change>
    void remember(const Step& step, const Change& change) {
        const double product = step.dot(change);
        if (!(product > 0))
            return;
        const size_t slot = count_++ % memory;
        steps_.col(slot) = step;
        changes_.col(slot) = change;
        inverse_[slot] = 1 / product;
        scale_ = product / change.squaredNorm();
    }

    void descend(const Vector& gradient, Vector& direction) const {
        direction = -gradient;
        const size_t oldest = count_ - std::min(count_, memory);
        double along[memory];
        for (size_t i = count_; i-- > oldest;) {
            const size_t s = i % memory;
            along[s] = inverse_[s] * steps_.col(s).dot(direction);
            direction -= along[s] * changes_.col(s);
        }
        direction *= count_ ? scale_ : 0.1 / gradient.norm();
        for (size_t i = oldest; i < count_; ++i) {
            const size_t s = i % memory;
            direction += (along[s] - inverse_[s] * changes_.col(s).dot(direction)) * steps_.col(s);
        }
    }

private:
    static constexpr size_t memory = 12;
    Eigen::MatrixXd steps_, changes_;
    double inverse_[memory] = {}, scale_ = 1;
    size_t count_ = 0;
};

/// Descend from x, in place, and return the least value. `function(x, gradient)` gives a value.
template <class Function>
double minimize(Function& function, Vector& x, double tolerance, size_t max_steps) {
    constexpr size_t patience = 3; // steps in a row that must gain too little
    Vector gradient(x.size()), direction(x.size()), next(x.size()), next_gradient(x.size());
    Curvature curvature(x.size());
    double value = function(x, gradient);
    for (size_t step = 0, idle = 0; step < max_steps && idle < patience; ++step) {
        curvature.descend(gradient, direction);
        const double slope = gradient.dot(direction);
        if (!(slope < 0))
            break;
        double length = std::min(1.0, x.norm() / direction.norm()), next_value = value;
        for (; length > 1e-12; length *= 0.3) {
            next = x + length * direction;
            next_value = function(next, next_gradient);
            if (next_value <= value + 1e-4 * length * slope)
                break;
        }
        if (!(next_value < value))
            break;
        curvature.remember(next - x, next_gradient - gradient);
        idle = value - next_value < tolerance ? idle + 1 : 0;
        x.swap(next);
        gradient.swap(next_gradient);
        value = next_value;
    }
    return value;
}

} // namespace gr::mimopilot
