#include "arrays.h"

#include <gnuradio/mimopilot/simd.h>

namespace gr::mimopilot::bindings {

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "The C++ kernels. Their headers say what each does.";
    module.def("simd_paths", simd_paths);
    module.def("simd_path", simd_path);
    module.def("use_simd_path", use_simd_path);
    bind_streams(module);
    bind_matrices(module);
    bind_tracker(module);
    bind_code(module);
    bind_air(module);
}

} // namespace gr::mimopilot::bindings
