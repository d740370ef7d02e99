#include "arrays.h"

#include <gnuradio/mimopilot/code.h>
#include <gnuradio/mimopilot/ldpc.h>

namespace gr::mimopilot::bindings {
namespace {

/// `shifts` is the base matrix, with -1 for a block of zeros.
LdpcFit to_fit(const Array<std::int8_t>& shifts, size_t z, size_t words, size_t bits, size_t sent) {
    const size_t rows = extent(shifts, 0);
    require_shape(shifts, {rows, ldpc_columns}, "shifts");
    require(rows && rows <= 12 && (z == 27 || z == 54 || z == 81), "802.11 has no such code");
    require(words && words <= bits && (bits - 1) / words < (ldpc_columns - rows) * z &&
                bits <= sent,
            "the message must fit the words and the sent bits");
    LdpcFit fit{LdpcLayers(rows), z, words, bits, sent};
    for (size_t i = 0; i < rows * ldpc_columns; ++i)
        if (const std::uint8_t shift = shifts.data()[i]; shift < z)
            fit.layers[i / ldpc_columns].push_back({std::uint8_t(i % ldpc_columns), shift});
    return fit;
}

} // namespace

void bind_code(py::module_& module) {
    module.def("encode_bits", [](const Array<std::uint8_t>& bits) {
        Array<std::uint8_t> coded(2 * bits.size());
        encode_bits(bits.data(), bits.size(), coded.mutable_data());
        return coded;
    });
    module.def("decode_bits", [](const Array<float>& soft) {
        Array<std::uint8_t> bits(soft.size() / 2);
        unlocked(bits.size() / 8, decode_bits, soft.data(), bits.size(), bits.mutable_data());
        return bits;
    });
    module.def("map_bits", [](const Array<std::uint8_t>& bits, const Array<std::uint32_t>& places,
                              const Array<Sample>& points) {
        const auto [count, width] = shape_of<2>(places, "places");
        require(width <= 8 && points.size() == 1 << width, "there must be a point for each label");
        Array<Sample> symbols(count);
        map_bits(bits.data(), bits.size(), places.data(), points.data(), width,
                 symbols.mutable_data(), count);
        return symbols;
    });
    module.def("decode_bytes",
               [](const Array<float>& soft, const Array<std::uint32_t>& places, size_t size) {
                   require(soft.size() == places.size(), "there must be a place for each soft bit");
                   Array<std::uint8_t> bytes(size);
                   unlocked(size, decode_bytes, soft.data(), places.data(), soft.size(),
                            bytes.mutable_data(), size);
                   return bytes;
               });
    py::class_<LdpcFit>(module, "LdpcFit")
        .def(py::init(&to_fit))
        .def("encode",
             [](const LdpcFit& fit, const Array<std::uint8_t>& bits) {
                 require_shape(bits, {fit.bits}, "bits");
                 Array<std::uint8_t> sent(fit.sent_bits);
                 unlocked(fit.bits / 8, ldpc_encode, fit, bits.data(), sent.mutable_data());
                 return sent;
             })
        .def("decode", [](const LdpcFit& fit, const Array<float>& soft) {
            require_shape(soft, {fit.sent_bits}, "soft");
            Array<std::uint8_t> bits(fit.bits);
            unlocked(fit.bits / 8, ldpc_decode, fit, soft.data(), bits.mutable_data());
            return bits;
        });
    module.def("soft_bits", [](const Array<Sample>& symbols, const Array<float>& sinrs,
                               size_t width, float unit) {
        const size_t count = symbols.size(), groups = sinrs.size();
        require(groups && count % groups == 0, "each SINR must stand for as many symbols");
        require(width == 1 || (width && width <= 8 && width % 2 == 0),
                "width must be 1, 2, 4, 6 or 8");
        Array<float> soft({count, width});
        soft_bits(symbols.data(), sinrs.data(), groups, count / groups, width, unit,
                  soft.mutable_data());
        return soft;
    });
}

} // namespace gr::mimopilot::bindings
