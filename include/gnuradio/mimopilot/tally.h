// Scoring frames against the truth, and keeping the sums.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// The figures of one frame, or their sums over the valid frames.
struct Score {
    double valid; ///< 1 for a frame that has an estimate and finite errors, or else 0
    double channel_error, channel_power, symbol_error, bit_errors;
    double aged;    ///< 1 for a frame that acted on feedback, or else 0
    double csi_age; ///< of that feedback
};

struct ScoredFrames {
    size_t count, entries;  ///< frames, and the entries of the channel of each
    const Sample* channels; ///< null if they are not known
    const Sample* estimates;
    const Input &sent, &received;
    size_t length;    ///< symbols per frame and stream
    double first_age; ///< the others are each a frame older. NaN without feedback
};

/// Write the score of each frame, and add those that are valid to `sums`, one after another.
void tally(const std::vector<Sample>& constellation, const ScoredFrames& frames, Score* scores,
           Score& sums);

} // namespace gr::mimopilot
