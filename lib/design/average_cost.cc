#include "lbfgs.h"
#include "simd/kernels.h"
#include "support/matrix.h"

#include <random>

namespace gr::mimopilot {
namespace {

/// ln cost as a function of pilots x of any norm, which are scaled to the energy and whitened.
class OnSphere {
public:
    OnSphere(simd::AverageCost& cost, const AverageProblem& problem)
        : cost_(cost), to_z_(2 * problem.n_tx * problem.columns), z_(to_z_.size()) {
        for (Eigen::Index i = 0; i < to_z_.size(); ++i)
            to_z_[i] = std::sqrt(problem.energy / problem.noise[i / 2 % problem.columns]);
    }

    void to_z(const Vector& x, Complex* z) const {
        Eigen::Map<Vector>(reinterpret_cast<double*>(z), x.size()) =
            x.cwiseProduct(to_z_) / x.norm();
    }

    double operator()(const Vector& x, Vector& gradient) {
        Complex* z = reinterpret_cast<Complex*>(z_.data());
        to_z(x, z);
        const double cost = cost_.evaluate(z, reinterpret_cast<Complex*>(gradient.data()));
        const double squared = x.squaredNorm();
        gradient = gradient.cwiseProduct(to_z_) * (2 / (cost * std::sqrt(squared)));
        gradient -= x * (x.dot(gradient) / squared);
        return std::log(cost);
    }

private:
    simd::AverageCost& cost_;
    Vector to_z_, z_;
};

/// Factors T_k with T_k T_k^H = C_k. Pivoting copes with singular priors.
std::vector<Complex> prior_roots(const AverageProblem& problem) {
    const size_t n = problem.n_tx;
    std::vector<Complex> roots(problem.terms * n * n);
    Matrix rest(n, n);
    for (size_t k = 0; k < problem.terms; ++k) {
        rest = view(problem.priors + k * n * n, n, n);
        auto root = view(&roots[k * n * n], n, n);
        const double negligible = 1e-15 * rest.diagonal().real().maxCoeff();
        for (size_t j = 0; j < n; ++j) {
            Eigen::Index largest;
            const double pivot = rest.diagonal().real().maxCoeff(&largest);
            if (!(pivot > negligible))
                break;
            root.col(j) = rest.col(largest) / std::sqrt(pivot);
            rest.noalias() -= root.col(j).lazyProduct(root.col(j).adjoint());
        }
    }
    return roots;
}

/// Theorem 4's pilots for the weight that matters at this energy: what more training would gain
/// in each direction, after an equal share for all.
Vector first_start(simd::AverageCost& cost, const AverageProblem& problem) {
    const size_t n = problem.n_tx, m = problem.columns;
    Matrix gain(n, n);
    cost.marginal_gain(problem.energy / Eigen::Map<const Vector>(problem.noise, m).sum(),
                       gain.data());
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(gain / gain.trace().real());
    Vector x(2 * n * m);
    auto start = view(reinterpret_cast<Complex*>(x.data()), n, m);
    for (size_t j = 0; j < m; ++j) {
        const double share = std::max(eigen.eigenvalues()[n - 1 - j], 1e-8) * problem.noise[j];
        start.col(j) = eigen.eigenvectors().col(n - 1 - j) * std::sqrt(std::sqrt(share));
    }
    return x.normalized();
}

/// Rotate Z so that its strongest direction meets the quietest mode. Z Z^H stays, and the energy
/// that this saves is spent again.
void order_columns(const AverageProblem& problem, Complex* pilots) {
    auto z = view(pilots, problem.n_tx, problem.columns);
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(z.adjoint().lazyProduct(z));
    z = z.lazyProduct(eigen.eigenvectors().rowwise().reverse()).eval();
    const Eigen::Map<const Vector> noise(problem.noise, problem.columns);
    z *= std::sqrt(problem.energy / z.colwise().squaredNorm().dot(noise));
}

} // namespace

double least_average_cost(const AverageProblem& problem, const Search& search, Complex* z) {
    const auto cost = simd::active().average_cost(problem, prior_roots(problem).data());
    OnSphere function(*cost, problem);
    Vector best = first_start(*cost, problem), x(best.size());
    double least = minimize(function, best, search.tolerance, search.max_steps);
    std::minstd_rand random;
    for (size_t start = 1; start < search.starts; ++start) {
        for (double& entry : x)
            entry = double(random()) / random.max() - 0.5;
        const double value = minimize(function, x, search.tolerance, search.max_steps);
        if (value < least - 1e-6) { // a tie goes to the earlier start, so that results repeat
            least = value;
            best = x;
        }
    }
    function.to_z(best, z);
    order_columns(problem, z);
    return cost->evaluate(z, reinterpret_cast<Complex*>(x.data()));
}

} // namespace gr::mimopilot
