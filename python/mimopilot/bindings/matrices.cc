// Kernels that run once per frame, on stacks of small matrices.
#include "arrays.h"

#include <gnuradio/mimopilot/average_cost.h>
#include <gnuradio/mimopilot/belief.h>
#include <gnuradio/mimopilot/canonical.h>
#include <gnuradio/mimopilot/estimate.h>
#include <gnuradio/mimopilot/noise.h>
#include <gnuradio/mimopilot/weights.h>

namespace gr::mimopilot::bindings {
namespace {

/// A new array with all but the last `dropped` axes of another, and then some of its own.
Array<Complex> stacked_like(const py::array& like, py::ssize_t dropped = 0,
                            std::initializer_list<size_t> last = {}) {
    require(like.ndim() >= dropped, "an array has too few axes");
    std::vector<py::ssize_t> shape(like.shape(), like.shape() + like.ndim() - dropped);
    shape.insert(shape.end(), last.begin(), last.end());
    return Array<Complex>(std::move(shape));
}

/// The size of an axis, counted from the end.
size_t last_extent(const py::array& array, py::ssize_t back) {
    require(back <= array.ndim() && array.size() > 0, "an array is empty, or has too few axes");
    return array.shape(array.ndim() - back);
}

/// The largest magnitude, or NaN if there is one.
template <class T>
double largest_of(const Array<T>& array) {
    double most = 0;
    for (const T *x = array.data(), *end = x + array.size(); x < end; ++x) {
        const double power = std::norm(Complex(*x));
        if (std::isnan(power))
            return power;
        most = std::max(most, power);
    }
    return std::sqrt(most);
}

double py_largest(const py::array& array) {
    return py::isinstance<py::array_t<Sample>>(array) ? largest_of<Sample>(array)
                                                      : largest_of<Complex>(array);
}

auto py_blend(Complex a, Complexes x, Complex b, Complexes y) {
    require(x.size() == y.size(), "both arrays must have the same size");
    auto sum = stacked_like(x);
    blend(a, x.data(), b, y.data(), sum.mutable_data(), x.size());
    return sum;
}

auto py_from_modes(Complexes basis, Reals variances) {
    const size_t n = last_extent(basis, 1);
    auto covs = stacked_like(variances, 1, {n, n});
    require(extent(variances, variances.ndim() - 1) == n, "each mode must have a variance");
    from_modes(shaped(basis, {n, n}, "basis"), variances.data(), covs.mutable_data(),
               variances.size() / n, n);
    return covs;
}

auto py_estimate(Complexes received, Complexes rx_in, Complexes time_in, Reals gain,
                 Complexes rx_out, Complexes tx_out) {
    const auto [count, n_rx, length] = shape_of<3>(received, "received");
    const auto [modes, n_tx] = shape_of<2>(tx_out, "tx_out");
    const Complex* rx = shaped(rx_in, {n_rx, n_rx}, "rx_in");
    const Complex* time = shaped(time_in, {length, modes}, "time_in");
    const double* gains = shaped(gain, {n_rx, modes}, "gain");
    const Complex* back = shaped(rx_out, {n_rx, n_rx}, "rx_out");
    const EstimatorFactors factors{n_rx, n_tx, length, modes, rx, time, gains, back, tx_out.data()};
    Array<Complex> estimates({count, n_rx, n_tx});
    unlocked(received.size(), estimate, factors, received.data(), estimates.mutable_data(), count);
    return estimates;
}

auto py_sandwich(Complexes left, Complexes stack, Complexes right) {
    const auto [count, rows, cols] = shape_of<3>(stack, "stack");
    const size_t width = std::max<size_t>(extent(right, 1), 1);
    Array<Complex> out({count, rows, width});
    unlocked(stack.size(), sandwich, shaped(left, {rows, rows}, "left"), stack.data(),
             shaped(right, {cols, width}, "right"), out.mutable_data(), count, rows, cols, width);
    return out;
}

TapShapes to_tap_shapes(Complexes shapes) {
    const auto [subcarriers, taps] = shape_of<2>(shapes, "shapes");
    require(shapes.size() > 0, "shapes must not be empty");
    return {subcarriers, taps, shapes.data()};
}

auto py_expand_taps(Complexes shapes, Complexes coefficients) {
    const TapShapes taps = to_tap_shapes(shapes);
    const auto [count, rows, all_cols] = shape_of<3>(coefficients, "coefficients");
    const size_t cols = all_cols / taps.taps;
    require_shape(coefficients, {count, rows, taps.taps * cols}, "coefficients");
    Array<Complex> out({count, taps.subcarriers, rows, cols});
    unlocked(out.size(), expand_taps, taps, coefficients.data(), out.mutable_data(), count, rows,
             cols);
    return out;
}

auto py_match_taps(Complexes shapes, Complexes stack, const std::optional<Array<Complex>>& right) {
    const TapShapes taps = to_tap_shapes(shapes);
    const auto [count, bands, rows, cols] = shape_of<4>(stack, "stack");
    const size_t width = right ? extent(*right, 2) : cols;
    const Complex* factors = right ? shaped(*right, {bands, cols, width}, "right") : nullptr;
    require(bands == taps.subcarriers, "stack must have a matrix for each subcarrier");
    Array<Complex> sums({count, rows, taps.taps * width});
    unlocked(stack.size(), match_taps, taps, stack.data(), factors, sums.mutable_data(), count,
             rows, cols, width);
    return sums;
}

auto py_accumulate_drift(Complexes steps, double keep, Complexes start) {
    const size_t frames = extent(steps, 0), size = start.size();
    require(size_t(steps.size()) == frames * size, "each step must be the size of the start");
    auto states = stacked_like(steps);
    std::copy_n(steps.data(), steps.size(), states.mutable_data());
    accumulate_drift(states.mutable_data(), frames, size, keep, to_vector(start).data());
    return states;
}

/// The cost and the pilots.
auto py_least_average_cost(Complexes priors, Complexes weights, Reals noise, double energy,
                           size_t starts, double tolerance, size_t max_steps) {
    const size_t terms = extent(priors, 0), n_tx = extent(priors, 1), columns = noise.size();
    const Complex* covs = shaped(priors, {terms, n_tx, n_tx}, "priors");
    const Complex* prices = shaped(weights, {terms, n_tx, n_tx}, "weights");
    require(terms > 0 && columns > 0 && columns <= n_tx, "there must be 1 to n_tx noise modes");
    const AverageProblem problem{terms, n_tx, columns, covs, prices, noise.data(), energy};
    const Search search{starts, tolerance, max_steps};
    Array<Complex> z({n_tx, columns});
    return std::pair(unlocked(much_work, least_average_cost, problem, search, z.mutable_data()), z);
}

auto py_equalizer_weight(Complexes whitener, Complexes channels, Reals noise, double power) {
    const size_t n_rx = last_extent(channels, 2), n_tx = last_extent(channels, 1);
    const size_t count = channels.size() / (n_rx * n_tx), frequencies = last_extent(noise, 1);
    require(size_t(noise.size()) == count * frequencies, "each channel must have a spectrum");
    EqualizedLink link{n_rx,         n_tx, frequencies, shaped(whitener, {n_rx, n_rx}, "whitener"),
                       noise.data(), power};
    auto tx = stacked_like(channels, 2, {n_tx, n_tx, n_tx});
    auto rx = stacked_like(channels, 2, {n_tx, n_rx, n_rx});
    unlocked(tx.size() + rx.size(), [&] {
        for (size_t k = 0; k < count; ++k, link.noise += frequencies)
            equalizer_weight(link, channels.data() + k * n_rx * n_tx,
                             tx.mutable_data() + k * n_tx * n_tx * n_tx,
                             rx.mutable_data() + k * n_tx * n_rx * n_rx);
    });
    return std::pair(tx, rx);
}

/// Either factor may have an axis of subcarriers first.
auto py_mode_weights(Complexes basis, Complexes tx, Complexes rx) {
    const size_t terms = last_extent(tx, 3), n_tx = last_extent(tx, 1), n_rx = last_extent(rx, 1);
    Complexes wider = tx.ndim() > rx.ndim() ? tx : rx;
    const size_t count = wider.ndim() > 3 ? extent(wider, 0) : 1;
    const auto step = [&](Complexes factor, size_t n, const char* name) -> size_t {
        if (factor.ndim() == 3)
            return require_shape(factor, {terms, n, n}, name), 0;
        return require_shape(factor, {count, terms, n, n}, name), terms * n * n;
    };
    const size_t tx_step = step(tx, n_tx, "tx"), rx_step = step(rx, n_rx, "rx");
    require_shape(basis, {n_rx, n_rx}, "basis");
    auto weights = stacked_like(wider, 3, {n_rx, n_tx, n_tx});
    unlocked(weights.size(), [&] {
        for (size_t k = 0; k < count; ++k)
            mode_weights(basis.data(), tx.data() + k * tx_step, rx.data() + k * rx_step, terms,
                         n_rx, n_tx, weights.mutable_data() + k * n_rx * n_tx * n_tx);
    });
    return weights;
}

auto py_canonical_pilots(Complexes z, Complexes reference, Complexes time_modes, Reals noise_powers,
                         Reals levels, std::optional<double> energy) {
    const size_t n_tx = last_extent(reference, 2), length = last_extent(reference, 1);
    const size_t count = reference.size() / (n_tx * length), width = z.size() / (count * n_tx);
    require(z.ndim() == reference.ndim() && extent(z, z.ndim() - 1) == width && width <= length,
            "z must have the rows of the reference, and no more columns");
    require(size_t(levels.size()) == count, "each subcarrier must have a noise level");
    const Complex* modes = shaped(time_modes, {length, length}, "time_modes");
    const double* powers = shaped(noise_powers, {length}, "noise_powers");
    const PilotSpace space{count, n_tx, length, powers, levels.data(), modes, reference.data()};
    auto out = stacked_like(reference);
    unlocked(4 * out.size(), canonical_pilots, space, z.data(), width, energy, out.mutable_data());
    return out;
}

} // namespace

void bind_matrices(py::module_& module) {
    module.def("largest", py_largest);
    module.def("blend", py_blend);
    module.def("from_modes", py_from_modes);
    module.def("estimate", py_estimate);
    module.def("sandwich", py_sandwich);
    module.def("expand_taps", py_expand_taps);
    module.def("match_taps", py_match_taps);
    module.def("accumulate_drift", py_accumulate_drift);
    module.def("least_average_cost", py_least_average_cost);
    module.def("equalizer_weight", py_equalizer_weight);
    module.def("mode_weights", py_mode_weights);
    module.def("canonical_pilots", py_canonical_pilots);
}

} // namespace gr::mimopilot::bindings
