// The mean cost and its gradient, with one receive mode in each lane.

class LaneCost final : public AverageCost {
public:
    LaneCost(const AverageProblem& problem, const Complex* roots)
        : n_(problem.n_tx), m_(problem.columns), gram_(n_, n_), root_(n_, n_), error_(n_, n_),
          a_(n_, m_), b_(n_, m_) {
        for (size_t k = 0; k < problem.terms; k += lanes) {
            roots_.emplace_back(n_, n_).gather(roots + k * n_ * n_, problem.terms - k);
            weights_.emplace_back(n_, n_).gather(problem.weights + k * n_ * n_, problem.terms - k);
        }
    }

    double evaluate(const Complex* pilots, Complex* gradient) override {
        const Shared z{n_, m_, pilots};
        std::fill_n(gradient, n_ * m_, 0.0);
        Doubles cost{};
        for (size_t group = 0; group < roots_.size(); ++group) {
            const Matrices &prior = roots_[group], &weight = weights_[group];
            multiply(a_, Adjoint(prior), z);
            multiply_hermitian(gram_, a_, Adjoint(a_));
            // The error covariance is C = T (I + gram)^-1 T^H, with nothing subtracted.
            factor_identity_plus(gram_);
            solve_lower(root_, gram_, Adjoint(prior));
            multiply_hermitian(error_, Adjoint(root_), root_);
            for (size_t i = 0; i < weight.cells.size(); ++i)
                cost += weight.cells[i].re * error_.cells[i].re +
                        weight.cells[i].im * error_.cells[i].im;
            // The gradient is -C W C Z.
            multiply(a_, error_, z);
            multiply(b_, weight, a_);
            multiply(a_, error_, b_);
            for (size_t i = 0; i < a_.cells.size(); ++i)
                gradient[i] -= Complex(total(a_.cells[i].re), total(a_.cells[i].im));
        }
        return total(cost);
    }

private:
    size_t n_, m_;
    std::vector<Matrices> roots_, weights_;
    Matrices gram_, root_, error_, a_, b_;
};
