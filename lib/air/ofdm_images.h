// A transmitter's IQ imbalance under OFDM, where each subcarrier leaks into its mirror image.
#pragma once

#include "imbalance.h"

namespace gr::mimopilot::sync {

class OfdmImages {
public:
    OfdmImages(const OfdmFormat& format, const Imbalance& imbalance)
        : format_(format), imbalance_(imbalance), width_(format.subcarriers.size()) {
        const std::vector<int>& used = format.subcarriers;
        for (size_t k = 0; k < width_; ++k) {
            const int image = 2 * used[k] == -int(format.fft_size) ? used[k] : -used[k];
            const auto found = std::lower_bound(used.begin(), used.end(), image);
            if (found != used.end() && *found == image)
                pairs_.emplace_back(k, found - used.begin());
        }
    }

    bool in_use() const { return !imbalance_.of_beams().isZero(0); }

    /// The cells of the signal's conjugate.
    Symbols mirror(const Symbols& cells) const {
        Symbols result = Symbols::Zero(cells.rows(), cells.cols());
        for (Eigen::Index at = 0; at < cells.size(); at += width_)
            for (const auto& [k, image] : pairs_)
                result.data()[at + k] = std::conj(cells.data()[at + image]);
        return result;
    }

    Symbols added_to(const Symbols& cells) const {
        return imbalance_.of_beams().asDiagonal() * mirror(cells);
    }

    Symbols as_sent(const Symbols& cells) const {
        return in_use() ? Symbols(cells + added_to(cells)) : cells;
    }

    /// Prepare to remove the images behind this channel, if the beams are the antennas.
    void expect(const Symbols& channel, double noise) {
        leaks_.clear();
        if (!in_use() || format_.n_tx > format_.beams)
            return;
        const float size = channel.norm() / std::sqrt(float(width_));
        const auto on = [&](size_t k) -> Symbols {
            return channel(Eigen::indexing::all, Eigen::seqN(k, format_.beams, width_)) / size;
        };
        for (const auto& [k, image] : pairs_)
            leaks_.push_back(imbalance_.leak(on(k), on(image), noise / size / size));
    }

    void remove(Symbols& cells) const {
        if (leaks_.empty())
            return;
        const Symbols mirrored = mirror(cells);
        for (Eigen::Index at = 0; at < cells.cols(); at += width_)
            for (size_t i = 0; i < pairs_.size(); ++i)
                cells.col(at + pairs_[i].first) -=
                    leaks_[i].lazyProduct(mirrored.col(at + pairs_[i].first));
    }

private:
    const OfdmFormat& format_;
    const Imbalance& imbalance_;
    size_t width_;
    std::vector<std::pair<size_t, size_t>> pairs_; // of subcarriers in use, and their images
    std::vector<Symbols> leaks_;                   // for each pair
};

} // namespace gr::mimopilot::sync
