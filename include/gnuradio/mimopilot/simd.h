// The instruction set that the kernels run on. The fastest is chosen at first use.
#pragma once

#include <string>
#include <vector>

namespace gr::mimopilot {

/// The paths that this processor can run, slowest first. "portable" is always there.
std::vector<std::string> simd_paths();

/// The path in use.
std::string simd_path();

/// Switch paths. Throws std::invalid_argument for a name that simd_paths() does not list.
void use_simd_path(const std::string& name);

} // namespace gr::mimopilot
