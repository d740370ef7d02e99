// Taking strong tones out of the samples, so that DC, LO leakage or a spur cannot hide a preamble.
// A direction that is far louder than the others can be turned down too.
//
// It needs to know nothing of the tones, but it also takes out the signal beneath them. So only the
// search sees its output, and the front end removes them exactly once there is a lock.
#pragma once

#include "support/fft.h"
#include "whitening.h"
#include "window.h"

namespace gr::mimopilot::sync {

class ToneFilter {
public:
    static constexpr std::int64_t hop = 128, size = 2 * hop;

    /// With `low_pass`, it also stands in for the matched filter of two samples per symbol. A
    /// signal that has `occupied` only a small part of the band must not be taken for a tone.
    ToneFilter(size_t antennas, bool low_pass, double occupied)
        : forward_(size, Fft::forward), backward_(size, Fft::backward), taper_(size),
          response_(size), spectra_(antennas, size),
          rank_(size - std::int64_t(std::ceil(size * std::min(0.25, occupied / 3)))) {
        for (std::int64_t i = 0; i < size; ++i) {
            taper_[i] = std::pow(std::sin(M_PI * i / size), 2);
            response_[i] = (low_pass ? std::abs(std::cos(M_PI * i / size)) : 1) / size;
        }
    }

    /// The end of what can be filtered. Blocks lie on a fixed grid, so no chunking changes a bit.
    static std::int64_t end(const Window& window) { return (window.end() / hop - 1) * hop; }

    Symbols operator()(const Window& window, std::int64_t first, std::int64_t length,
                       bool whitens) {
        Symbols out = Symbols::Zero(spectra_.rows(), length);
        for (std::int64_t block = (first / hop - 1) * hop; block < first + length; block += hop) {
            const Eigen::RowVectorXf gains = analyse(window, block);
            spectra_.array().rowwise() *= gains.array().cast<Sample>();
            if (whitens)
                whiten();
            const auto from = std::max(block, first), to = std::min(block + size, first + length);
            for (Eigen::Index a = 0; a < spectra_.rows(); ++a) {
                view(backward_.in(), 1, size) = spectra_.row(a);
                backward_.run();
                out.row(a).segment(from - first, to - from) +=
                    view(backward_.out() + (from - block), 1, to - from);
            }
        }
        return out;
    }

private:
    /// A block keeps its energy, or those that were left alone would outweigh it.
    void whiten() {
        whitening_.fit(spectra_, hop, std::max(spectra_.rows() / 2.0, 1.3));
        if (!whitening_.in_use())
            return;
        const Symbols turned = whitening_(spectra_);
        spectra_ = turned * float(std::sqrt(energy(spectra_) / (energy(turned) + 1e-300)));
    }

    /// Fill `spectra_`, and return the gain for each bin.
    Eigen::RowVectorXf analyse(const Window& window, std::int64_t block) {
        constexpr float tone = 12; // times the bin of rank_, which no signal of ours reaches
        for (Eigen::Index a = 0; a < spectra_.rows(); ++a) {
            view(forward_.in(), 1, size) =
                view(window.span(a, block, size), 1, size).cwiseProduct(taper_);
            forward_.run();
            spectra_.row(a) = view(forward_.out(), 1, size);
        }
        const Eigen::RowVectorXf powers = spectra_.cwiseAbs2().colwise().sum();
        // Unless the peak stands out from the typical bin, there is no need to sort.
        if (powers.maxCoeff() <= tone * std::pow(powers.cwiseSqrt().mean(), 2))
            return response_;
        Eigen::RowVectorXf sorted = powers;
        std::nth_element(sorted.begin(), sorted.begin() + rank_, sorted.end());
        const float limit = std::max(tone * sorted[rank_], 1e-35f);
        return (powers.array() > limit).select(limit / powers.array(), 1) * response_.array();
    }

    Fft forward_, backward_;
    Eigen::RowVectorXf taper_, response_;
    Symbols spectra_;
    Whitening whitening_;
    std::int64_t rank_; // the upper quartile, or higher
};

} // namespace gr::mimopilot::sync
