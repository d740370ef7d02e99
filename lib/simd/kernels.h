// The inner loops, of which each SIMD path has its own copy.
#pragma once

#include <gnuradio/mimopilot/average_cost.h>
#include <gnuradio/mimopilot/code.h>
#include <gnuradio/mimopilot/equalize.h>
#include <gnuradio/mimopilot/estimate.h>
#include <gnuradio/mimopilot/ldpc.h>
#include <gnuradio/mimopilot/resample.h>
#include <gnuradio/mimopilot/track.h>

// All that the paths use, since they can include nothing once their instruction set is on.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

namespace gr::mimopilot::simd {

/// What an equalizer is made for: the n_rx x n_tx channels of `count` frames, from `number` on.
struct Channels {
    const EqualizerSettings& settings;
    const Sample* matrices;
    size_t number, count, n_rx, n_tx;
};

/// The spatial modes of the Wiener filter, for each of a batch of frames.
struct WienerModes {
    size_t modes;
    std::vector<Sample> split, join; ///< modes x n_rx, and n_tx x modes
    std::vector<double> powers;      ///< of each mode, over its noise
    std::vector<double> shares;      ///< n_tx x modes: the part of each stream that a mode carries
    std::vector<std::uint8_t> finite;
};

/// The cost of an AverageProblem.
struct AverageCost {
    virtual ~AverageCost() = default;

    /// Return the cost, and write its derivative with respect to conj(Z).
    virtual double evaluate(const Complex* z, Complex* gradient) = 0;
};

/// The log likelihood of a frame is base + 2 Re(match / rotation), for a rotation of the
/// prediction.
struct Evidence {
    double base;
    Complex match;
};

/// A filter continues from a parent, after the part `fresh` of the channel's power was drawn anew.
struct Step {
    size_t parent;
    double fresh;
    Complex phase;
};

/// One Kalman filter per candidate drift. Per frame: observe(), then predict() and correct() for
/// each filter in turn, then advance().
struct KalmanFilters {
    virtual ~KalmanFilters() = default;
    virtual void observe(const Complex* z, const Complex* y, size_t columns, const Step* steps) = 0;
    virtual Evidence predict(size_t filter, const Step& step) = 0;
    virtual void correct(size_t filter, Complex rotation) = 0;
    virtual void advance(const double* weights, Complex* estimate) = 0;
    virtual void error(const double* weights, Complex* covs) = 0;
    virtual void variances(const double* weights, double* traces) = 0;
    /// One filter's estimate and its covariances of u. `phase` is that of the model's mean.
    virtual void get(size_t filter, Complex* estimate, Complex* covs) const = 0;
    virtual void set(size_t filter, const Complex* estimate, const Complex* covs,
                     Complex phase) = 0;
};

/// A process of unit power, as the sum of states that each decay by exp(rate) per frame.
struct PoleModel {
    static constexpr size_t poles = 4;
    Complex rates[poles];
    Complex shares[poles]; ///< the covariance of each state with the sum
};

/// An entry w was seen as value = phase (mean + gain w) + noise of unit power.
struct Sighting {
    double gain;
    Complex mean, value;
};

/// One Kalman filter per model, for independent entries. Per frame: predict(), then correct().
struct PoleFilters {
    virtual ~PoleFilters() = default;
    virtual void predict(const Sighting* seen, double elapsed, Evidence* evidence) = 0;
    /// Between the two, put a filter back to the prior.
    virtual void forget(size_t filter, const Sighting* seen) = 0;
    virtual void correct(const Sighting* seen, const Complex* phases) = 0;
    virtual void foresee(size_t filter, double frames, Complex* means, double* variances) const = 0;
    /// The filters after a rows x cols matrix has mixed the entries that lie `stride` apart.
    virtual std::unique_ptr<PoleFilters> mixed(const Complex* turn, size_t rows, size_t cols,
                                               size_t stride) const = 0;
};

/// The largest real or imaginary part without its sign, and how many parts have it.
struct Peak {
    float level;
    size_t hits;
};

/// Reversed, as the newest bit is the lowest.
inline constexpr unsigned code_generators[2] = {0155, 0117};

/// The kernels that can fill the registers of AVX-512.
struct WideKernels {
    decltype(&mimopilot::estimate) estimate;
    decltype(&mimopilot::sandwich) sandwich;
    decltype(&mimopilot::expand_taps) expand_taps;
    decltype(&mimopilot::match_taps) match_taps;

    void (*count_errors)(const std::vector<Sample>& constellation, const Sample* sent,
                         const Sample* received, size_t length, double& squared_error,
                         std::int64_t& bit_errors);

    /// out = matrix in. Returns false if some result was not finite, and was set to zero.
    bool (*mix)(const Sample* matrix, const Sample* const* in, size_t inputs, Sample* const* out,
                size_t outputs, size_t length);

    /// Unit-power white Gaussian samples.
    void (*gaussian)(RandomState& random, Sample* out, size_t length);

    /// Split the channels into `out.modes` modes.
    void (*wiener_modes)(const Channels& channels, WienerModes& out);

    /// Replace each row z by A^H (power A A^H + I)^-1 A z, with A the whitener, and give the error
    /// variance of that filter in its steady state.
    void (*smooth)(const Whitener& noise, const double* powers, Sample* const* rows, size_t count,
                   size_t length, double* errors);

    /// The per-sample MMSE matrices, and each stream's error and own gain.
    void (*mmse_matrices)(const Channels& channels, Sample* matrices, double* error, double* gain);

    /// out[t] = sum taps[l * tap_step + c] x_c[t + lags - 1 - l]. The real parts of x_c are at
    /// parts + 2 c row, and the imaginary ones a row later. It rounds `length` up to 32 at most.
    void (*convolve)(const Complex* taps, size_t tap_step, size_t lags, const double* parts,
                     size_t inputs, size_t row, Complex* out, size_t length);
};

/// Those that the AVX-512 path leaves to AVX2.
struct NarrowKernels {
    decltype(&decode_bits) viterbi;
    decltype(&ldpc_decode) min_sum;

    /// Colour white rows in place, continuing from `history`.
    void (*colour)(const Whitener& process, Sample* history, Sample* const* rows, size_t count,
                   size_t length);

    std::unique_ptr<AverageCost> (*average_cost)(const AverageProblem& problem,
                                                 const Complex* roots);

    std::unique_ptr<KalmanFilters> (*kalman_filters)(const TrackerModel& model);

    std::unique_ptr<PoleFilters> (*pole_filters)(const std::vector<PoleModel>& models,
                                                 size_t entries);

    /// out[k] is the filtered input at position + k * step.
    void (*interpolate)(const FilterBank& bank, const Sample* in, double position, double step,
                        Sample* out, size_t count);

    /// out[n] = sum_k taps[n - 2k] in[k] for 2 * reach taps. `reach` symbols must precede `in`.
    void (*shape)(const float* taps, const Sample* in, Sample* out, size_t symbols);

    /// out[t] = gain exp(j angle t) in[t].
    void (*rotate)(const Sample* in, Sample* out, size_t length, Complex gain, double angle);

    Peak (*peak)(const Sample* in, size_t length);
};

extern const WideKernels portable_wide, avx2_wide, avx512_wide;
extern const NarrowKernels portable_narrow, avx2_narrow;

struct Kernels : WideKernels, NarrowKernels {
    const char* name;
};

/// The kernels of the path in use.
const Kernels& active();

} // namespace gr::mimopilot::simd
