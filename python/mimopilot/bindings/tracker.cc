#include "arrays.h"

#include <gnuradio/mimopilot/predict.h>

namespace gr::mimopilot::bindings {
namespace {

TrackerModel model_of(Complexes root, Reals amplitudes, Complexes mean,
                      const std::vector<double>& drifts, const std::vector<double>& usage) {
    const size_t n_rx = amplitudes.size(), n_tx = extent(root, 0);
    require_shape(root, {n_tx, n_tx}, "root");
    require_shape(mean, {n_rx, n_tx}, "mean");
    require(!drifts.empty() && drifts.size() == usage.size(), "each drift must have a usage");
    return {n_rx, n_tx, root.data(), amplitudes.data(), mean.data(), drifts, usage};
}

auto make(Complexes root, Reals amplitudes, Complexes mean, const std::vector<double>& drifts,
          const std::vector<double>& usage, const std::vector<double>& dopplers) {
    return Predictor::make(model_of(root, amplitudes, mean, drifts, usage), dopplers);
}

auto carried_over(const Predictor& self, Complexes root, Reals amplitudes, Complexes mean,
                  const std::vector<double>& drifts, Complexes rx_turn, Complexes tx_turn) {
    const TrackerModel model = model_of(root, amplitudes, mean, drifts, self.usage());
    require(model.n_rx == self.n_rx, "the receive modes must stay as many");
    return self.carried_over(model, shaped(rx_turn, {self.n_rx, self.n_rx}, "rx_turn"),
                             shaped(tx_turn, {self.n_tx, model.n_tx}, "tx_turn"));
}

/// The estimates, and the trace of the error covariance of each of their modes.
auto update(Predictor& self, Complexes z, Complexes y, double elapsed) {
    const size_t frames = extent(y, 0), columns = extent(z, 1);
    require_shape(z, {self.n_tx, columns}, "z");
    require_shape(y, {frames, self.n_rx, columns}, "y");
    Array<Complex> estimates({frames, self.n_rx, self.n_tx});
    Array<double> traces({frames, self.n_rx});
    unlocked(32 * estimates.size() * self.n_tx, [&] { // one for each filter
        for (size_t f = 0; f < frames; ++f) {
            self.update(z.data(), y.data() + f * self.n_rx * columns, columns, f ? 1 : elapsed,
                        estimates.mutable_data() + f * self.n_rx * self.n_tx);
            self.variances(traces.mutable_data() + f * self.n_rx);
        }
    });
    return std::pair(estimates, traces);
}

Array<Complex> error(const Predictor& self) {
    Array<Complex> covs({self.n_rx, self.n_tx, self.n_tx});
    self.error(covs.mutable_data());
    return covs;
}

auto foresee(const Predictor& self, double frames) {
    require(self.doppler() > 0, "no Doppler has been found");
    Array<Complex> mean({self.n_rx, self.n_tx}), covs({self.n_rx, self.n_tx, self.n_tx});
    self.foresee(frames, mean.mutable_data(), covs.mutable_data());
    return std::pair(mean, covs);
}

void resume(Predictor& self, Complexes estimate, Complexes covs) {
    self.resume(shaped(estimate, {self.n_rx, self.n_tx}, "estimate"),
                shaped(covs, {self.n_rx, self.n_tx, self.n_tx}, "covs"));
}

} // namespace

void bind_tracker(py::module_& module) {
    py::class_<Predictor>(module, "Tracker")
        .def(py::init(&make))
        .def("update", update)
        .def("error", error)
        .def("foresee", foresee)
        .def("carried_over", carried_over)
        .def("resume", resume)
        .def("doppler", &Predictor::doppler)
        .def("spin", &Predictor::spin)
        .def("drift", &Predictor::drift)
        .def("phase", &Predictor::phase)
        .def("jump_chance", &Predictor::jump_chance);
}

} // namespace gr::mimopilot::bindings
