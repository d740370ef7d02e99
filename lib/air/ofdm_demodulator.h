// From samples to cells: the value of each subcarrier in each OFDM symbol.
//
// Cells are held with a row for each antenna, and the OFDM symbols one after another along it.
#pragma once

#include "delay_search.h"
#include "front_end.h"
#include "repeats.h"

namespace gr::mimopilot::sync {

class Demodulator {
public:
    Demodulator(const OfdmFormat& format, FrontEnd& front_end)
        : format_(format), front_end_(front_end), width_(format.subcarriers.size()),
          lowest_(format.subcarriers.front()), fft_(format.fft_size, Fft::forward),
          search_(format.fft_size, lowest_, format.subcarriers.back()),
          ones_(search_.terms.size(), 1), turns_(ones_), ramp_(width_), step_(width_) {
        for (size_t k = 0; k < width_; ++k) {
            const size_t bin = (format.subcarriers[k] + format.fft_size) % format.fft_size;
            if (bands_.empty() || bin != bands_.back().bin + bands_.back().size)
                bands_.push_back({k, bin, 0});
            ++bands_.back().size;
        }
    }

    /// Cells times `gain`, with a further delay of `shift` undone.
    Symbols read(Span at, const Carrier& carrier, Part part = Part::signal, Complex gain = 1,
                 double shift = 0) {
        const auto start = [&](size_t t) { return at.start + t * at.pitch + format_.prefix; };
        const auto first = [&](size_t t) -> std::int64_t { return std::floor(start(t) + 0.5); };
        const size_t length = first(at.count - 1) - first(0) + format_.fft_size;
        const size_t rows = front_end_.rows(part);
        samples_.resize(std::max(samples_.size(), rows * length));
        for (size_t row = 0; row < rows; ++row)
            front_end_.read(row, first(0), length, carrier, part, gain, &samples_[row * length]);
        Symbols cells(rows, at.count * width_);
        for (size_t t = 0; t < at.count; ++t) {
            // The window's fraction of a sample grows evenly, until it slips by a whole one.
            const bool is_even = t && first(t) - first(t - 1) == std::int64_t(format_.symbol);
            if (t == 1)
                set_ramp(step_, at.pitch - format_.symbol, 1);
            if (is_even)
                ramp_.array() *= step_.array();
            else
                set_ramp(ramp_, start(t) - first(t) + shift, 1 / std::sqrt(format_.fft_size));
            for (size_t row = 0; row < rows; ++row) {
                fft_.run(&samples_[row * length + first(t) - first(0)]);
                for (const auto& [k, bin, size] : bands_)
                    view(&cells(row, t * width_ + k), 1, size) =
                        view(fft_.out() + bin, 1, size).cwiseProduct(ramp_.segment(k, size));
            }
        }
        return cells;
    }

    /// The cells of |x|^2 x, for the samples x of these.
    Symbols cubed(Symbols cells) {
        const auto all = [&](Sample* values) { return view(values, 1, format_.fft_size).array(); };
        for (Sample* row = cells.data(); row < cells.data() + cells.size(); row += width_) {
            all(fft_.in()) = 0;
            for (const auto& [k, bin, size] : bands_) // between conjugates, the FFT goes backwards
                view(fft_.in() + bin, 1, size) = view(row + k, 1, size).conjugate();
            fft_.run();
            all(fft_.in()) = all(fft_.out()).conjugate() * all(fft_.out()).abs2();
            fft_.run();
            for (const auto& [k, bin, size] : bands_)
                view(row + k, 1, size) = view(fft_.out() + bin, 1, size);
        }
        return cells / std::pow(float(format_.fft_size), 2.0f);
    }

    /// Undo a delay, and multiply by `gain`.
    void advance(Symbols& cells, double delay, Complex gain = 1) {
        set_ramp(ramp_, delay, gain);
        for (Eigen::Index at = 0; at < cells.size(); at += width_)
            view(cells.data() + at, 1, width_).array() *= ramp_.array();
    }

    /// By how much `cells` are later than `expected`, within `reach` samples. A clear match near
    /// the delay `usual` saves the search.
    Alignment align(const Symbols& expected, const Symbols& cells, double reach, double usual = 0) {
        constexpr double clear = 0.8;
        Eigen::RowVectorXcf products = Eigen::RowVectorXcf::Zero(width_);
        for (Eigen::Index at = 0; at < cells.size(); at += width_)
            products += view(cells.data() + at, 1, width_)
                            .cwiseProduct(view(expected.data() + at, 1, width_).conjugate());
        for (size_t k = 0; k < width_; ++k)
            search_.terms[format_.subcarriers[k] - lowest_] = products[k];
        const double most = std::sqrt(energy(expected) * energy(cells)) + 1e-300;
        auto [delay, is_top] = search_.climb(usual);
        double match = std::abs(search_.at(delay));
        if (!(is_top && match > clear * most && std::abs(delay) <= reach))
            match = std::abs(search_.at(delay = search_.best(reach)));
        const double noise = 2 * std::max(most - match, 1e-7 * most) / cells.size();
        return {delay, std::min(noise / (2 * search_.sharpness() + 1e-300), 1e6), match / most};
    }

    /// What `cells`, with a row for each beam, become in a channel of (antennas, beams * K).
    Symbols through(const Symbols& channel, const Symbols& cells) const {
        Symbols result = Symbols::Zero(channel.rows(), cells.cols());
        for_each_path(result, cells, channel, [](auto y, auto x, auto h) { y += h * x; });
        return result;
    }

    /// The least-squares channel from `cells` of orthogonal beams, to `seen`.
    Symbols channel(const Symbols& seen, const Symbols& cells) const {
        Symbols result = Symbols::Zero(seen.rows(), cells.rows() * width_);
        for_each_path(seen, cells, result, [](auto y, auto x, auto h) { h += y * x.conjugate(); });
        return result * (float(width_) / cells.cols());
    }

private:
    /// Subcarriers that lie side by side in the FFT.
    struct Band {
        size_t first, bin, size;
    };

    /// Visit each OFDM symbol as an antenna sees it and as a beam sends it, with their channel.
    template <class Seen, class Channel, class Visit>
    void for_each_path(Seen& seen, const Symbols& cells, Channel& channel, Visit visit) const {
        for (Eigen::Index a = 0; a < seen.rows(); ++a)
            for (Eigen::Index b = 0; b < cells.rows(); ++b)
                for (Eigen::Index at = 0; at < cells.cols(); at += width_)
                    visit(view(&seen(a, at), 1, width_).array(),
                          view(&cells(b, at), 1, width_).array(),
                          view(&channel(a, b * width_), 1, width_).array());
    }

    void set_ramp(Eigen::RowVectorXcf& ramp, double delay, Complex gain) {
        const double turn = 2 * M_PI * delay / format_.fft_size;
        simd::active().rotate(ones_.data(), turns_.data(), ones_.size(),
                              gain * std::polar(1.0, turn * lowest_), turn);
        for (const Band& band : bands_)
            std::copy_n(&turns_[format_.subcarriers[band.first] - lowest_], band.size,
                        &ramp[band.first]);
    }

    const OfdmFormat& format_;
    FrontEnd& front_end_;
    size_t width_;
    int lowest_;
    Fft fft_;
    DelaySearch search_;
    std::vector<Band> bands_;
    std::vector<Sample> ones_, turns_, samples_;
    Eigen::RowVectorXcf ramp_, step_;
};

} // namespace gr::mimopilot::sync
