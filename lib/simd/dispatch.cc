// Choosing the SIMD path, and the public kernels that only need that choice.
#include "simd/kernels.h"

#include <gnuradio/mimopilot/simd.h>

#include <atomic>
#include <stdexcept>

namespace gr::mimopilot {
namespace {

std::vector<simd::Kernels> find_runnable() {
    using namespace simd;
    std::vector<Kernels> paths{{portable_wide, portable_narrow, "portable"}};
#ifdef MIMOPILOT_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths.push_back({avx2_wide, avx2_narrow, "avx2"});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        paths.push_back({avx512_wide, avx2_narrow, "avx512"});
#endif
    return paths;
}

struct Paths {
    const std::vector<simd::Kernels> runnable = find_runnable();
    std::atomic<const simd::Kernels*> chosen{&runnable.back()};
};

Paths& paths() {
    static Paths& found = *new Paths; // never freed, as threads may run on while the process ends
    return found;
}

} // namespace

const simd::Kernels& simd::active() {
    return *paths().chosen;
}

std::vector<std::string> simd_paths() {
    std::vector<std::string> names;
    for (const simd::Kernels& path : paths().runnable)
        names.emplace_back(path.name);
    return names;
}

std::string simd_path() {
    return simd::active().name;
}

void use_simd_path(const std::string& name) {
    std::string choices;
    for (const simd::Kernels& path : paths().runnable) {
        if (name == path.name) {
            paths().chosen = &path;
            return;
        }
        choices += std::string(" ") + path.name;
    }
    throw std::invalid_argument("the SIMD path must be one of:" + choices + "; got " + name);
}

void estimate(const EstimatorFactors& factors, const Complex* received, Complex* estimates,
              size_t count) {
    simd::active().estimate(factors, received, estimates, count);
}

void sandwich(const Complex* left, const Complex* stack, const Complex* right, Complex* out,
              size_t count, size_t rows, size_t cols, size_t width) {
    simd::active().sandwich(left, stack, right, out, count, rows, cols, width ? width : cols);
}

void expand_taps(const TapShapes& taps, const Complex* coefficients, Complex* out, size_t count,
                 size_t rows, size_t cols) {
    simd::active().expand_taps(taps, coefficients, out, count, rows, cols);
}

void match_taps(const TapShapes& taps, const Complex* stack, const Complex* right, Complex* out,
                size_t count, size_t rows, size_t cols, size_t width) {
    simd::active().match_taps(taps, stack, right, out, count, rows, cols, width);
}

} // namespace gr::mimopilot
