// Kernels that run once per frame, on stacks of small matrices.
#include "arrays.h"

#include <gnuradio/mimopilot/average_cost.h>
#include <gnuradio/mimopilot/belief.h>
#include <gnuradio/mimopilot/canonical.h>
#include <gnuradio/mimopilot/estimate.h>
#include <gnuradio/mimopilot/tally.h>
#include <gnuradio/mimopilot/weights.h>

#include <cmath>

namespace gr::mimopilot::bindings {
namespace {

Array<Complex> copy_of(const Array<Complex>& array) {
    return Array<Complex>(std::vector(array.shape(), array.shape() + array.ndim()), array.data());
}

/// A new array with all but the last `dropped` axes of another, and then some of its own.
Array<Complex> stacked_like(const py::array& like, py::ssize_t dropped,
                            std::initializer_list<size_t> last) {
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

Array<Complex> py_blend(Complex a, const Array<Complex>& x, Complex b, const Array<Complex>& y) {
    require(x.size() == y.size(), "both arrays must have the same size");
    Array<Complex> sum = stacked_like(x, 0, {});
    blend(a, x.data(), b, y.data(), sum.mutable_data(), x.size());
    return sum;
}

Array<Complex> py_joined(double a, const Array<Complex>& x, double b, const Array<Complex>& y) {
    const size_t count = extent(x, 0), rows = extent(x, 1), cols = extent(x, 2);
    require_shape(x, {count, rows, cols}, "x");
    require_shape(y, {count, rows, cols}, "y");
    Array<Complex> both({2 * count, rows, cols});
    for (py::ssize_t i = 0; i < x.size(); ++i) {
        both.mutable_data()[i] = a * x.data()[i];
        both.mutable_data()[x.size() + i] = b * y.data()[i];
    }
    return both;
}

Array<Complex> py_from_modes(const Array<Complex>& basis, const Array<double>& variances) {
    const size_t n = last_extent(basis, 1);
    require_shape(basis, {n, n}, "basis");
    Array<Complex> covs = stacked_like(variances, 1, {n, n});
    require(extent(variances, variances.ndim() - 1) == n, "each mode must have a variance");
    from_modes(basis.data(), variances.data(), covs.mutable_data(), variances.size() / n, n);
    return covs;
}

Array<Complex> py_estimate(const Array<Complex>& received, const Array<Complex>& rx_in,
                           const Array<Complex>& time_in, const Array<double>& gain,
                           const Array<Complex>& rx_out, const Array<Complex>& tx_out) {
    const size_t count = extent(received, 0), n_rx = extent(received, 1);
    const size_t length = extent(time_in, 0), modes = extent(time_in, 1), n_tx = extent(tx_out, 1);
    require_shape(received, {count, n_rx, length}, "received");
    require_shape(rx_in, {n_rx, n_rx}, "rx_in");
    require_shape(time_in, {length, modes}, "time_in");
    require_shape(gain, {n_rx, modes}, "gain");
    require_shape(rx_out, {n_rx, n_rx}, "rx_out");
    require_shape(tx_out, {modes, n_tx}, "tx_out");
    const EstimatorFactors factors{n_rx,        n_tx,          length,
                                   modes,       rx_in.data(),  time_in.data(),
                                   gain.data(), rx_out.data(), tx_out.data()};
    Array<Complex> estimates({count, n_rx, n_tx});
    Complex* out = estimates.mutable_data();
    const Unlocked unlocked(received.size());
    estimate(factors, received.data(), out, count);
    return estimates;
}

Array<Complex> py_sandwich(const Array<Complex>& left, const Array<Complex>& stack,
                           const Array<Complex>& right) {
    const size_t count = extent(stack, 0), rows = extent(stack, 1), cols = extent(stack, 2);
    require_shape(stack, {count, rows, cols}, "stack");
    require_shape(left, {rows, rows}, "left");
    const size_t width = std::max<size_t>(extent(right, 1), 1);
    require_shape(right, {cols, width}, "right");
    Array<Complex> products({count, rows, width});
    Complex* out = products.mutable_data();
    const Unlocked unlocked(stack.size());
    sandwich(left.data(), stack.data(), right.data(), out, count, rows, cols, width);
    return products;
}

Array<Complex> py_accumulate_drift(const Array<Complex>& steps, double keep,
                                   const Array<Complex>& start) {
    require(size_t(steps.size()) == extent(steps, 0) * start.size(),
            "each step must be the size of the start");
    Array<Complex> states = copy_of(steps), state = copy_of(start);
    accumulate_drift(states.mutable_data(), extent(steps, 0), start.size(), keep,
                     state.mutable_data());
    return states;
}

py::tuple py_least_average_cost(const Array<Complex>& priors, const Array<Complex>& weights,
                                const Array<double>& noise, double energy, size_t starts,
                                double tolerance, size_t max_steps) {
    const size_t terms = extent(priors, 0), n_tx = extent(priors, 1), columns = noise.size();
    require_shape(priors, {terms, n_tx, n_tx}, "priors");
    require_shape(weights, {terms, n_tx, n_tx}, "weights");
    require(terms > 0 && columns > 0 && columns <= n_tx, "there must be 1 to n_tx noise modes");
    const AverageProblem problem{terms,          n_tx,         columns, priors.data(),
                                 weights.data(), noise.data(), energy};
    Array<Complex> best({n_tx, columns});
    Complex* z = best.mutable_data();
    double cost;
    {
        py::gil_scoped_release released;
        cost = least_average_cost(problem, {starts, tolerance, max_steps}, z);
    }
    return py::make_tuple(cost, best);
}

py::tuple py_equalizer_weight(const Array<Complex>& whitener, const Array<Complex>& channels,
                              const Array<double>& noise, double power) {
    const size_t n_rx = last_extent(channels, 2), n_tx = last_extent(channels, 1);
    const size_t count = channels.size() / (n_rx * n_tx), frequencies = last_extent(noise, 1);
    require_shape(whitener, {n_rx, n_rx}, "whitener");
    require(size_t(noise.size()) == count * frequencies, "each channel must have a spectrum");
    Array<Complex> tx = stacked_like(channels, 2, {n_tx, n_tx, n_tx});
    Array<Complex> rx = stacked_like(channels, 2, {n_tx, n_rx, n_rx});
    Complex *tx_out = tx.mutable_data(), *rx_out = rx.mutable_data();
    {
        const Unlocked unlocked(tx.size() + rx.size());
        for (size_t k = 0; k < count; ++k)
            equalizer_weight(
                {n_rx, n_tx, frequencies, whitener.data(), noise.data() + k * frequencies, power},
                channels.data() + k * n_rx * n_tx, tx_out + k * n_tx * n_tx * n_tx,
                rx_out + k * n_tx * n_rx * n_rx);
    }
    return py::make_tuple(tx, rx);
}

/// Either factor may have an axis of subcarriers first.
Array<Complex> py_mode_weights(const Array<Complex>& basis, const Array<Complex>& tx,
                               const Array<Complex>& rx) {
    const size_t terms = last_extent(tx, 3), n_tx = last_extent(tx, 1), n_rx = last_extent(rx, 1);
    const Array<Complex>& wider = tx.ndim() > rx.ndim() ? tx : rx;
    const size_t count = wider.ndim() > 3 ? extent(wider, 0) : 1;
    const auto step = [&](const Array<Complex>& factor, size_t n, const char* name) -> size_t {
        if (factor.ndim() == 3)
            return require_shape(factor, {terms, n, n}, name), 0;
        return require_shape(factor, {count, terms, n, n}, name), terms * n * n;
    };
    const size_t tx_step = step(tx, n_tx, "tx"), rx_step = step(rx, n_rx, "rx");
    require_shape(basis, {n_rx, n_rx}, "basis");
    Array<Complex> weights = stacked_like(wider, 3, {n_rx, n_tx, n_tx});
    Complex* out = weights.mutable_data();
    const Unlocked unlocked(weights.size());
    for (size_t k = 0; k < count; ++k)
        mode_weights(basis.data(), tx.data() + k * tx_step, rx.data() + k * rx_step, terms, n_rx,
                     n_tx, out + k * n_rx * n_tx * n_tx);
    return weights;
}

Array<Complex> py_canonical_pilots(const Array<Complex>& z, const Array<Complex>& reference,
                                   const Array<Complex>& time_modes,
                                   const Array<double>& noise_powers,
                                   const Array<double>& noise_levels,
                                   std::optional<double> energy) {
    const size_t n_tx = last_extent(reference, 2), length = last_extent(reference, 1);
    const size_t count = reference.size() / (n_tx * length);
    const size_t width = z.size() / (count * n_tx);
    require(z.ndim() == reference.ndim() && extent(z, z.ndim() - 1) == width && width <= length,
            "z must have the rows of the reference, and no more columns");
    require_shape(time_modes, {length, length}, "time_modes");
    require_shape(noise_powers, {length}, "noise_powers");
    require(size_t(noise_levels.size()) == count, "each subcarrier must have a noise level");
    const PilotSpace space{
        count,           n_tx, length, noise_powers.data(), noise_levels.data(), time_modes.data(),
        reference.data()};
    Array<Complex> pilots = stacked_like(reference, 0, {});
    Complex* out = pilots.mutable_data();
    const Unlocked unlocked(4 * pilots.size());
    canonical_pilots(space, z.data(), width, energy, out);
    return pilots;
}

/// The scores as rows of numbers. `sums` is one such row, and changes in place.
Array<double> py_tally(const Array<Sample>& constellation,
                       const std::optional<Array<Sample>>& channels, const Array<Sample>& estimates,
                       const py::object& sent, const py::object& received, size_t length,
                       double first_age, Array<double> sums) {
    constexpr size_t fields = sizeof(Score) / sizeof(double);
    const size_t count = extent(estimates, 0), entries = count ? estimates.size() / count : 0;
    const Streams<const Sample> x(sent, {0, length}, count, length);
    const Streams<const Sample> y(received, {0, length}, count, length);
    require(x.ports.size() == y.ports.size(), "sent and received must have the same streams");
    require(!channels || channels->size() == estimates.size(), "each estimate must have a channel");
    require(constellation.size() <= 1 << 16, "the constellation may have 65536 points at most");
    require_shape(sums, {fields}, "sums");
    const std::vector<Sample> points(constellation.data(),
                                     constellation.data() + constellation.size());
    const ScoredFrames frames{
        count,  entries,  channels ? channels->data() : nullptr, estimates.data(), x, y,
        length, first_age};
    Array<double> scores({count, fields});
    Score* out = reinterpret_cast<Score*>(scores.mutable_data());
    Score *kept = reinterpret_cast<Score*>(sums.mutable_data()), total = *kept;
    {
        const Unlocked unlocked(count * length * x.ports.size());
        tally(points, frames, out, total);
    }
    *kept = total; // with the GIL, so that a report sees all sums of the same frames
    return scores;
}

} // namespace

void bind_matrices(py::module_& module) {
    module.def("largest", py_largest);
    module.def("blend", py_blend);
    module.def("joined", py_joined);
    module.def("from_modes", py_from_modes);
    module.def("estimate", py_estimate);
    module.def("sandwich", py_sandwich);
    module.def("accumulate_drift", py_accumulate_drift);
    module.def("least_average_cost", py_least_average_cost);
    module.def("equalizer_weight", py_equalizer_weight);
    module.def("mode_weights", py_mode_weights);
    module.def("canonical_pilots", py_canonical_pilots);
    module.def("tally", py_tally);
}

} // namespace gr::mimopilot::bindings
