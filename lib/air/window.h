// The samples that a synchronizer still needs, addressed by their place in the stream.
#pragma once

#include "simd/kernels.h"

#include <set>

namespace gr::mimopilot::sync {

class Window {
public:
    /// How far past an instant the samples must reach, for a filter and for timing errors.
    static constexpr std::int64_t margin = FilterBank::reach + 8;

    explicit Window(size_t antennas) : rows_(antennas) { restart(); }

    size_t antennas() const { return rows_.size(); }
    std::int64_t begin() const { return origin_; }
    std::int64_t end() const { return origin_ + held_; }
    /// The first sample since the last restart. Those before it read as zero.
    std::int64_t first_pushed() const { return first_pushed_; }
    const Sample* at(size_t antenna, std::int64_t index) const {
        return rows_[antenna].data() + (index - origin_);
    }

    /// The samples from `first` on, or a copy of them with zeros for those that are not held.
    /// The next call may overwrite that copy.
    const Sample* span(size_t antenna, std::int64_t first, std::int64_t length) const {
        if (first >= begin() && first + length <= end())
            return at(antenna, first);
        spare_.assign(length, 0);
        const auto from = std::max(first, begin()), to = std::min(first + length, end());
        if (to > from)
            std::copy(at(antenna, from), at(antenna, to), &spare_[from - first]);
        return spare_.data();
    }

    void restart() {
        origin_ = end();
        held_ = margin;
        first_pushed_ = end();
        for (auto& row : rows_)
            row.assign(margin, 0);
    }

    /// Append samples, and drop those before `keep`. Wild ones become zero, and are remembered.
    void push(const Input& in, size_t length, std::int64_t keep) {
        constexpr float wild = 1e12f;
        const auto drop = std::clamp(keep, begin(), end()) - origin_;
        const size_t kept = held_ - drop;
        origin_ += drop;
        held_ = kept + length;
        spoiled_.erase(spoiled_.begin(), spoiled_.lower_bound(origin_ / spoiled_span));
        for (size_t a = 0; a < rows_.size(); ++a) {
            auto& row = rows_[a];
            row.resize(std::max<size_t>(row.size(), held_));
            if (drop)
                std::copy_n(row.data() + drop, kept, row.data());
            std::copy_n(in.ports[a], length, row.data() + kept);
            if (simd::active().peak(in.ports[a], length).level < wild)
                continue;
            for (size_t t = kept; t < kept + length; ++t)
                if (!(std::abs(row[t].real()) < wild && std::abs(row[t].imag()) < wild)) {
                    row[t] = 0;
                    spoiled_.insert(spoiled_.end(), (origin_ + std::int64_t(t)) / spoiled_span);
                }
        }
    }

    /// Whether samples in this range were wild.
    bool spoiled(std::int64_t from, std::int64_t to) const {
        return spoiled_.lower_bound(from / spoiled_span) != spoiled_.upper_bound(to / spoiled_span);
    }

private:
    static constexpr std::int64_t spoiled_span = 8;
    std::vector<std::vector<Sample>> rows_;
    std::int64_t origin_ = 0, held_ = 0, first_pushed_ = 0;
    std::set<std::int64_t> spoiled_; // the spans that had wild samples
    mutable std::vector<Sample> spare_;
};

} // namespace gr::mimopilot::sync
