// The air interface: bursts, the synchronizer, and resampling.
#include "arrays.h"

#include <gnuradio/mimopilot/resample.h>
#include <gnuradio/mimopilot/synchronize.h>

namespace gr::mimopilot::bindings {
namespace {

/// The lengths and starts of Terms::repeats, and Terms::covered.
using TermLists =
    std::pair<std::vector<std::pair<size_t, std::vector<size_t>>>, std::vector<size_t>>;

/// Check a frame of `symbols`, and the terms for it.
Terms agree(size_t n_tx, size_t pilot_length, size_t symbols, const TermLists& lists) {
    require(n_tx > 0 && symbols > pilot_length, "a frame needs an antenna, and data");
    Terms terms{{}, lists.second};
    for (const auto& [length, starts] : lists.first) {
        require(length > 0 && starts.size() > 1 && std::is_sorted(starts.begin(), starts.end()) &&
                    length <= symbols && starts.back() <= symbols - length,
                "the repeats must ascend, within the frame");
        terms.repeats.push_back({length, starts});
    }
    return terms;
}

BurstFormat make_format(size_t n_tx, size_t pilot_length, size_t symbols, const TermLists& terms) {
    return {n_tx, pilot_length, symbols, agree(n_tx, pilot_length, symbols, terms)};
}

auto make_ofdm(size_t n_tx, size_t pilot_length, size_t symbols, size_t fft_size, size_t prefix,
               const std::vector<int>& used, const TermLists& lists) {
    require(fft_size >= 16 && prefix <= fft_size, "the FFT needs 16 bins, and the prefix's length");
    require(!used.empty() && used.front() >= -int(fft_size / 2) &&
                used.back() <= int(fft_size - 1) / 2 &&
                std::adjacent_find(used.begin(), used.end(), std::greater_equal<>()) == used.end(),
            "the subcarriers must ascend, within the FFT");
    const Terms terms = agree(n_tx, pilot_length, symbols, lists);
    const OfdmFormat format(n_tx, pilot_length, symbols, fft_size, prefix, used, terms);
    return std::make_unique<OfdmModulator>(format);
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
size_t write(Modulator& self, const std::array<std::uint32_t, 7>& fields, float amplitude,
             float gain, float limit, py::handle source, py::handle target, size_t frames) {
    const auto [n_tx, length, samples] = sizes(self);
    const auto [frame, pilot_id, csi_id, form, level, repeats, code] = fields;
    const Header first{frame, pilot_id, csi_id, form, 0, 3, level, repeats, code};
    return unlocked(frames * samples, &Modulator::modulate, self, first, amplitude, gain, limit,
                    Source(source, frames, length, n_tx), Target(target, frames, samples, n_tx),
                    frames);
}

SyncSettings make_settings(Complexes reference, double threshold, double gain, double noise_power,
                           bool keep_time) {
    require(reference.size() > 0, "the reference must not be empty");
    return {extent(reference, 0), threshold, gain, noise_power, keep_time, to_vector(reference)};
}

auto synchronizer(const BurstFormat& format, const SyncSettings& settings) {
    require(settings.reference.size() == settings.n_rx * format.beams, "wrong reference size");
    return Synchronizer::make(format, settings);
}

auto ofdm_synchronizer(const OfdmModulator& self, const SyncSettings& settings, Samples smoother) {
    const size_t width = self.format.subcarriers.size();
    require(settings.reference.size() == settings.n_rx * self.format.beams * width,
            "wrong reference size");
    return Synchronizer::make(self.format, settings, shaped(smoother, {width, width}, "smoother"));
}

void push(Synchronizer& self, py::handle source, size_t length) {
    unlocked(length, &Synchronizer::push, self, Source(source, 1, length, self.n_rx), length);
}

/// Write up to `most` frames. For each, return a row of its status and header, and one of its
/// quality. Then come the probes of the good frames, end to end, as received and as sent, and their
/// noise.
auto pull(Synchronizer& self, py::handle target, size_t most) {
    const Target out(target, most, self.frame_length, self.n_rx);
    std::vector<std::int64_t> rows;
    std::vector<double> qualities;
    std::vector<Sample> probes, sent, noise;
    for (const Arrival& arrival : unlocked(much_work, &Synchronizer::pull, self, out, most)) {
        const Header& h = arrival.header;
        const Quality& q = arrival.quality;
        rows.insert(rows.end(), {arrival.status, h.frame, h.version, h.level, h.pilot_id, h.csi_id,
                                 h.form, h.repeats, h.code});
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
    return std::tuple(Array<std::int64_t>({rows.size() / 9, size_t(9)}, rows.data()),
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

py::array resample(Resampler& self, py::handle source, size_t length) {
    const Source in(source, 1, length, self.streams());
    const Array<Sample> out({self.streams(), self.most(length)});
    const Target rows(out, 1, self.most(length));
    const size_t count = unlocked(length, &Resampler::push, self, in, length, rows);
    return out[py::make_tuple(py::ellipsis(), py::slice(0, count, 1))];
}

} // namespace

void bind_air(py::module_& module) {
    module.attr("SAMPLES_PER_SYMBOL") = samples_per_symbol;
    module.attr("FILTER_REACH") = FilterBank::reach;
    module.attr("PREAMBLE_LENGTH") = BurstFormat::preamble;
    module.attr("MARK_LENGTH") = BurstFormat::mark;
    module.attr("DELAY_FIT_NOISE") = delay_fit_noise;
    module.def("pulse", pulse);
    py::class_<SyncSettings>(module, "SyncSettings").def(py::init(&make_settings));
    py::class_<Synchronizer>(module, "Synchronizer")
        .def("push", push)
        .def("pull", pull)
        .def("keep_time", &Synchronizer::keep_time)
        .def("restart", &Synchronizer::restart)
        .def("carrier_offset", &Synchronizer::carrier_offset)
        .def("clock_offset", &Synchronizer::clock_offset);
    py::class_<BurstFormat>(module, "BurstFormat")
        .def(py::init(&make_format))
        .def_readonly("beams", &BurstFormat::beams)
        .def_property_readonly("length", &BurstFormat::length)
        .def("write", write<BurstFormat>)
        .def("synchronizer", synchronizer);
    py::class_<OfdmModulator>(module, "OfdmModulator")
        .def(py::init(&make_ofdm))
        .def_property_readonly("beams", [](const OfdmModulator& m) { return m.format.beams; })
        .def_property_readonly("mark", [](const OfdmModulator& m) { return m.format.mark; })
        .def_property_readonly("length", [](const OfdmModulator& m) { return m.format.length(); })
        .def("write", write<OfdmModulator>)
        .def("synchronizer", ofdm_synchronizer);
    py::class_<Resampler>(module, "Resampler").def(py::init(&make_resampler)).def("push", resample);
}

} // namespace gr::mimopilot::bindings
