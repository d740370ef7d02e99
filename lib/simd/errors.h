// Squared error and bit errors of one stream.

/// The index of the point nearest to each sample, in both of its halves.
inline Ints nearest(const std::vector<Sample>& constellation, Floats samples) {
    Floats least = std::numeric_limits<float>::infinity() - Floats{};
    Ints index{}, candidate{};
    for (const Sample& point : constellation) {
        const Floats offset = samples - (Floats)uniform(load<double>(&point));
        const Floats parts = offset * offset, distance = parts + swap_parts(parts);
        const Ints closer = distance < least;
        index = closer ? candidate : index;
        least = closer ? distance : least;
        candidate += 1;
    }
    return index;
}

/// The number of set bits in each element, for values below 2^16.
inline Ints bit_count(Ints x) {
    x -= (x >> 1) & 0x5555;
    x = (x & 0x3333) + ((x >> 2) & 0x3333);
    x = (x + (x >> 4)) & 0x0f0f;
    return (x + (x >> 8)) & 0x1f;
}

void count_errors(const std::vector<Sample>& constellation, const Sample* sent,
                  const Sample* received, size_t length, double& squared_error,
                  std::int64_t& bit_errors) {
    constexpr size_t block = 1024; // short enough to sum in single precision
    for (size_t begin = 0; begin < length; begin += block) {
        Floats squares{};
        Ints bits{};
        for (size_t t = begin; t < std::min(begin + block, length); t += lanes) {
            const Floats x = load(sent + t, length - t), y = load(received + t, length - t);
            squares += (x - y) * (x - y);
            bits += bit_count(nearest(constellation, x) ^ nearest(constellation, y));
        }
        squared_error += total(squares);
        bit_errors += total(bits) / 2;
    }
}
