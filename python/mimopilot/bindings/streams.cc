// Kernels that run on every sample.
#include "arrays.h"

#include <gnuradio/mimopilot/equalize.h>
#include <gnuradio/mimopilot/errors.h>
#include <gnuradio/mimopilot/estimate.h>
#include <gnuradio/mimopilot/fade.h>
#include <gnuradio/mimopilot/mix.h>

namespace gr::mimopilot::bindings {
namespace {

size_t py_mix(const Array<Sample>& matrices, const py::object& source, Layout source_layout,
              const py::object& target, Layout target_layout, size_t frames, size_t length) {
    const Streams<const Sample> in(source, source_layout, frames, length);
    const Streams<Sample> out(target, target_layout, frames, length);
    const size_t rows = out.ports.size(), cols = in.ports.size();
    const bool shared = extent(matrices, 0) == 1;
    require_shape(matrices, {shared ? 1 : frames, rows, cols}, "matrices");
    const Unlocked unlocked(frames * length * rows);
    return mix(matrices.data(), shared ? 0 : rows * cols, in, out, frames, length);
}

size_t py_scale(const Array<Sample>& gains, const py::object& source, Layout source_layout,
                const py::object& target, Layout target_layout, size_t frames, size_t length) {
    const Streams<const Sample> in(source, source_layout, frames, length);
    const Streams<Sample> out(target, target_layout, frames, length);
    const size_t ports = in.ports.size();
    const bool shared = extent(gains, 0) == 1;
    require(out.ports.size() == ports, "there must be as many outputs as inputs");
    require_shape(gains, {shared ? 1 : frames, ports}, "gains");
    const Unlocked unlocked(frames * length * ports);
    return scale(gains.data(), shared ? 0 : ports, in, out, frames, length);
}

void py_copy(const py::object& source, Layout source_layout, const py::object& target,
             Layout target_layout, size_t frames, size_t length) {
    const Streams<const Sample> in(source, source_layout, frames, length);
    const Streams<Sample> out(target, target_layout, frames, length);
    require(out.ports.size() == in.ports.size(), "there must be as many outputs as inputs");
    const Unlocked unlocked(frames * length * in.ports.size());
    copy(in, out, frames, length);
}

Array<Complex> py_fade(const Array<std::int64_t>& times, const Array<Complex>& taps,
                       const py::object& source, size_t length) {
    const Knots knots{extent(times, 0), extent(taps, 1), extent(taps, 2), times.data(),
                      taps.data()};
    require(times.size() > 0 && taps.size() > 0, "there must be a knot and a tap");
    const Streams<const Sample> in(source, {0, 0}, 1, length + knots.lags - 1);
    require_shape(taps, {knots.count, knots.lags, knots.n_rx, in.ports.size()}, "taps");
    require(knots.count == 1 ||
                (knots.times[0] <= 0 && knots.times[knots.count - 1] >= std::int64_t(length)),
            "the times must span the samples");
    Array<Complex> heard({knots.n_rx, length});
    Complex* out = heard.mutable_data();
    const Unlocked unlocked(heard.size() * knots.lags);
    fade(knots, in, out, length);
    return heard;
}

py::tuple py_equalize(const Array<Sample>& channels, const Array<Complex>& rx_whitener,
                      const Array<Complex>& time_whitener, double amplitude, bool unbiased,
                      const std::optional<Array<Complex>>& error_covs,
                      const Array<double>& noise_levels, const py::object& source,
                      Layout source_layout, const py::object& target, size_t length) {
    const size_t frames = extent(channels, 0);
    const Streams<const Sample> in(source, source_layout, frames, length);
    const Streams<Sample> out(target, {0, length}, frames, length);
    const size_t n_rx = in.ports.size(), n_tx = out.ports.size();
    require_shape(channels, {frames, n_rx, n_tx}, "channels");
    require_shape(rx_whitener, {n_rx, n_rx}, "rx_whitener");
    EqualizerSettings settings{rx_whitener.data(), to_whitener(time_whitener), amplitude, unbiased};
    if (error_covs) {
        settings.error_count = extent(*error_covs, 0);
        require_shape(*error_covs, {settings.error_count, n_rx, n_rx}, "error_covs");
        settings.error_covs = error_covs->data();
    }
    require(noise_levels.size() > 0, "there must be a noise level");
    settings.noise_levels.assign(noise_levels.data(), noise_levels.data() + noise_levels.size());
    Array<float> variance({frames, n_tx});
    float* variances = variance.mutable_data();
    size_t damaged;
    {
        const Unlocked unlocked(frames * length * n_rx);
        damaged = equalize(settings, channels.data(), in, out, variances, frames, length);
    }
    return py::make_tuple(variance, damaged);
}

TapShapes to_tap_shapes(const Array<Complex>& shapes) {
    const TapShapes taps{extent(shapes, 0), extent(shapes, 1), shapes.data()};
    require_shape(shapes, {taps.subcarriers, taps.taps}, "shapes");
    require(shapes.size() > 0, "shapes must not be empty");
    return taps;
}

Array<Complex> py_expand_taps(const Array<Complex>& shapes, const Array<Complex>& coefficients) {
    const TapShapes taps = to_tap_shapes(shapes);
    const size_t count = extent(coefficients, 0), rows = extent(coefficients, 1);
    const size_t cols = extent(coefficients, 2) / taps.taps;
    require_shape(coefficients, {count, rows, taps.taps * cols}, "coefficients");
    Array<Complex> channels({count, taps.subcarriers, rows, cols});
    Complex* out = channels.mutable_data();
    const Unlocked unlocked(channels.size());
    expand_taps(taps, coefficients.data(), out, count, rows, cols);
    return channels;
}

Array<Complex> py_match_taps(const Array<Complex>& shapes, const Array<Complex>& stack,
                             const std::optional<Array<Complex>>& right) {
    const TapShapes taps = to_tap_shapes(shapes);
    const size_t count = extent(stack, 0), rows = extent(stack, 2), cols = extent(stack, 3);
    const size_t width = right ? extent(*right, 2) : cols;
    require_shape(stack, {count, taps.subcarriers, rows, cols}, "stack");
    if (right)
        require_shape(*right, {taps.subcarriers, cols, width}, "right");
    Array<Complex> sums({count, rows, taps.taps * width});
    Complex* out = sums.mutable_data();
    const Unlocked unlocked(stack.size());
    match_taps(taps, stack.data(), right ? right->data() : nullptr, out, count, rows, cols, width);
    return sums;
}

py::tuple py_count_errors(const Array<Sample>& constellation, const py::object& sent,
                          const py::object& received, size_t frames, size_t length) {
    const Streams<const Sample> x(sent, {0, length}, frames, length);
    const Streams<const Sample> y(received, {0, length}, frames, length);
    require(x.ports.size() == y.ports.size(), "sent and received must have the same streams");
    require(constellation.size() <= 1 << 16, "the constellation may have 65536 points at most");
    const std::vector<Sample> points(constellation.data(),
                                     constellation.data() + constellation.size());
    Array<double> squared_error(frames);
    Array<std::int64_t> bit_errors(frames);
    double* squares = squared_error.mutable_data();
    std::int64_t* bits = bit_errors.mutable_data();
    {
        const Unlocked unlocked(frames * length * x.ports.size());
        count_errors(points, x, y, frames, length, squares, bits);
    }
    return py::make_tuple(squared_error, bit_errors);
}

} // namespace

void bind_streams(py::module_& module) {
    module.def("mix", py_mix);
    module.def("scale", py_scale);
    module.def("copy", py_copy);
    module.def("fade", py_fade);
    module.def("equalize", py_equalize);
    module.def("expand_taps", py_expand_taps);
    module.def("match_taps", py_match_taps);
    module.def("count_errors", py_count_errors);
    py::class_<NoiseSource>(module, "NoiseSource")
        .def(py::init([](size_t streams, const Array<Complex>& whitener, std::uint64_t seed) {
            return NoiseSource(streams, to_whitener(whitener), seed);
        }))
        .def("draw", [](NoiseSource& self, const py::object& target, size_t frames, size_t length) {
            const Streams<Sample> out(target, {0, length}, frames, length);
            require(out.ports.size() == self.streams(), "there must be one output per stream");
            const Unlocked unlocked(frames * length * self.streams());
            self.draw(out, frames, length);
        });
}

} // namespace gr::mimopilot::bindings
