// The predictor's Kalman filters, with one candidate Doppler in each lane.
//
// An entry is the sum of one state per pole. A companion matrix would say the same, but is
// ill-conditioned when the poles crowd around 1. Covariances are held as their difference from the
// stationary one, which time only shrinks, and zero is the prior.

class LanePoles final : public PoleFilters {
public:
    LanePoles(const std::vector<PoleModel>& models, size_t entries)
        : models_(models), size_(entries), groups_((models.size() + lanes - 1) / lanes) {
        for (Group& group : groups_)
            group.entries.resize(entries);
        for (size_t h = 0; h < models.size(); ++h)
            for (size_t i = 0; i < poles; ++i)
                groups_[h / lanes].shares[i].set(h % lanes, models[h].shares[i]);
    }

    void predict(const Sighting* seen, double elapsed, Evidence* evidence) override {
        if (elapsed != elapsed_)
            set_elapsed(elapsed);
        for (size_t g = 0; g < groups_.size(); ++g) {
            Group& group = groups_[g];
            Doubles misfit{}, spread = uniform(1.0);
            Cell match;
            for (size_t e = 0; e < size_; ++e) {
                Entry& entry = group.entries[e];
                Cell sum;
                Doubles known{};
                for (size_t i = 0, at = 0; i < poles; ++i) {
                    sum = sum + (entry.state[i] = entry.state[i] * group.step.state[i]);
                    for (size_t j = 0; j < i; ++j, ++at) {
                        entry.cov[at] = entry.cov[at] * group.step.cov[at];
                        known += 2.0 * entry.cov[at].re;
                    }
                    known += entry.variance[i] *= group.step.variance[i];
                }
                const double gain = seen[e].gain;
                const Doubles variance = 1.0 + gain * gain * (least_variance + (1.0 + known));
                const Cell foreseen = uniform(seen[e].mean) + sum * uniform(gain);
                entry.weight = 1.0 / variance;
                misfit += (std::norm(seen[e].value) + norm(foreseen)) * entry.weight;
                add_product(match, conj(foreseen) * entry.weight, uniform(seen[e].value));
                spread *= variance;
                if (e % 16 == 15 || e + 1 == size_) { // longer products could overflow
                    for (size_t lane = 0; lane < lanes; ++lane)
                        misfit[lane] += std::log(spread[lane]);
                    spread = uniform(1.0);
                }
            }
            for (size_t lane = 0; lane < lanes && g * lanes + lane < models_.size(); ++lane)
                evidence[g * lanes + lane] = {-misfit[lane], match.get(lane)};
        }
    }

    void forget(size_t filter, const Sighting* seen) override {
        const size_t lane = filter % lanes;
        for (Entry& entry : groups_[filter / lanes].entries) {
            for (size_t i = 0; i < poles; ++i)
                entry.state[i].re[lane] = entry.state[i].im[lane] = entry.variance[i][lane] = 0;
            for (Cell& cell : entry.cov)
                cell.re[lane] = cell.im[lane] = 0;
            entry.weight[lane] = 1 / (1 + seen->gain * seen->gain * (1 + least_variance));
            ++seen;
        }
    }

    void correct(const Sighting* seen, const Complex* phases) override {
        for (size_t g = 0; g < groups_.size(); ++g) {
            Group& group = groups_[g];
            Cell unturn;
            for (size_t lane = 0; lane < lanes && g * lanes + lane < models_.size(); ++lane)
                unturn.set(lane, std::conj(phases[g * lanes + lane]));
            for (size_t e = 0; e < size_; ++e) {
                Entry& entry = group.entries[e];
                const Doubles gain = uniform(seen[e].gain);
                Cell surprise = unturn * uniform(seen[e].value) - uniform(seen[e].mean);
                Cell shares[poles]; // the covariance of each state with the entry
#pragma GCC unroll 4
                for (size_t i = 0, at = 0; i < poles; ++i) {
                    surprise = surprise - entry.state[i] * gain;
                    shares[i] = {group.shares[i].re + entry.variance[i], group.shares[i].im};
                    for (size_t j = 0; j < i; ++j, ++at) {
                        shares[i] = shares[i] + entry.cov[at];
                        shares[j] = shares[j] + conj(entry.cov[at]);
                    }
                }
                surprise = surprise * (gain * entry.weight);
                const Doubles learnt = -gain * gain * entry.weight;
#pragma GCC unroll 4
                for (size_t i = 0, at = 0; i < poles; ++i) {
                    add_product(entry.state[i], shares[i], surprise);
                    entry.variance[i] += norm(shares[i]) * learnt;
                    for (size_t j = 0; j < i; ++j, ++at)
                        add_product(entry.cov[at], shares[i] * learnt, conj(shares[j]));
                }
            }
        }
    }

    void foresee(size_t filter, double frames, Complex* means, double* variances) const override {
        const size_t lane = filter % lanes;
        Complex step[poles];
        for (size_t i = 0; i < poles; ++i)
            step[i] = frames ? std::exp(frames * models_[filter].rates[i]) : 1;
        for (const Entry& entry : groups_[filter / lanes].entries) {
            Complex sum = 0;
            double known = 0;
            for (size_t i = 0, at = 0; i < poles; ++i) {
                sum += step[i] * entry.state[i].get(lane);
                known += std::norm(step[i]) * entry.variance[i][lane];
                for (size_t j = 0; j < i; ++j, ++at)
                    known += 2 * (step[i] * std::conj(step[j]) * entry.cov[at].get(lane)).real();
            }
            *means++ = sum;
            *variances++ = least_variance + std::max(1 + known, 0.0);
        }
    }

    std::unique_ptr<PoleFilters> mixed(const Complex* turn, size_t rows, size_t cols,
                                       size_t stride) const override {
        const size_t count = size_ / cols * rows;
        auto result = std::make_unique<LanePoles>(models_, count);
        result->elapsed_ = elapsed_;
        for (size_t g = 0; g < groups_.size(); ++g) {
            result->groups_[g].step = groups_[g].step;
            for (size_t e = 0; e < count; ++e) {
                const size_t row = e / stride % rows, first = e / stride / rows * cols * stride;
                mix(result->groups_[g].entries[e], turn + row * cols, cols,
                    &groups_[g].entries[first + e % stride], stride);
            }
        }
        return result;
    }

private:
    static constexpr size_t poles = PoleModel::poles;
    static constexpr double least_variance = 1e-12; // well above the rounding errors

    struct Entry {
        Cell state[poles], cov[poles * (poles - 1) / 2]; // below the diagonal, row by row
        Doubles variance[poles], weight;                 // weight: 1 / the variance of the surprise

        Entry() : variance{}, weight{} {}
    };

    struct Group {
        Entry step; // what the time between two frames multiplies each part by
        Cell shares[poles];
        std::vector<Entry> entries;

        Group() {}
    };

    void set_elapsed(double elapsed) {
        elapsed_ = elapsed;
        for (size_t h = 0; h < models_.size(); ++h)
            for (size_t i = 0; i < poles; ++i)
                groups_[h / lanes].step.state[i].set(h % lanes,
                                                     std::exp(elapsed * models_[h].rates[i]));
        for (Group& group : groups_)
            for (size_t i = 0, at = 0; i < poles; ++i) {
                group.step.variance[i] = norm(group.step.state[i]);
                for (size_t j = 0; j < i; ++j, ++at)
                    group.step.cov[at] = group.step.state[i] * conj(group.step.state[j]);
            }
    }

    /// What is known of the sum is the mean over its terms, unless they hardly make it up.
    static void mix(Entry& sum, const Complex* weights, size_t count, const Entry* terms,
                    size_t stride) {
        double power = 0;
        for (size_t k = 0; k < count; ++k)
            power += std::norm(weights[k]);
        for (size_t k = 0; k < count; ++k, terms += stride) {
            const Doubles share = uniform(std::norm(weights[k]) / (power > 0.25 ? power : 1));
            for (size_t i = 0; i < poles; ++i) {
                add_product(sum.state[i], terms->state[i], uniform(weights[k]));
                sum.variance[i] += terms->variance[i] * share;
            }
            for (size_t at = 0; at < poles * (poles - 1) / 2; ++at)
                sum.cov[at] = sum.cov[at] + terms->cov[at] * share;
        }
    }

    std::vector<PoleModel> models_;
    size_t size_; // the number of entries
    std::vector<Group> groups_;
    double elapsed_ = 0;
};
