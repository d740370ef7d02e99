// A filter from several antennas to several, whose taps change from sample to sample.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// Taps that are given at a few ascending times, and move in straight lines between them.
struct Knots {
    size_t count, lags, n_rx;
    const std::int64_t* times; ///< the first is 0 or less, and the last is past the samples
    const Complex* taps;       ///< count x lags x n_rx x n_tx. A single knot holds for all time
};

/// out(t) = sum_l H_l(t) in(t + lags - 1 - l), as n_rx rows of `length`.
///
/// An input that is not finite counts as zero. No bit depends on how a signal is cut into calls.
void fade(const Knots& knots, const Input& in, Complex* out, size_t length);

} // namespace gr::mimopilot
