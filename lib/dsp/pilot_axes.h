// The eigenvectors of the pilots' information. Along them, each entry of the white variable u is
// observed by itself, and so can have a small filter of its own.
#pragma once

#include "simd/kernels.h"
#include "support/matrix.h"

namespace gr::mimopilot {

inline bool are_equal(const Matrix& pilots, const Complex* z, size_t columns) {
    return size_t(pilots.cols()) == columns &&
           !std::memcmp(pilots.data(), z, pilots.size() * sizeof *z);
}

class PilotAxes {
public:
    PilotAxes(const TrackerModel& model, const Matrix& first)
        : root(view(model.root, model.n_tx, model.n_tx)),
          mean(view(model.mean, model.n_rx, model.n_tx)),
          amplitudes(Eigen::Map<const Eigen::VectorXd>(model.amplitudes, model.n_rx)) {
        set(first);
    }

    bool are_for(const Complex* z, size_t columns) const { return are_equal(pilots_, z, columns); }

    /// Turn to new pilots, and return the matrix that takes the old entries to the new.
    ///
    /// Where the pilots leave a choice, the axes are those of the error, as then the filters drop
    /// the least. `error_along` gives the covariance of that along some columns.
    template <class Error>
    Matrix aim(const Complex* z, size_t columns, Error error_along) {
        pilots_ = view(z, root.rows(), columns);
        const Matrix reach = root.adjoint() * pilots_;
        const Eigen::SelfAdjointEigenSolver<Matrix> information(reach * reach.adjoint());
        Matrix next = information.eigenvectors();
        Eigen::VectorXd levels = information.eigenvalues();
        levels = (levels.array() > 1e-11 * levels.maxCoeff()).select(levels, 0);
        for (Eigen::Index first = 0, end = 1; first < levels.size(); first = end++) {
            while (end < levels.size() && levels[end] <= (1 + 1e-5) * levels[first])
                ++end;
            if (end - first == 1)
                continue;
            const Matrix equal = next.middleCols(first, end - first);
            next.middleCols(first, end - first) =
                equal * Eigen::SelfAdjointEigenSolver<Matrix>(error_along(equal)).eigenvectors();
        }
        const Matrix turn = next.adjoint() * axes;
        set(next);

        const Eigen::VectorXd gains = levels.cwiseSqrt();
        const Eigen::VectorXd inverses = (gains.array() > 0).select(gains.cwiseInverse(), 0);
        to_entries_ = inverses.asDiagonal() * (axes.adjoint() * reach);
        expected_ = mean * pilots_.conjugate();
        expected_entries_ = expected_ * to_entries_.transpose();
        seen.clear();
        for (double amplitude : amplitudes)
            for (double gain : gains)
                seen.push_back({amplitude * gain, 0, 0});
        return turn;
    }

    /// The same, for an error whose present entries are independent.
    Matrix turn(const Complex* z, size_t columns, const Eigen::VectorXd& variances) {
        return aim(z, columns, [&](const Matrix& along) -> Matrix {
            const Matrix old = along.adjoint() * axes;
            return old * variances.asDiagonal() * old.adjoint();
        });
    }

    /// The power that the model's mean alone would show, and how well `y` matches that.
    double mean_power() const { return expected_.squaredNorm(); }
    Complex mean_match(const Complex* y) const {
        return expected_.conjugate().cwiseProduct(view(y, mean.rows(), pilots_.cols())).sum();
    }

    /// Fill in `seen`, for a mean of this gain. Returns the evidence of the rest of `y`, which
    /// only the mean reaches.
    simd::Evidence sight(const Complex* frame, Complex gain) {
        const auto y = view(frame, mean.rows(), pilots_.cols());
        simd::Evidence rest{-y.squaredNorm() - std::norm(gain) * mean_power(),
                            conj(gain) * mean_match(frame)};
        for (Eigen::Index k = 0, e = 0; k < y.rows(); ++k)
            for (Eigen::Index j = 0; j < to_entries_.rows(); ++j) {
                simd::Sighting& it = seen[e++];
                it.mean = gain * expected_entries_(k, j);
                it.value = product_sum(&to_entries_(j, 0), frame + k * y.cols(), y.cols());
                rest.base += std::norm(it.value) + std::norm(it.mean);
                rest.match -= conj(it.mean) * it.value;
            }
        return rest;
    }

    /// What entries with a row for each receive mode add to the channel.
    Matrix channel(const Matrix& entries) const {
        Matrix result(entries.rows(), shapes.rows());
        for (Eigen::Index k = 0; k < result.rows(); ++k)
            for (Eigen::Index i = 0; i < result.cols(); ++i)
                result(k, i) =
                    amplitudes[k] * product_sum(&shapes(i, 0), &entries(k, 0), shapes.cols());
        return result;
    }

    /// The covariances of that, and their traces, for independent entries. Each may be null.
    void spread(const MatrixOf<double>& variances, Complex* covs, double* traces) const {
        const size_t n = root.rows();
        for (Eigen::Index k = 0; k < variances.rows(); ++k) {
            const auto scaled = variances.row(k) * (amplitudes[k] * amplitudes[k]);
            if (covs)
                view(covs + k * n * n, n, n).noalias() =
                    shapes * scaled.asDiagonal() * shapes.adjoint();
            if (traces)
                traces[k] = scaled.dot(shape_powers_);
        }
    }

    Matrix root, mean;
    Eigen::VectorXd amplitudes;
    Matrix axes, shapes;              ///< u = axes entries, and shapes = root axes
    std::vector<simd::Sighting> seen; ///< each entry of each receive mode

private:
    /// The sum of a[i] b[i]. Its parts are swapped once at the end, and not in every product.
    static Complex product_sum(const Complex* a, const Complex* b, size_t count) {
        const auto parts = [](const Complex& z) {
            return Eigen::Array2d::Map(&reinterpret_cast<const double(&)[2]>(z)[0]);
        };
        Eigen::Array2d like = Eigen::Array2d::Zero(), unlike = like;
        for (size_t i = 0; i < count; ++i) {
            like += parts(a[i]) * parts(b[i]);
            unlike += parts(a[i]) * parts(b[i]).reverse();
        }
        return {like[0] - like[1], unlike.sum()};
    }

    void set(const Matrix& next) {
        axes = next;
        shapes = root * axes;
        shape_powers_ = shapes.colwise().squaredNorm();
    }

    Matrix pilots_, to_entries_;
    Matrix expected_, expected_entries_; // what the mean alone would show
    Eigen::RowVectorXd shape_powers_;
};

} // namespace gr::mimopilot
