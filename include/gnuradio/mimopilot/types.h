// What every kernel shares. Matrices are dense and row-major; a stack of them is contiguous.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::mimopilot {

using Sample = std::complex<float>;
using Complex = std::complex<double>;
using std::size_t;

/// Frames on several antennas: sample t of frame f on port p is ports[p][f * stride + t].
template <class T>
struct Frames {
    std::vector<T*> ports;
    size_t stride = 0;

    /// Point `rows` at the start of frame f on every port.
    void locate(size_t f, T** rows) const {
        for (size_t p = 0; p < ports.size(); ++p)
            rows[p] = ports[p] + f * stride;
    }
};

using Input = Frames<const Sample>;
using Output = Frames<Sample>;

} // namespace gr::mimopilot
