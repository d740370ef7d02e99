// NumPy arrays as kernel arguments. Every shape and length is checked before a kernel sees it.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <optional>
#include <string>

namespace gr::mimopilot::bindings {

namespace py = pybind11;

/// A contiguous input, converted if need be.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Complexes = const Array<Complex>&;
using Samples = const Array<Sample>&;
using Reals = const Array<double>&;

inline void require(bool holds, const char* what) {
    if (!holds)
        throw py::value_error(what);
}

inline void require_shape(const py::array& array, std::initializer_list<size_t> shape,
                          const char* name) {
    if (std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim()))
        return;
    std::string wanted;
    for (size_t size : shape)
        wanted += (wanted.empty() ? "" : ", ") + std::to_string(size);
    throw py::value_error(std::string(name) + " must have shape (" + wanted + ")");
}

/// The values of an array that must have this shape.
template <class T>
const T* shaped(const Array<T>& array, std::initializer_list<size_t> shape, const char* name) {
    require_shape(array, shape, name);
    return array.data();
}

template <size_t Axes>
std::array<size_t, Axes> shape_of(const py::array& array, const char* name) {
    if (array.ndim() != Axes)
        throw py::value_error(std::string(name) + " must have " + std::to_string(Axes) + " axes");
    std::array<size_t, Axes> shape;
    std::copy_n(array.shape(), Axes, shape.begin());
    return shape;
}

/// The size of one axis, or 0 if the array has no such axis.
inline size_t extent(const py::array& array, py::ssize_t axis) {
    return axis < array.ndim() ? array.shape(axis) : 0;
}

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
    return {array.data(), array.data() + array.size()};
}

constexpr size_t much_work = 1024; ///< values. For fewer, taking the GIL back would cost more

/// Call a kernel that works on this many values, and release the GIL meanwhile if that pays.
template <class Kernel, class... Arguments>
auto unlocked(size_t values, Kernel kernel, Arguments&&... arguments) {
    std::optional<py::gil_scoped_release> released;
    if (values >= much_work)
        released.emplace();
    return std::invoke(kernel, arguments...);
}

/// Where the frames lie in each stream: (first sample, samples from one frame to the next).
using Layout = std::pair<size_t, size_t>;

constexpr size_t any_number = -1; ///< of streams

/// Streams from Python, used in place: a sequence of complex64 vectors, or one array of rows.
template <class T>
class Streams : public Frames<T> {
public:
    Streams(py::handle streams, Layout layout, size_t frames, size_t length,
            size_t count = any_number) {
        const auto [offset, stride] = layout;
        const double needed = frames ? double(offset) + double(frames - 1) * stride + length : 0;
        this->stride = stride;
        if (py::isinstance<py::array>(streams)) {
            add(streams, 2, frames ? offset : 0, needed);
        } else {
            for (py::handle stream : streams)
                add(stream, 1, frames ? offset : 0, needed);
        }
        require(!this->ports.empty(), "there must be at least one stream");
        if (count != any_number && count != this->ports.size())
            throw py::value_error("the number of streams must be " + std::to_string(count));
    }

    /// Frames that lie end to end.
    Streams(py::handle streams, size_t frames, size_t length, size_t count = any_number)
        : Streams(streams, {0, length}, frames, length, count) {}

private:
    void add(py::handle object, py::ssize_t axes, size_t offset, double needed) {
        require(py::isinstance<py::array_t<Sample>>(object), "streams must be complex64 arrays");
        auto& array = owners_.emplace_back(py::reinterpret_borrow<py::array>(object));
        require(array.ndim() == axes, "streams must be vectors, or the rows of one matrix");
        const py::ssize_t length = array.shape(axes - 1);
        require(length <= 1 || array.strides(axes - 1) == sizeof(Sample),
                "each stream must be contiguous");
        require(length >= needed, "a stream is shorter than its frames");
        require(std::is_const_v<T> || array.writeable(), "output streams must be writable");
        char* data = static_cast<char*>(const_cast<void*>(array.data()));
        for (py::ssize_t row = 0; row < (axes == 2 ? array.shape(0) : 1); ++row)
            this->ports.push_back(reinterpret_cast<T*>(data + row * array.strides(0)) + offset);
    }

    std::vector<py::array> owners_;
};

using Source = Streams<const Sample>;
using Target = Streams<Sample>;

void bind_streams(py::module_& module);
void bind_matrices(py::module_& module);
void bind_code(py::module_& module);
void bind_air(py::module_& module);
void bind_tracker(py::module_& module);

} // namespace gr::mimopilot::bindings
