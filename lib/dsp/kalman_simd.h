// The tracker's Kalman filters, with one receive mode of one filter in each lane.
//
// Covariances are those of the white variable u, and go through their inverses. Nothing is ever
// subtracted from one, so they stay positive.

class LaneKalman final : public KalmanFilters {
public:
    explicit LaneKalman(const TrackerModel& model)
        : n_rx_(model.n_rx), n_(model.n_tx), slots_(model.drifts.size() * n_rx_),
          root_(model.root, model.root + n_ * n_), mean_(model.mean, model.mean + n_rx_ * n_),
          amplitudes_(model.amplitudes, model.amplitudes + n_rx_), metric_(n_ * n_),
          estimate_(mean_), x_(slots_ * n_), from_seen_(x_), foreseen_(x_), covs_(slots_ * n_ * n_),
          next_covs_(covs_), evidence_(model.drifts.size()), square_(n_, n_), inverse_(n_, n_),
          gram_(n_, n_), state_(n_, 1), column_(n_, 1), seen_(n_, 1), expected_(n_, 1) {
        for (size_t e = 0; e < root_.size(); ++e)
            if (root_[e] != 0.0)
                band_ = std::max(band_, std::max(e / n_, e % n_) - std::min(e / n_, e % n_));
        multiply_banded(square_, Adjoint(root()), root());
        square_.scatter(metric_.data(), 1);
    }

    void observe(const Complex* z, const Complex* y, size_t columns, const Step* steps) override {
        if (z_.size() != n_ * columns || !std::equal(z_.begin(), z_.end(), z)) {
            z_.assign(z, z + n_ * columns);
            reach_ = Matrices(n_, columns);
            y_ = expected_y_ = Matrices(columns, 1);
            multiply_banded(reach_, Adjoint(root()), Shared{n_, columns, z});
            multiply_hermitian(gram_, reach_, Adjoint(reach_));
        }
        std::fill(evidence_.begin(), evidence_.end(), Evidence{});
        for (size_t first = 0; first < slots_; first += lanes)
            update(first, y, steps);
        covs_.swap(next_covs_);
    }

    Evidence predict(size_t filter, const Step&) override { return evidence_[filter]; }

    void correct(size_t filter, Complex rotation) override {
        for (size_t e = filter * mean_.size(); e < (filter + 1) * mean_.size(); ++e)
            x_[e] = from_seen_[e] + rotation * foreseen_[e];
    }

    void advance(const double* weights, Complex* estimate) override {
        blend(weights, x_, estimate_.data());
        std::copy(estimate_.begin(), estimate_.end(), estimate);
    }

    void error(const double* weights, Complex* covs) override {
        blend(weights, covs_, covs);
        for (size_t k = 0; k < n_rx_; k += lanes) {
            square_.gather(covs + k * n_ * n_, n_rx_ - k);
            multiply_banded(inverse_, root(), square_);
            multiply_banded(square_, root(), Adjoint(inverse_));
            square_.scatter(covs + k * n_ * n_, n_rx_ - k);
        }
        for (size_t e = 0; e < n_rx_ * n_ * n_; ++e)
            covs[e] *= std::norm(amplitudes_[e / (n_ * n_)]);
        for (size_t e = 0; e < x_.size(); ++e) { // the filters' disagreement is error too
            const size_t row = e % mean_.size(), i = e % n_;
            const Complex apart = weights[e / mean_.size()] * (x_[e] - estimate_[row]);
            for (size_t j = 0; j < n_; ++j)
                covs[row * n_ + j] += apart * std::conj(x_[e - i + j] - estimate_[row - i + j]);
        }
    }

    void variances(const double* weights, double* traces) override {
        std::fill_n(traces, n_rx_, 0);
        for (size_t slot = 0; slot < slots_; ++slot) {
            const size_t k = slot % n_rx_;
            double trace = 0;
            for (size_t e = 0; e < n_ * n_; ++e)
                trace += (std::conj(metric_[e]) * covs_[slot * n_ * n_ + e]).real();
            trace *= std::norm(amplitudes_[k]);
            for (size_t i = 0; i < n_; ++i)
                trace += std::norm(x_[slot * n_ + i] - estimate_[k * n_ + i]);
            traces[k] += weights[slot / n_rx_] * trace;
        }
    }

    void get(size_t filter, Complex* estimate, Complex* covs) const override {
        std::copy_n(&x_[filter * mean_.size()], mean_.size(), estimate);
        std::copy_n(&covs_[filter * mean_.size() * n_], mean_.size() * n_, covs);
    }

    void set(size_t filter, const Complex* estimate, const Complex* covs, Complex) override {
        std::copy_n(estimate, mean_.size(), &x_[filter * mean_.size()]);
        std::copy_n(covs, mean_.size() * n_, &covs_[filter * mean_.size() * n_]);
    }

private:
    /// a b, for the root or its adjoint. With taps that has only blocks along its diagonal.
    template <class A, class B>
    void multiply_banded(Matrices& out, const A& a, const B& b) const {
        for (size_t i = 0; i < n_; ++i)
            multiply_row(out, a, b, i, out.cols, i - std::min(i, band_), i + band_ + 1);
    }

    Shared root() const { return {n_, n_, root_.data()}; }

    static Cell dot(const Matrices& a, const Matrices& b) {
        Cell sum;
        for (size_t i = 0; i < a.cells.size(); ++i)
            add_product(sum, conj(a.cells[i]), b.cells[i]);
        return sum;
    }

    void blend(const double* weights, const std::vector<Complex>& each, Complex* out) const {
        const size_t size = each.size() / evidence_.size();
        std::fill_n(out, size, 0);
        for (size_t h = 0; h < evidence_.size(); ++h)
            for (size_t e = 0; e < size; ++e)
                out[e] += weights[h] * each[h * size + e];
    }

    /// All the work of a frame that does not depend on its phase, for a register of slots.
    void update(size_t first, const Complex* y, const Step* steps) {
        const size_t count = slots_ - first;
        Doubles fresh, amplitude;
        for (size_t lane = 0; lane < lanes; ++lane) { // spare lanes repeat the last slot
            const size_t slot = first + std::min(lane, count - 1), k = slot % n_rx_;
            const Step& step = steps[slot / n_rx_];
            const size_t parent = step.parent * n_rx_ + k;
            const double kept = std::sqrt(1 - step.fresh);
            Complex* x = &foreseen_[slot * n_];
            for (size_t i = 0; i < n_; ++i)
                x[i] = kept * x_[parent * n_ + i] + (1 - kept) * step.phase * mean_[k * n_ + i];
            state_.set(lane, x);
            square_.set(lane, &covs_[parent * n_ * n_]);
            y_.set(lane, y + k * y_.rows);
            fresh[lane] = step.fresh, amplitude[lane] = amplitudes_[k];
        }
        const Doubles log_det = update_cov(fresh, amplitude, &next_covs_[first * n_ * n_], count);

        // Project the observation and its prediction alike, as their phases are not yet matched.
        multiply(expected_y_, Adjoint(Shared{n_, y_.rows, z_.data()}), state_);
        project(seen_, y_, amplitude);
        project(expected_, expected_y_, amplitude);
        const Cell match = dot(expected_y_, y_) - dot(expected_, seen_);
        const Cell misfit = (dot(y_, y_) - dot(seen_, seen_)) +
                            (dot(expected_y_, expected_y_) - dot(expected_, expected_));
        for (size_t lane = 0; lane < std::min(lanes, count); ++lane) {
            Evidence& evidence = evidence_[(first + lane) / n_rx_];
            evidence.base -= misfit.re[lane] + log_det[lane];
            evidence.match += match.get(lane);
        }
        correction(seen_, amplitude).scatter(&from_seen_[first * n_], count);
        correction(expected_, amplitude);
        for (size_t i = 0; i < n_; ++i)
            state_.cells[i] = state_.cells[i] - column_.cells[i];
        state_.scatter(&foreseen_[first * n_], count);
    }

    /// Invert I + square_ = L L^H in place, put L^-H in inverse_, and return ln det L L^H.
    Doubles invert() {
        factor_identity_plus(square_);
        for (size_t j = 0; j < n_; ++j)
            for (size_t i = 0; i < n_; ++i) {
                Cell sum;
                for (size_t k = j; k < i; ++k)
                    add_product(sum, conj(square_(i, k)), inverse_(j, k));
                inverse_(j, i) = (Identity{}(i, j) - sum) * square_(i, i).re;
            }
        Doubles log_det{};
        for (size_t first = 0; first < n_; first += 8) { // longer products could underflow
            Doubles product = uniform(1.0);
            for (size_t i = first; i < std::min(first + 8, n_); ++i)
                product *= square_(i, i).re;
            for (size_t lane = 0; lane < lanes; ++lane)
                log_det[lane] -= 2 * std::log(product[lane]);
        }
        for (size_t i = 0; i < n_; ++i) {
            multiply_row(square_, inverse_, Adjoint(inverse_), i, i + 1, i);
            for (size_t j = 0; j < i; ++j)
                square_(j, i) = conj(square_(i, j));
        }
        return log_det;
    }

    /// to = (((1 - fresh) square_ + fresh I)^-1 + amplitude^2 gram)^-1. Returns ln det of the
    /// innovation's covariance.
    Doubles update_cov(Doubles fresh, Doubles amplitude, Complex* to, size_t count) {
        for (Cell& cell : square_.cells)
            cell = cell * ((1 - fresh) / fresh);
        Doubles log_det = invert();
        for (size_t lane = 0; lane < lanes; ++lane)
            log_det[lane] += n_ * std::log(fresh[lane]);
        for (size_t i = 0; i < n_ * n_; ++i)
            square_.cells[i] =
                square_.cells[i] * (1 / fresh) + gram_.cells[i] * (amplitude * amplitude);
        for (size_t i = 0; i < n_; ++i)
            square_(i, i).re -= 1.0;
        log_det += invert();
        square_.scatter(to, count);
        return log_det;
    }

    /// out = L^-1 amplitude root^H Z y.
    void project(Matrices& out, const Matrices& y, Doubles amplitude) {
        multiply(column_, reach_, y);
        for (Cell& cell : column_.cells)
            cell = cell * amplitude;
        multiply(out, Adjoint(inverse_), column_);
    }

    /// column_ = amplitude root L^-H projected, which is what that adds to the channel.
    Matrices& correction(Matrices& projected, Doubles amplitude) {
        multiply(column_, inverse_, projected);
        for (size_t i = 0; i < n_; ++i)
            projected.cells[i] = column_.cells[i] * amplitude;
        multiply_banded(column_, root(), projected);
        return column_;
    }

    size_t n_rx_, n_, slots_, band_ = 0; // a slot is a receive mode of a filter
    std::vector<Complex> root_, mean_;
    std::vector<double> amplitudes_;
    std::vector<Complex> metric_, estimate_, z_;
    std::vector<Complex> x_, from_seen_, foreseen_, covs_, next_covs_; // of each slot
    std::vector<Evidence> evidence_;
    Matrices square_, inverse_, gram_, state_, column_, seen_, expected_;
    Matrices reach_{0, 0}, y_{0, 1}, expected_y_{0, 1};
};
