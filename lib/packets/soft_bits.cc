#include <gnuradio/mimopilot/code.h>

#include <algorithm>
#include <cmath>

namespace gr::mimopilot {
namespace {

constexpr float most_sinr = 1e6, certain = 60;

/// Each ratio comes from the nearest boundary of its bit alone, which costs about 0.1 dB.
template <size_t Width>
void demap(const Sample* symbols, size_t count, float unit, float weight, float limit,
           float* __restrict soft) {
    constexpr size_t axes = Width > 1 ? 2 : 1, depth = Width / axes;
    const float* parts = reinterpret_cast<const float*>(symbols);
    for (size_t i = 0; i < count; ++i)
        for (size_t axis = 0; axis < axes; ++axis) {
            float distance = parts[2 * i + axes - 1 - axis] * (-1 / unit);
            for (size_t bit = 0; bit < depth; ++bit) {
                const float ratio = weight * distance;
                soft[Width * i + depth * axis + bit] = std::max(std::min(ratio, limit), -limit);
                distance = std::abs(distance) - (1 << (depth - 1 - bit));
            }
        }
}

} // namespace

void soft_bits(const Sample* symbols, const float* sinrs, size_t groups, size_t span, size_t width,
               float unit, float* soft) {
    constexpr decltype(&demap<1>) by_depth[] = {demap<1>, demap<2>, demap<4>, demap<6>, demap<8>};
    const auto weight = [&](float sinr) { return 4 * unit * unit * std::min(sinr, most_sinr); };
    // The decoder has few levels. A limit leaves some for weak symbols beside strong ones. It rises
    // with the weakest, so that SINRs which are all too high do not make the decisions hard.
    float weakest = most_sinr;
    for (size_t g = 0; g < groups; ++g)
        weakest = std::min(weakest, sinrs[g]);
    const float limit = std::max(certain, 4 * weight(weakest));
    for (size_t g = 0; g < groups; ++g)
        by_depth[width / 2](symbols + g * span, span, unit, weight(sinrs[g]), limit,
                            soft + g * span * width);
}

} // namespace gr::mimopilot
