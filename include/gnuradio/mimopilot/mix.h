// Applying a matrix to every sample of a frame.
#pragma once

#include <gnuradio/mimopilot/types.h>

namespace gr::mimopilot {

/// out(t) = M in(t) for the first `length` samples of each frame.
///
/// Frame f uses the (out.ports x in.ports) matrix at matrices + f * step, so a step of 0 applies
/// one matrix throughout. A result that is not finite becomes zero; the return value counts the
/// frames in which that happened. Input and output must not overlap.
size_t mix(const Sample* matrices, size_t step, const Input& in, const Output& out, size_t frames,
           size_t length);

/// As mix(), for diagonal matrices given by their diagonals.
size_t scale(const Sample* gains, size_t step, const Input& in, const Output& out, size_t frames,
             size_t length);

/// Copy the first `length` samples of each frame. An input stride of 0 repeats one frame.
void copy(const Input& in, const Output& out, size_t frames, size_t length);

} // namespace gr::mimopilot
