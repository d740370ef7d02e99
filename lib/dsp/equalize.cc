#include "simd/kernels.h"

namespace gr::mimopilot {
namespace {

constexpr float infinite = std::numeric_limits<float>::infinity();

/// Short frames end before the processor has noticed a stream to fetch ahead.
template <class T>
void prefetch(const Frames<T>& frames, size_t f, size_t length) {
    for (T* port : frames.ports)
        for (size_t t = 0; t < length; t += 64 / sizeof(Sample))
            __builtin_prefetch(port + f * frames.stride + t);
}

/// The two forms of the equalizer, on the arguments of one call.
struct Job {
    const EqualizerSettings& settings;
    const Sample* channels;
    const Input& in;
    const Output& out;
    float* variance;
    size_t frames, length;

    const simd::Kernels& kernels = simd::active();
    const size_t n_rx = in.ports.size(), n_tx = out.ports.size();
    std::vector<const Sample*> from = std::vector<const Sample*>(n_rx);
    std::vector<Sample*> to = std::vector<Sample*>(n_tx);
    size_t damaged = 0;

    /// Make frame f's symbols from `rows` by `matrix`, given each stream's MMSE and own gain.
    void emit(size_t f, Sample* matrix, const Sample* const* rows, size_t count,
              const double* error, const double* gain, bool finite = true) {
        constexpr double least_gain = 1e-9;
        float* variances = variance + f * n_tx;
        for (size_t i = 0; i < n_tx; ++i) {
            variances[i] = float(error[i]);
            if (settings.unbiased) {
                const bool carried = gain[i] > least_gain;
                const float factor = carried ? float(1 / gain[i]) : 0;
                variances[i] = carried ? variances[i] * factor : infinite;
                for (size_t c = 0; c < count; ++c)
                    matrix[i * count + c] *= factor;
            }
        }
        out.locate(f, to.data());
        if (finite && kernels.mix(matrix, rows, count, to.data(), n_tx, length))
            return;
        ++damaged;
        std::fill_n(variances, n_tx, infinite);
        for (Sample* row : to)
            std::fill_n(row, length, 0.0f);
    }

    simd::Channels channels_of(size_t first, size_t count) const {
        return {settings, channels + first * n_rx * n_tx, first, count, n_rx, n_tx};
    }

    void per_sample() {
        const size_t size = n_rx * n_tx, batch = std::min<size_t>(frames, 64);
        std::vector<Sample> matrices(batch * size);
        std::vector<double> error(batch * n_tx), gain(batch * n_tx);
        for (size_t first = 0; first < frames; first += batch) {
            const size_t count = std::min(batch, frames - first);
            kernels.mmse_matrices(channels_of(first, count), matrices.data(), error.data(),
                                  gain.data());
            for (size_t i = 0; i < count; ++i) {
                if (first + i + 2 < frames && length <= 128) {
                    prefetch(in, first + i + 2, length);
                    prefetch(out, first + i + 2, length);
                }
                in.locate(first + i, from.data());
                emit(first + i, &matrices[i * size], from.data(), n_rx, &error[i * n_tx],
                     &gain[i * n_tx]);
            }
        }
    }

    /// The filter G^H (G G^H + E + phi(w) I)^-1, for the whitened channel G, its error's covariance
    /// E and the noise's spectrum phi. Only phi depends on the frequency, so the filter splits
    /// exactly along the eigenvectors of G G^H + E. Each such mode is filtered by itself, and they
    /// are joined.
    void over_frequency() {
        const size_t modes = settings.error_count ? n_rx : std::min(n_rx, n_tx);
        // Enough frames to fill the registers with modes, and to keep short ones worth a call.
        const size_t batch = std::max<size_t>(std::clamp<size_t>(2048 / length, 16, 64) / modes, 1);
        const size_t most = std::min(frames, 8 * batch), size = n_tx * modes;

        thread_local std::vector<Sample> samples;
        samples.resize(batch * modes * length);
        std::vector<Sample*> rows(batch * modes);
        for (size_t r = 0; r < rows.size(); ++r)
            rows[r] = &samples[r * length];
        simd::WienerModes found{modes,
                                std::vector<Sample>(most * modes * n_rx),
                                std::vector<Sample>(most * size),
                                std::vector<double>(most * modes),
                                std::vector<double>(most * size),
                                std::vector<std::uint8_t>(most)};
        std::vector<double> mode_errors(rows.size()), error(n_tx), gain(n_tx);

        for (size_t first = 0; first < frames; first += batch) {
            const size_t count = std::min(batch, frames - first), at = first % most;
            if (at == 0)
                kernels.wiener_modes(channels_of(first, std::min(most, frames - first)), found);
            for (size_t i = 0; i < count; ++i) {
                in.locate(first + i, from.data());
                if (!kernels.mix(&found.split[(at + i) * modes * n_rx], from.data(), n_rx,
                                 &rows[i * modes], modes, length))
                    found.finite[at + i] = false;
            }
            kernels.smooth(settings.noise, &found.powers[at * modes], rows.data(), count * modes,
                           length, mode_errors.data());
            for (size_t i = 0; i < count; ++i) {
                for (size_t s = 0; s < n_tx; ++s) {
                    const double* shares = &found.shares[(at + i) * size + s * modes];
                    double lost = 0, kept = 0;
                    for (size_t k = 0; k < modes; ++k) {
                        lost += mode_errors[i * modes + k] * shares[k];
                        kept += (1 - mode_errors[i * modes + k]) * shares[k];
                    }
                    error[s] = lost + std::max(1 - lost - kept, 0.0); // and what no mode carries
                    gain[s] = kept;
                }
                emit(first + i, &found.join[(at + i) * size], &rows[i * modes], modes, error.data(),
                     gain.data(), found.finite[at + i]);
            }
        }
    }
};

} // namespace

size_t equalize(const EqualizerSettings& settings, const Sample* channels, const Input& in,
                const Output& out, float* variance, size_t frames, size_t length) {
    Job job{settings, channels, in, out, variance, frames, length};
    if (frames && length)
        settings.noise.order ? job.over_frequency() : job.per_sample();
    return job.damaged;
}

} // namespace gr::mimopilot
