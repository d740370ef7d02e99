#include "burst_parts.h"
#include "simd/kernels.h"
#include "support/fft.h"

namespace gr::mimopilot {
namespace {

constexpr size_t longest_stretch = 12; // OFDM symbols at most, for each one of a mark

size_t whole(size_t count, size_t size) {
    return (count + size - 1) / size;
}

std::vector<size_t> grid_sizes(size_t symbols, size_t fft_size, size_t prefix,
                               const std::vector<int>& subcarriers) {
    std::uint32_t digest = 0;
    for (int k : subcarriers)
        digest = (digest ^ std::uint32_t(k)) * 0x01000193u + 1;
    return {symbols, fft_size, prefix, digest, digest >> 24};
}

std::vector<Sample> scrambled(std::uint32_t key, size_t count) {
    std::vector<Sample> values(count);
    for (Sample& value : values)
        value = scrambler(key++);
    return values;
}

/// One segment of a beam's preamble, with the spectrum and the power of the OFDM symbols.
std::vector<Sample> preamble_segment(const OfdmFormat& format, size_t beam) {
    const int size = format.segment;
    Fft fft(size, Fft::backward);
    for (int k : format.subcarriers)
        fft.in()[(int(std::floor(double(k) * size / format.fft_size + 0.5)) + size) % size] += 1;
    for (int m = 0; m < size; ++m)
        fft.in()[m] = std::sqrt(fft.in()[m].real() / format.fft_size) *
                      scrambler(0x4000000 + BurstFormat::most_beams * m + beam);
    fft.run();
    return {fft.out(), fft.out() + size};
}

} // namespace

OfdmFormat::OfdmFormat(size_t n_tx, size_t pilot_length, size_t frame_symbols, size_t fft_size,
                       size_t prefix, std::vector<int> used, Terms terms)
    : FormatBase(n_tx, pilot_length, grid_sizes(frame_symbols, fft_size, prefix, used),
                 std::move(terms)),
      frame_symbols(frame_symbols), fft_size(fft_size), prefix(prefix),
      subcarriers(std::move(used)), segment(std::max({BurstFormat::segment, fft_size / 4, prefix})),
      symbol(fft_size + prefix),
      // Orthogonal beams need a power of two.
      training((beams == 3 ? 4 : beams) * whole(BurstFormat::mark, subcarriers.size())),
      header(whole(BurstFormat::header, subcarriers.size())),
      mark(whole(BurstFormat::mark, subcarriers.size())) {}

size_t OfdmFormat::marks() const {
    return terms.repeats.empty() ? whole(frame_symbols - pilot_length_, longest_stretch * mark) : 0;
}

size_t OfdmFormat::before(size_t i) const {
    const size_t even = i * frame_symbols / stretches();
    const size_t after_pilots = pilot_length_ + i * (frame_symbols - pilot_length_) / stretches();
    return frame_symbols / stretches() > pilot_length_ || !i ? even : after_pilots;
}

size_t OfdmFormat::head() const {
    constexpr size_t search_delay = 256;
    return std::max(preamble() + (training + header) * symbol, 2 * preamble() + search_delay);
}

size_t OfdmFormat::used() const {
    return preamble() + (training + header + frame_symbols + marks() * mark) * symbol;
}

size_t OfdmFormat::guard() const {
    const size_t to_lock = head() + segment + prefix; // more than the shortest bursts have
    return 64 + prefix + prefix / 4 + 2 * clock_slack() + (std::max(to_lock, used()) - used());
}

std::vector<Sample> OfdmFormat::training_cells() const {
    std::vector<Sample> cells;
    for (size_t beam = 0; beam < beams; ++beam)
        for (size_t n = 0; n < training * subcarriers.size(); ++n)
            cells.push_back(walsh(beam, n / subcarriers.size()) * scrambler(0x1000000 + n));
    return cells;
}

std::vector<Sample> OfdmFormat::header_weights() const {
    return scrambled(0x2000000, beams * header * subcarriers.size());
}

std::vector<Sample> OfdmFormat::mark_cells(std::uint32_t frame, size_t i) const {
    const size_t count = beams * mark * subcarriers.size();
    return scrambled(0x9e3779b1u * (frame + 1) + i * count, count);
}

std::vector<Sample> OfdmFormat::frame_weights() const {
    return scrambled(0x3000000, subcarriers.size());
}

void modulate_header(const OfdmFormat& format, const Header& fields, Sample* weights) {
    const auto coded = format.encode(fields);
    for (size_t beam = 0; beam < format.beams; ++beam)
        for (size_t n = 0; n < format.header * format.subcarriers.size(); ++n)
            *weights++ *= coded[n % coded.size()];
}

struct OfdmModulator::State {
    explicit State(const OfdmFormat& format)
        : format(format), fft(format.fft_size, Fft::backward), training(format.training_cells()),
          header_weights(format.header_weights()), frame_weights(format.frame_weights()) {
        for (int k : format.subcarriers)
            bins.push_back((k + format.fft_size) % format.fft_size);
        for (size_t beam = 0; beam < format.beams; ++beam)
            segments.push_back(preamble_segment(format, beam));
    }

    /// Write OFDM symbols with cell(t, k) times `gain` on them, and return their end.
    template <class Cell>
    Sample* write(size_t symbols, float gain, Sample* to, Cell cell) {
        const size_t size = format.fft_size;
        gain /= std::sqrt(float(size));
        Sample* const in = fft.in();
        for (size_t t = 0; t < symbols; ++t) {
            for (size_t k = 0; k < bins.size(); ++k)
                in[bins[k]] = gain * cell(t, k);
            fft.run();
            to = std::copy_n(fft.out() + size - format.prefix, format.prefix, to);
            to = std::copy_n(fft.out(), size, to);
        }
        return to;
    }

    Sample* write_known(const std::vector<Sample>& cells, size_t beam, float gain, Sample* to) {
        const size_t count = cells.size() / format.beams, width = bins.size();
        return write(count / width, gain, to,
                     [&](size_t t, size_t k) { return cells[beam * count + t * width + k]; });
    }

    /// All of a burst but its header.
    void write_body(std::uint32_t number, float amplitude, Sample const* const* in,
                    Sample* const* out) {
        std::vector<Sample*> to(out, out + format.n_tx);
        for (size_t a = 0; a < to.size(); ++a) {
            for (size_t s = 0; s < BurstFormat::segments; ++s)
                for (Sample chip : segments[a % format.beams])
                    *to[a]++ = amplitude * BurstFormat::cover(s) * chip;
            to[a] = write_known(training, a % format.beams, amplitude, to[a]);
            to[a] += format.header * format.symbol;
        }
        for (size_t i = 0; i < format.stretches(); ++i) {
            const size_t first = format.before(i), count = format.before(i + 1) - first;
            const auto mark = format.mark_cells(number, i);
            for (size_t a = 0; a < to.size(); ++a) {
                to[a] = write(count, 1, to[a], [&](size_t t, size_t k) {
                    return frame_weights[k] * in[a][k * format.frame_symbols + first + t];
                });
                if (format.marks())
                    to[a] = write_known(mark, a % format.beams, amplitude, to[a]);
            }
        }
        for (Sample* end : to)
            std::fill_n(end, format.guard(), 0.0f);
    }

    void write_header(const Header& fields, float amplitude, Sample* const* out) {
        std::vector<Sample> cells = header_weights;
        modulate_header(format, fields, cells.data());
        for (size_t a = 0; a < format.n_tx; ++a)
            write_known(cells, a % format.beams, amplitude,
                        out[a] + format.preamble() + format.training * format.symbol);
    }

    /// Fade from each segment or symbol into the next, as a jump would spread far beyond the band.
    /// It takes a little of the prefix, so it is done only where the samples reach that far.
    void smooth(Sample* burst) const {
        const auto fade = [&](size_t at, size_t period) {
            for (size_t t = 0; t < overlap; ++t) {
                const float part = std::pow(std::sin(M_PI / 2 * (t + 1) / (overlap + 1)), 2);
                burst[at + t] *= part;
                burst[at + t] += at ? (1 - part) * burst[at + t - period] : 0;
            }
        };
        // From the end, since each is continued from samples that must still be as they were.
        for (size_t at = format.used(); at > format.preamble(); at -= format.symbol)
            fade(at, format.fft_size);
        for (size_t s = BurstFormat::segments + 1; s--;)
            fade(s * format.segment, format.segment);
    }

    const OfdmFormat& format;
    const size_t span = format.subcarriers.back() - format.subcarriers.front();
    const size_t overlap = 10 * span < 7 * format.fft_size ? format.prefix / 8 : 0; // of a fade
    Fft fft;
    std::vector<size_t> bins;
    std::vector<Sample> training, header_weights, frame_weights;
    std::vector<std::vector<Sample>> segments;
};

OfdmModulator::OfdmModulator(const OfdmFormat& given)
    : format(given), state_(std::make_unique<State>(format)) {}

OfdmModulator::~OfdmModulator() = default;

size_t OfdmModulator::modulate(Header fields, float amplitude, float gain, float limit,
                               const Input& in, const Output& out, size_t frames) {
    const simd::Kernels& kernels = simd::active();
    const size_t used = format.used();
    std::vector<const Sample*> from(format.n_tx);
    std::vector<Sample*> to(format.n_tx);
    const auto largest = [&] {
        float part = 0;
        for (const Sample* row : to)
            part = std::max(part, kernels.peak(row, used).level);
        if (!(part * float(M_SQRT2) * gain > limit))
            return part * float(M_SQRT2); // no magnitude exceeds that, which is all that matters
        double power = 0;
        for (const Sample* row : to)
            for (size_t t = 0; t < used; ++t)
                power = std::max(power, std::norm(Complex(row[t])));
        return std::max(part, float(std::sqrt(power)));
    };
    size_t weakened = 0;
    for (size_t f = 0; f < frames; ++f, ++fields.frame) {
        fields.frame &= 0xffff;
        in.locate(f, from.data());
        out.locate(f, to.data());
        state_->write_body(fields.frame, amplitude, from.data(), to.data());
        // The header tells the backoff and has peaks of its own, so go on until the two agree.
        float peak = 0, scale = gain;
        fields.backoff = 0;
        for (std::uint32_t told = ~0u; told != fields.backoff;) {
            told = fields.backoff;
            state_->write_header(fields, amplitude, to.data());
            peak = std::max(peak, largest());
            scale = back_off(fields, peak, gain, limit);
        }
        weakened += fields.backoff > 0;
        const Sample factor = scale;
        for (Sample* row : to) { // mix() also clears what is not finite, but cannot work in place
            state_->smooth(row);
            const std::vector<Sample> plain(row, row + used + state_->overlap);
            const Sample* const source = plain.data();
            kernels.mix(&factor, &source, 1, &row, 1, plain.size());
        }
    }
    return weakened;
}

} // namespace gr::mimopilot
