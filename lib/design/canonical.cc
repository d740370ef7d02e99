#include "support/matrix.h"

#include <gnuradio/mimopilot/canonical.h>

namespace gr::mimopilot {
namespace {

constexpr double tie = 1e-6; // powers this close count as equal

/// Call `each(first, count)` for the runs of sorted columns that are equal in all rows.
template <class Powers, class Each>
void for_equal_columns(const Powers& powers, Each each) {
    for (Eigen::Index first = 0, end = 1; first < powers.cols(); ++end) {
        const auto level = powers.col(first).array();
        if (end == powers.cols() || ((powers.col(end).array() - level).abs() > tie * level).any()) {
            each(first, end - first);
            first = end;
        }
    }
}

/// Mix the first `used` of some columns into all of them, as near to the reference as they go.
void mix_towards(Eigen::Ref<Matrix> columns, Eigen::Index used,
                 const Eigen::Ref<const Matrix>& reference) {
    if (columns.cols() == 1) {
        const Complex match = columns.col(0).dot(reference.col(0));
        columns *= match == 0.0 ? 1 : match / std::abs(match);
        return;
    }
    const Matrix given = columns.leftCols(used), match = given.adjoint().lazyProduct(reference);
    if (!match.allFinite())
        return;
    const Eigen::JacobiSVD<Matrix> svd(match, Eigen::ComputeThinU | Eigen::ComputeThinV);
    columns = given.lazyProduct(svd.matrixU()).eval().lazyProduct(svd.matrixV().adjoint());
}

} // namespace

void canonical_pilots(const PilotSpace& space, const Complex* z, size_t width,
                      std::optional<double> energy, Complex* pilots) {
    const Eigen::Index bands = space.subcarriers, n_tx = space.n_tx, length = space.length;
    const auto reference = view(space.reference, bands * n_tx, length);
    Matrix loaded = Matrix::Zero(bands * n_tx, length);
    loaded.leftCols(width) = view(z, bands * n_tx, width);
    const auto mix = [&](Eigen::Index first, Eigen::Index count) {
        const Eigen::Index used = std::min<Eigen::Index>(count, Eigen::Index(width) - first);
        for (Eigen::Index row = 0; used > 0 && row < loaded.rows(); row += n_tx)
            mix_towards(loaded.block(row, first, n_tx, count), used,
                        reference.block(row, first, n_tx, count));
    };

    MatrixOf<double> powers(bands, width);
    for (Eigen::Index k = 0; k < bands; ++k)
        powers.row(k) = loaded.block(k * n_tx, 0, n_tx, width).colwise().squaredNorm();
    for_equal_columns(powers, mix);
    for (Eigen::Index row = 0; row < loaded.rows(); ++row)
        for (size_t j = 0; j < width; ++j)
            loaded(row, j) *= std::sqrt(space.noise_powers[j] * space.noise_levels[row / n_tx]);
    for_equal_columns(view(space.noise_powers, 1, length), mix);
    if (energy)
        loaded *= std::sqrt(*energy * bands / loaded.squaredNorm());
    view(pilots, bands * n_tx, length) =
        loaded.lazyProduct(view(space.time_modes, length, length).adjoint());
}

} // namespace gr::mimopilot
