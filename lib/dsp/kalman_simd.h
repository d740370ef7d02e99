// The tracker's Kalman filters, with one receive mode in each lane.
//
// Covariances are those of the white variable u, and go through their inverses. Nothing is ever
// subtracted from one, so they stay positive.

class LaneKalman final : public KalmanFilters {
public:
    explicit LaneKalman(const TrackerModel& model)
        : n_rx_(model.n_rx), n_(model.n_tx), root_(model.root, model.root + n_ * n_),
          square_(n_, n_), inverse_(n_, n_), gram_(n_, n_), metric_(n_, n_), column_(n_, 1),
          step_(n_, 1) {
        multiply_hermitian(metric_, Adjoint(root()), root());
        State prior{Matrices(n_, 1), Matrices(n_, n_)};
        for (size_t i = 0; i < n_; ++i)
            prior.cov(i, i).re = uniform(1.0);
        for (size_t k = 0; k < n_rx_; k += lanes) {
            prior.x.gather(model.mean + k * n_, n_rx_ - k);
            Group& group = groups_.emplace_back(prior, model.drifts.size());
            for (size_t lane = 0; lane < std::min(lanes, n_rx_ - k); ++lane)
                group.amplitude.re[lane] = model.amplitudes[k + lane];
        }
    }

    void observe(const Complex* z, const Complex* y, size_t columns) override {
        if (z_.size() != n_ * columns || !std::equal(z_.begin(), z_.end(), z)) {
            z_.assign(z, z + n_ * columns);
            reach_ = Matrices(n_, columns);
            expected_ = Matrices(columns, 1);
            multiply(reach_, Adjoint(root()), Shared{n_, columns, z});
            multiply_hermitian(gram_, reach_, Adjoint(reach_));
        }
        for (size_t g = 0; g < groups_.size(); ++g) {
            groups_[g].y = expected_;
            groups_[g].y.gather(y + g * lanes * columns, n_rx_ - g * lanes);
            multiply(groups_[g].reached, reach_, groups_[g].y);
        }
    }

    Evidence predict(size_t filter, size_t parent, double fresh, Complex phase) override {
        const double kept = std::sqrt(1 - fresh);
        Evidence evidence{};
        for (Group& group : groups_) {
            const State& from = group.now[parent];
            State& to = group.next[filter];
            for (size_t i = 0; i < n_; ++i) {
                to.x.cells[i] = from.x.cells[i] * uniform(kept);
                add_product(to.x.cells[i], group.mean.cells[i], uniform((1 - kept) * phase));
            }
            const Doubles log_det = update_cov(from.cov, to.cov, fresh, group.amplitude.re);

            // Project the observation and its prediction alike, as their phases are not yet
            // matched.
            multiply(expected_, Adjoint(Shared{n_, expected_.rows, z_.data()}), to.x);
            multiply(column_, reach_, expected_);
            project(group.seen, group.reached, group.amplitude.re);
            project(group.foreseen, column_, group.amplitude.re);
            const Cell match = dot(expected_, group.y) - dot(group.foreseen, group.seen);
            const Cell misfit = (dot(group.y, group.y) - dot(group.seen, group.seen)) +
                                (dot(expected_, expected_) - dot(group.foreseen, group.foreseen));
            evidence.base -= total(misfit.re + log_det);
            evidence.match += Complex(total(match.re), total(match.im));
            solve_upper(group.seen, square_);
            solve_upper(group.foreseen, square_);
        }
        return evidence;
    }

    void correct(size_t filter, Complex rotation) override {
        for (Group& group : groups_) {
            column_ = group.seen;
            for (size_t i = 0; i < n_; ++i)
                add_product(column_.cells[i], group.foreseen.cells[i], uniform(-rotation));
            multiply(step_, root(), column_);
            for (size_t i = 0; i < n_; ++i) {
                Cell& x = group.next[filter].x.cells[i];
                Cell moved = step_.cells[i] * group.amplitude.re;
                add_product(moved, x, uniform(rotation));
                x = moved;
            }
        }
    }

    void advance(const double* weights, Complex* estimate) override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            groups_[g].now.swap(groups_[g].next);
            blend(groups_[g], weights, &State::x, column_);
            column_.scatter(estimate + g * lanes * n_, n_rx_ - g * lanes);
        }
    }

    void error(const double* weights, Complex* covs) override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            const Group& group = groups_[g];
            blend(group, weights, &State::cov, square_);
            multiply(inverse_, root(), square_);
            multiply_hermitian(square_, inverse_, Adjoint(root()));
            for (Cell& cell : square_.cells)
                cell = cell * (group.amplitude.re * group.amplitude.re);
            // The filters' disagreement is doubt too.
            blend(group, weights, &State::x, column_);
            for (size_t h = 0; h < group.now.size(); ++h) {
                for (size_t i = 0; i < n_; ++i)
                    step_.cells[i] = group.now[h].x.cells[i] - column_.cells[i];
                multiply_hermitian(inverse_, step_, Adjoint(step_));
                for (size_t i = 0; i < n_ * n_; ++i)
                    square_.cells[i] = square_.cells[i] + inverse_.cells[i] * uniform(weights[h]);
            }
            square_.scatter(covs + g * lanes * n_ * n_, n_rx_ - g * lanes);
        }
    }

    void variances(const double* weights, double* traces) override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            const Group& group = groups_[g];
            blend(group, weights, &State::cov, square_);
            Doubles trace = dot(metric_, square_).re * group.amplitude.re * group.amplitude.re;
            blend(group, weights, &State::x, column_);
            for (size_t h = 0; h < group.now.size(); ++h)
                for (size_t i = 0; i < n_; ++i)
                    trace += norm(group.now[h].x.cells[i] - column_.cells[i]) * weights[h];
            for (size_t k = g * lanes; k < std::min((g + 1) * lanes, n_rx_); ++k)
                traces[k] = trace[k % lanes];
        }
    }

    void get(size_t filter, Complex* estimate, Complex* covs) const override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            const State& state = groups_[g].now[filter];
            state.x.scatter(estimate + g * lanes * n_, n_rx_ - g * lanes);
            state.cov.scatter(covs + g * lanes * n_ * n_, n_rx_ - g * lanes);
        }
    }

    void set(size_t filter, const Complex* estimate, const Complex* covs, Complex) override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            State& state = groups_[g].now[filter];
            state.x.gather(estimate + g * lanes * n_, n_rx_ - g * lanes);
            state.cov.gather(covs + g * lanes * n_ * n_, n_rx_ - g * lanes);
        }
    }

private:
    struct State {
        Matrices x, cov;
    };

    /// The receive modes that share a register.
    struct Group {
        Cell amplitude; // real; GCC fails to move a bare register here when it does not optimise
        Matrices mean, y, reached, seen, foreseen;
        std::vector<State> now, next;

        Group(const State& prior, size_t filters)
            : mean(prior.x), y(0, 1), reached(mean), seen(mean), foreseen(mean),
              now(filters, prior), next(now) {}
    };

    Shared root() const { return {n_, n_, root_.data()}; }

    static Cell dot(const Matrices& a, const Matrices& b) {
        Cell sum;
        for (size_t i = 0; i < a.cells.size(); ++i)
            add_product(sum, conj(a.cells[i]), b.cells[i]);
        return sum;
    }

    static void blend(const Group& group, const double* weights, Matrices State::*part,
                      Matrices& out) {
        for (size_t i = 0; i < out.cells.size(); ++i) {
            Cell sum;
            for (size_t h = 0; h < group.now.size(); ++h)
                sum = sum + (group.now[h].*part).cells[i] * uniform(weights[h]);
            out.cells[i] = sum;
        }
    }

    /// Write (I + square_)^-1, leave its factor in square_, and return ln det(I + square_).
    Doubles invert(Matrices& out) {
        factor_identity_plus(square_);
        solve_lower(inverse_, square_, Identity{});
        multiply_hermitian(out, Adjoint(inverse_), inverse_);
        Doubles log_det{};
        for (size_t first = 0; first < n_; first += 8) { // longer products could underflow
            Doubles product = uniform(1.0);
            for (size_t i = first; i < std::min(first + 8, n_); ++i)
                product *= square_(i, i).re;
            for (size_t lane = 0; lane < lanes; ++lane)
                log_det[lane] -= 2 * std::log(product[lane]);
        }
        return log_det;
    }

    /// to = (((1 - fresh) from + fresh I)^-1 + amplitude^2 gram)^-1. Returns ln det of the
    /// innovation's covariance.
    Doubles update_cov(const Matrices& from, Matrices& to, double fresh, Doubles amplitude) {
        for (size_t i = 0; i < n_ * n_; ++i)
            square_.cells[i] = from.cells[i] * uniform((1 - fresh) / fresh);
        const Doubles log_det = invert(to) + n_ * std::log(fresh);
        for (size_t i = 0; i < n_ * n_; ++i)
            square_.cells[i] =
                to.cells[i] * uniform(1 / fresh) + gram_.cells[i] * (amplitude * amplitude);
        for (size_t i = 0; i < n_; ++i)
            square_(i, i).re -= 1.0;
        return log_det + invert(to);
    }

    /// out = L^-1 amplitude reached, for reached = root^H Z y and the factor L in square_.
    void project(Matrices& out, const Matrices& reached, Doubles amplitude) const {
        for (size_t i = 0; i < n_; ++i)
            out.cells[i] = reached.cells[i] * amplitude;
        solve_lower(out, square_, out);
    }

    size_t n_rx_, n_;
    std::vector<Complex> root_, z_;
    std::vector<Group> groups_;
    Matrices square_, inverse_, gram_, metric_, column_, step_, reach_{0, 0}, expected_{0, 1};
};

std::unique_ptr<KalmanFilters> kalman_filters(const TrackerModel& model) {
    return std::make_unique<LaneKalman>(model);
}
