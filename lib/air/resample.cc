#include "simd/kernels.h"

namespace gr::mimopilot {
namespace {

template <class Response>
FilterBank tabulate(Response response) {
    FilterBank bank;
    for (size_t p = 0; p <= FilterBank::phases; ++p)
        for (size_t j = 0; j < 2 * FilterBank::reach; ++j)
            bank.taps.insert(bank.taps.end(), 2,
                             response(double(p) / FilterBank::phases + FilterBank::reach - 1 - j));
    return bank;
}

} // namespace

double pulse(double time) {
    constexpr double roll_off = 0.35;
    const double t = std::abs(time) + 1e-9; // steps off the formula's removable poles
    if (t >= double(FilterBank::reach) / samples_per_symbol)
        return 0;
    const double x = 4 * roll_off * t;
    return (std::sin(M_PI * t * (1 - roll_off)) + x * std::cos(M_PI * t * (1 + roll_off))) /
           (M_PI * t * (1 - x * x));
}

const FilterBank& FilterBank::matched() {
    static const FilterBank bank =
        tabulate([](double t) { return pulse(t / samples_per_symbol) / samples_per_symbol; });
    return bank;
}

const FilterBank& FilterBank::interpolating() {
    static const FilterBank bank = tabulate([](double t) {
        const double window = std::pow(std::cos(M_PI * t / (2 * reach)), 4);
        return t == 0 ? 1 : window * std::sin(M_PI * t) / (M_PI * t);
    });
    return bank;
}

Resampler::Resampler(const FilterBank& bank, size_t streams, double step, double delay,
                     double frequency)
    : bank_(bank), step_(step), first_(FilterBank::reach - 1 + std::ceil(delay) - delay),
      frequency_(frequency),
      held_(streams, std::vector<Sample>(2 * FilterBank::reach - 1 + size_t(std::ceil(delay)))) {}

size_t Resampler::push(const Input& in, size_t length, const Output& out) {
    const simd::Kernels& kernels = simd::active();
    const double position = first_ + written_ * step_ - dropped_;
    const double room = double(held_[0].size() + length) - FilterBank::reach - position;
    const size_t count =
        std::min(size_t(std::max(std::ceil(room / step_ - 1e-9), 0.0)), most(length));
    const size_t used = size_t(position + count * step_) + 1 - FilterBank::reach;
    const double phase = 2 * M_PI * std::fmod(frequency_ * written_, 1);
    for (size_t s = 0; s < held_.size(); ++s) {
        held_[s].insert(held_[s].end(), in.ports[s], in.ports[s] + length);
        kernels.interpolate(bank_, held_[s].data(), position, step_, out.ports[s], count);
        if (frequency_ != 0)
            kernels.rotate(out.ports[s], out.ports[s], count, std::polar(1.0, phase),
                           2 * M_PI * frequency_);
        held_[s].erase(held_[s].begin(), held_[s].begin() + used);
    }
    dropped_ += used;
    written_ += count;
    return count;
}

} // namespace gr::mimopilot
