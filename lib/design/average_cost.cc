#include "lbfgs.h"
#include "simd/kernels.h"
#include "support/matrix.h"

#include <random>

namespace gr::mimopilot {
namespace {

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
Vector first_start(AverageProblem problem, const Complex* roots) {
    const size_t n = problem.n_tx, m = std::exchange(problem.columns, n);
    // Where Z is a multiple of the identity, the gradient is a multiple of that weight.
    const double level = problem.energy / Vector::Map(problem.noise, m).sum();
    Matrix white = std::sqrt(level) * Matrix::Identity(n, n), gain(n, n);
    simd::active().average_cost(problem, roots)->evaluate(white.data(), gain.data());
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
    const std::vector<Complex> roots = prior_roots(problem);
    const auto cost = simd::active().average_cost(problem, roots.data());
    Vector best = first_start(problem, roots.data()), x(best.size()), scales(best.size());
    for (Eigen::Index i = 0; i < scales.size(); ++i)
        scales[i] = std::sqrt(problem.energy / problem.noise[i / 2 % problem.columns]);
    // The search is over pilots of any norm, which are scaled to the energy and whitened into Z.
    const auto set_z = [&](const Vector& pilots) {
        Vector::Map(reinterpret_cast<double*>(z), pilots.size()) =
            pilots.cwiseProduct(scales) / pilots.norm();
    };
    const auto log_cost = [&](const Vector& pilots, Vector& gradient) {
        set_z(pilots);
        const double value = cost->evaluate(z, reinterpret_cast<Complex*>(gradient.data()));
        const double squared = pilots.squaredNorm();
        gradient = gradient.cwiseProduct(scales) * (2 / (value * std::sqrt(squared)));
        gradient -= pilots * (pilots.dot(gradient) / squared);
        return std::log(value);
    };
    double least = minimize(log_cost, best, search.tolerance, search.max_steps);
    std::minstd_rand random;
    for (size_t start = 1; start < search.starts; ++start) {
        for (double& entry : x)
            entry = double(random()) / random.max() - 0.5;
        const double value = minimize(log_cost, x, search.tolerance, search.max_steps);
        if (value < least - 1e-6) { // a tie goes to the earlier start, so that results repeat
            least = value;
            best = x;
        }
    }
    set_z(best);
    order_columns(problem, z);
    return cost->evaluate(z, reinterpret_cast<Complex*>(x.data()));
}

} // namespace gr::mimopilot
