// Comparing received symbols with those that were sent.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// Per frame, summed over the streams: the squared error, and the bits in which the indices of the
/// nearest constellation points differ.
void count_errors(const std::vector<Sample>& constellation, const Input& sent,
                  const Input& received, size_t frames, size_t length, double* squared_error,
                  std::int64_t* bit_errors);

} // namespace gr::mimopilot
