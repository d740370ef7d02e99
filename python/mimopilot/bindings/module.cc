#include "arrays.h"

#include <gnuradio/mimopilot/simd.h>

namespace gr::mimopilot::bindings {
namespace {

/// Arrays over the scheduler's buffers, which GNU Radio hands to Python as capsules.
py::list views(const py::list& capsules, const py::sequence& dtypes, const py::sequence& lengths) {
    py::list arrays;
    for (size_t i = 0; i < capsules.size(); ++i) {
        const py::object capsule = capsules[i];
        const void* data = PyCapsule_GetPointer(capsule.ptr(), nullptr);
        if (!data)
            throw py::error_already_set();
        arrays.append(py::array(dtypes[i].cast<py::dtype>(), {lengths[i].cast<py::ssize_t>()}, {},
                                data, capsule));
    }
    return arrays;
}

} // namespace

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "The C++ kernels. Their headers say what each does.";
    module.def("simd_paths", simd_paths);
    module.def("simd_path", simd_path);
    module.def("use_simd_path", use_simd_path);
    module.def("views", views);
    bind_streams(module);
    bind_matrices(module);
    bind_tracker(module);
    bind_code(module);
    bind_air(module);
}

} // namespace gr::mimopilot::bindings
