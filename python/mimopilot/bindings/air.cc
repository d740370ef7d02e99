// The air interface: bursts, the synchronizer, and resampling.
#include "arrays.h"

#include <gnuradio/mimopilot/resample.h>
#include <gnuradio/mimopilot/synchronize.h>

namespace gr::mimopilot::bindings {
namespace {

using RepeatList = std::vector<std::pair<size_t, std::vector<size_t>>>;

Terms make_terms(const RepeatList& given, std::vector<size_t> covered, size_t symbols) {
    Terms terms{{}, std::move(covered)};
    for (const auto& [length, starts] : given) {
        require(length > 0 && starts.size() > 1 && std::is_sorted(starts.begin(), starts.end()) &&
                    length <= symbols && starts.back() <= symbols - length,
                "the repeats must ascend, within the frame");
        terms.repeats.push_back({length, starts});
    }
    return terms;
}

BurstFormat make_format(size_t n_tx, size_t pilot_length, size_t frame_length,
                        const RepeatList& repeats, std::vector<size_t> covered) {
    require(n_tx > 0 && frame_length > pilot_length, "a frame needs an antenna, and data");
    return {n_tx, pilot_length, frame_length,
            make_terms(repeats, std::move(covered), frame_length)};
}

std::unique_ptr<OfdmModulator> make_ofdm(size_t n_tx, size_t pilot_length, size_t frame_symbols,
                                         size_t fft_size, size_t prefix, std::vector<int> used,
                                         const RepeatList& repeats, std::vector<size_t> covered) {
    require(n_tx > 0 && frame_symbols > pilot_length, "a frame needs an antenna, and data");
    require(fft_size >= 16 && prefix <= fft_size, "the FFT needs 16 bins, and the prefix's length");
    require(!used.empty() && used.front() >= -int(fft_size / 2) &&
                used.back() <= int(fft_size - 1) / 2 &&
                std::adjacent_find(used.begin(), used.end(), std::greater_equal<>()) == used.end(),
            "the subcarriers must ascend, within the FFT");
    return std::make_unique<OfdmModulator>(
        OfdmFormat(n_tx, pilot_length, frame_symbols, fft_size, prefix, std::move(used),
                   make_terms(repeats, std::move(covered), frame_symbols)));
}

/// The antennas, and the items on each in a frame and in its burst.
std::array<size_t, 3> sizes(const BurstFormat& format) {
    return {format.n_tx, format.frame_length, samples_per_symbol * format.length()};
}

std::array<size_t, 3> sizes(const OfdmModulator& self) {
    return {self.format.n_tx, self.format.frame_length(), self.format.length()};
}

/// For a BurstFormat or an OfdmModulator.
template <class Modulator>
size_t write(Modulator& self, const std::array<std::uint32_t, 7>& header, float amplitude,
             float gain, float limit, const py::object& source, const py::object& target,
             size_t frames) {
    const auto [n_tx, length, samples] = sizes(self);
    const Streams<const Sample> in(source, {0, length}, frames, length);
    const Streams<Sample> out(target, {0, samples}, frames, samples);
    require(in.ports.size() == n_tx && out.ports.size() == n_tx,
            "there must be n_tx inputs and outputs");
    const Unlocked unlocked(frames * samples);
    return self.modulate(
        {header[0], header[1], header[2], header[3], 0, 3, header[4], header[5], header[6]},
        amplitude, gain, limit, in, out, frames);
}

SyncSettings settings(size_t columns, const Array<Complex>& reference, double threshold,
                      double gain, double noise_power, bool keep_time) {
    const size_t n_rx = extent(reference, 0);
    require_shape(reference, {std::max<size_t>(n_rx, 1), columns}, "reference");
    std::vector<Complex> values(reference.data(), reference.data() + reference.size());
    return {n_rx, threshold, gain, noise_power, keep_time, std::move(values)};
}

std::unique_ptr<Synchronizer> make_synchronizer(const BurstFormat& format,
                                                const Array<Complex>& reference, double threshold,
                                                double gain, double noise_power, bool keep_time) {
    return Synchronizer::make(
        format, settings(format.beams, reference, threshold, gain, noise_power, keep_time));
}

std::unique_ptr<Synchronizer> ofdm_synchronizer(const OfdmModulator& self,
                                                const Array<Complex>& reference, double threshold,
                                                double gain, double noise_power, bool keep_time,
                                                const Array<Sample>& smoother) {
    const size_t width = self.format.subcarriers.size(), columns = self.format.beams * width;
    require_shape(smoother, {width, width}, "smoother");
    return Synchronizer::make(self.format,
                              settings(columns, reference, threshold, gain, noise_power, keep_time),
                              smoother.data());
}

void push(Synchronizer& self, const py::object& source, size_t length) {
    const Streams<const Sample> in(source, {0, 0}, 1, length);
    require(in.ports.size() == self.n_rx, "there must be n_rx inputs");
    const Unlocked unlocked(length);
    self.push(in, length);
}

/// A row of status and header for each burst, a row of its quality, and all probes end to end.
py::tuple pull(Synchronizer& self, const py::object& target, size_t most) {
    const Streams<Sample> out(target, {0, self.frame_length}, most, self.frame_length);
    require(out.ports.size() == self.n_rx, "there must be n_rx outputs");
    std::vector<std::int64_t> rows;
    std::vector<double> qualities;
    std::vector<Sample> probes, sent, noise;
    {
        py::gil_scoped_release released;
        for (const Arrival& arrival : self.pull(out, most)) {
            const Header& h = arrival.header;
            const Quality& q = arrival.quality;
            rows.insert(rows.end(), {arrival.status, h.frame, h.version, h.level, h.pilot_id,
                                     h.csi_id, h.form, h.repeats, h.code});
            qualities.insert(qualities.end(),
                             {q.signal, q.silence, q.disturbance, q.late, q.skew, q.tone.real(),
                              q.tone.imag(), double(q.clipped), double(q.coarse), q.floor, q.cubic,
                              q.turning, 2.0 * h.backoff, q.scale, q.age});
            if (arrival.status != Arrival::good)
                continue;
            probes.insert(probes.end(), arrival.probes.begin(), arrival.probes.end());
            sent.insert(sent.end(), arrival.probes_sent.begin(), arrival.probes_sent.end());
            noise.insert(noise.end(), arrival.noise.begin(), arrival.noise.end());
        }
    }
    return py::make_tuple(Array<std::int64_t>({rows.size() / 9, size_t(9)}, rows.data()),
                          Array<double>({qualities.size() / 15, size_t(15)}, qualities.data()),
                          Array<Sample>(probes.size(), probes.data()),
                          Array<Sample>(sent.size(), sent.data()),
                          Array<Sample>(noise.size(), noise.data()));
}

Resampler make_resampler(bool matched, size_t streams, double step, double delay,
                         double frequency) {
    require(streams > 0 && step > 0.5 && step < 2, "there must be a stream, and a step near 1");
    require(delay >= 0 && delay < 16, "the delay must be from 0 to 16");
    return {matched ? FilterBank::matched() : FilterBank::interpolating(), streams, step, delay,
            frequency};
}

py::object resample(Resampler& self, const py::object& source, size_t length) {
    const Streams<const Sample> in(source, {0, 0}, 1, length);
    require(in.ports.size() == self.streams(), "there must be one input per stream");
    const Array<Sample> result({self.streams(), self.most(length)});
    const Streams<Sample> out(result, {0, 0}, 1, self.most(length));
    size_t count;
    {
        const Unlocked unlocked(length);
        count = self.push(in, length, out);
    }
    return result[py::make_tuple(py::ellipsis(), py::slice(0, count, 1))];
}

} // namespace

void bind_air(py::module_& module) {
    module.attr("SAMPLES_PER_SYMBOL") = samples_per_symbol;
    module.attr("FILTER_REACH") = FilterBank::reach;
    module.attr("PREAMBLE_LENGTH") = BurstFormat::preamble;
    module.attr("MARK_LENGTH") = BurstFormat::mark;
    module.def("pulse", pulse);
    py::class_<BurstFormat>(module, "BurstFormat")
        .def(py::init(&make_format))
        .def_readonly("beams", &BurstFormat::beams)
        .def_property_readonly("length", &BurstFormat::length)
        .def("write", write<const BurstFormat>);
    module.attr("DELAY_FIT_NOISE") = delay_fit_noise;
    py::class_<OfdmModulator>(module, "OfdmModulator")
        .def(py::init(&make_ofdm))
        .def_property_readonly("beams", [](const OfdmModulator& m) { return m.format.beams; })
        .def_property_readonly("mark", [](const OfdmModulator& m) { return m.format.mark; })
        .def_property_readonly("length", [](const OfdmModulator& m) { return m.format.length(); })
        .def("write", write<OfdmModulator>)
        .def("synchronizer", ofdm_synchronizer);
    py::class_<Synchronizer>(module, "Synchronizer")
        .def(py::init(&make_synchronizer))
        .def("push", push)
        .def("pull", pull)
        .def("keep_time", &Synchronizer::keep_time)
        .def("restart", &Synchronizer::restart)
        .def("carrier_offset", &Synchronizer::carrier_offset)
        .def("clock_offset", &Synchronizer::clock_offset);
    py::class_<Resampler>(module, "Resampler").def(py::init(&make_resampler)).def("push", resample);
}

} // namespace gr::mimopilot::bindings
