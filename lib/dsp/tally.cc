#include "simd/kernels.h"

#include <gnuradio/mimopilot/errors.h>
#include <gnuradio/mimopilot/tally.h>

namespace gr::mimopilot {

void count_errors(const std::vector<Sample>& constellation, const Input& sent,
                  const Input& received, size_t frames, size_t length, double* squared_error,
                  std::int64_t* bit_errors) {
    const auto kernel = simd::active().count_errors;
    for (size_t f = 0; f < frames; ++f) {
        squared_error[f] = bit_errors[f] = 0;
        for (size_t p = 0; p < sent.ports.size(); ++p)
            kernel(constellation, sent.ports[p] + f * sent.stride,
                   received.ports[p] + f * received.stride, length, squared_error[f],
                   bit_errors[f]);
    }
}

void tally(const std::vector<Sample>& constellation, const ScoredFrames& frames, Score* scores,
           Score& sums) {
    std::vector<double> squares(frames.count);
    std::vector<std::int64_t> bits(frames.count);
    count_errors(constellation, frames.sent, frames.received, frames.count, frames.length,
                 squares.data(), bits.data());
    const bool aged = !std::isnan(frames.first_age);
    for (size_t f = 0; f < frames.count; ++f) {
        const Sample* estimate = frames.estimates + f * frames.entries;
        double error = 0, power = 0;
        for (size_t i = 0; frames.channels && i < frames.entries; ++i) {
            const Complex truth = frames.channels[f * frames.entries + i];
            error += std::norm(Complex(estimate[i]) - truth);
            power += std::norm(truth);
        }
        const bool valid =
            std::isfinite(error + squares[f]) &&
            std::any_of(estimate, estimate + frames.entries, [](Sample x) { return x != 0.0f; });
        const double wrong = bits[f], age = aged ? frames.first_age + f : 0;
        scores[f] = {double(valid), error, power, squares[f], wrong, double(aged), age};
        if (valid)
            for (auto field :
                 {&Score::valid, &Score::channel_error, &Score::channel_power, &Score::symbol_error,
                  &Score::bit_errors, &Score::aged, &Score::csi_age})
                sums.*field += scores[f].*field;
    }
}

} // namespace gr::mimopilot
