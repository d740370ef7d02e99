// Kernels that run on every sample.
#include "arrays.h"

#include <gnuradio/mimopilot/equalize.h>
#include <gnuradio/mimopilot/fade.h>
#include <gnuradio/mimopilot/mix.h>
#include <gnuradio/mimopilot/tally.h>

namespace gr::mimopilot::bindings {
namespace {

/// mix() by whole matrices, or scale() by their diagonals. A single one serves all frames.
template <bool Diagonal>
size_t py_mix(Samples matrices, py::handle source, Layout from, py::handle target, Layout to,
              size_t frames, size_t length) {
    const Source in(source, from, frames, length);
    const Target out(target, to, frames, length, Diagonal ? in.ports.size() : any_number);
    const size_t rows = out.ports.size(), count = extent(matrices, 0) == 1 ? 1 : frames;
    const Sample* first = Diagonal ? shaped(matrices, {count, rows}, "gains")
                                   : shaped(matrices, {count, rows, in.ports.size()}, "matrices");
    return unlocked(frames * length * rows, Diagonal ? scale : mix, first,
                    count > 1 ? matrices.size() / count : 0, in, out, frames, length);
}

void py_copy(py::handle source, Layout from, py::handle target, Layout to, size_t frames,
             size_t length) {
    const Source in(source, from, frames, length);
    const Target out(target, to, frames, length, in.ports.size());
    unlocked(frames * length * in.ports.size(), copy, in, out, frames, length);
}

auto py_fade(const Array<std::int64_t>& times, Complexes taps, py::handle source, size_t length) {
    const auto [count, lags, n_rx, n_tx] = shape_of<4>(taps, "taps");
    const Knots knots{count, lags, n_rx, shaped(times, {count}, "times"), taps.data()};
    require(taps.size() > 0, "there must be a knot and a tap");
    require(count == 1 || (knots.times[0] <= 0 && knots.times[count - 1] >= std::int64_t(length)),
            "the times must span the samples");
    const Source in(source, 1, length + lags - 1, n_tx);
    Array<Complex> heard({n_rx, length});
    unlocked(heard.size() * lags, fade, knots, in, heard.mutable_data(), length);
    return heard;
}

Whitener to_whitener(Complexes taps) {
    const size_t size = std::max<size_t>(extent(taps, 0), 1);
    require_shape(taps, {size, size}, "the whitener");
    return {size - 1, to_vector(taps)};
}

/// The variances, and the number of damaged frames.
auto py_equalize(Samples channels, Complexes rx_whitener, Complexes time_whitener, double amplitude,
                 bool unbiased, const std::optional<Array<Complex>>& error_covs, Reals noise_levels,
                 py::handle source, Layout from, py::handle target, size_t length) {
    const auto [frames, n_rx, n_tx] = shape_of<3>(channels, "channels");
    const Source in(source, from, frames, length, n_rx);
    const Target out(target, frames, length, n_tx);
    EqualizerSettings settings{shaped(rx_whitener, {n_rx, n_rx}, "rx_whitener"),
                               to_whitener(time_whitener), amplitude, unbiased};
    if (error_covs) {
        settings.error_count = extent(*error_covs, 0);
        settings.error_covs = shaped(*error_covs, {settings.error_count, n_rx, n_rx}, "error_covs");
    }
    require(noise_levels.size() > 0, "there must be a noise level");
    settings.noise_levels = to_vector(noise_levels);
    Array<float> variance({frames, n_tx});
    return std::pair(variance, unlocked(frames * length * n_rx, equalize, settings, channels.data(),
                                        in, out, variance.mutable_data(), frames, length));
}

/// The scores as rows of numbers. `sums` is one such row, and changes in place.
auto py_tally(Samples constellation, const std::optional<Array<Sample>>& channels,
              Samples estimates, py::handle sent, py::handle received, size_t length,
              double first_age, Array<double> sums) {
    constexpr size_t fields = sizeof(Score) / sizeof(double);
    const size_t count = extent(estimates, 0), entries = count ? estimates.size() / count : 0;
    const Source x(sent, count, length), y(received, count, length, x.ports.size());
    require(!channels || channels->size() == estimates.size(), "each estimate must have a channel");
    require(constellation.size() <= 1 << 16, "the constellation may have 65536 points at most");
    require_shape(sums, {fields}, "sums");
    const Sample* truth = channels ? channels->data() : nullptr;
    const ScoredFrames frames{count, entries, truth, estimates.data(), x, y, length, first_age};
    Array<double> scores({count, fields});
    Score *kept = reinterpret_cast<Score*>(sums.mutable_data()), total = *kept;
    unlocked(count * length * x.ports.size(), tally, to_vector(constellation), frames,
             reinterpret_cast<Score*>(scores.mutable_data()), total);
    *kept = total; // with the GIL, so that a report sees all sums of the same frames
    return scores;
}

/// Arrays over the scheduler's buffers, which GNU Radio hands to Python as capsules.
py::list views(const py::list& capsules, const py::sequence& dtypes, const py::sequence& lengths) {
    py::list arrays;
    for (size_t i = 0; i < capsules.size(); ++i) {
        const py::object capsule = capsules[i];
        const void* data = PyCapsule_GetPointer(capsule.ptr(), nullptr);
        if (!data)
            throw py::error_already_set();
        arrays.append(py::array(dtypes[i].cast<py::dtype>(), {lengths[i].cast<py::ssize_t>()}, {},
                                data, capsule));
    }
    return arrays;
}

} // namespace

void bind_streams(py::module_& module) {
    module.def("views", views);
    module.def("mix", py_mix<false>);
    module.def("scale", py_mix<true>);
    module.def("copy", py_copy);
    module.def("fade", py_fade);
    module.def("equalize", py_equalize);
    module.def("tally", py_tally);
    py::class_<NoiseSource>(module, "NoiseSource")
        .def(py::init([](size_t streams, Complexes whitener, std::uint64_t seed) {
            return NoiseSource(streams, to_whitener(whitener), seed);
        }))
        .def("draw", [](NoiseSource& self, py::handle target, size_t frames, size_t length) {
            const Target out(target, frames, length, self.streams());
            unlocked(frames * length * self.streams(), [&] { self.draw(out, frames, length); });
        });
}

} // namespace gr::mimopilot::bindings
