// Kalman tracking of a channel whose drift, jumps and common phase are not known.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <memory>

namespace gr::mimopilot {

/// Receive mode k has the channel x_k = mean_k + amplitudes[k] root u_k for a white u_k, and sees
/// y_k = Z^H x_k + white noise. From frame to frame, u becomes sqrt(1 - drift^2) u + drift e.
struct TrackerModel {
    size_t n_rx, n_tx;
    const Complex* root;        ///< n_tx x n_tx
    const double* amplitudes;   ///< n_rx
    const Complex* mean;        ///< n_rx x n_tx
    std::vector<double> drifts; ///< the candidates, above 0; the last must be 1, which is a jump
    std::vector<double> usage;  ///< how likely each is at first
};

/// A bank of Kalman filters, one per candidate drift, weighted by how well each predicts.
///
/// Each frame, a filter continues from its own state or from the best one, whichever is likelier.
/// It may also turn its prediction by a common phase, if frames have been needing that.
class Tracker {
public:
    virtual ~Tracker() = default;

    static std::unique_ptr<Tracker> make(const TrackerModel& model);

    /// Take in one frame, `elapsed` frames after the last: Z is n_tx x columns, y n_rx x columns.
    virtual void update(const Complex* z, const Complex* y, size_t columns, double elapsed,
                        Complex* estimate) = 0;

    /// The error covariance of the last estimate, n_rx x n_tx x n_tx.
    virtual void error(Complex* covs) const = 0;

    /// Start from this estimate, with these covariances of u.
    virtual void resume(const Complex* estimate, const Complex* covs) = 0;

    /// The drift expected in the next frame, jumps aside unless they are the rule.
    virtual double drift() const = 0;

    /// The common phase that the mean of the model has taken.
    virtual Complex phase() const = 0;

    /// How often each candidate has lately been right.
    virtual std::vector<double> usage() const = 0;

    const size_t n_rx, n_tx;

protected:
    explicit Tracker(const TrackerModel& model) : n_rx(model.n_rx), n_tx(model.n_tx) {}
};

} // namespace gr::mimopilot
