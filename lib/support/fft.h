// FFTW, in single precision and with buffers of its own.
#pragma once

#include <gnuradio/mimopilot/types.h>

#include <fftw3.h>

#include <algorithm>
#include <memory>

namespace gr::mimopilot {

/// An unnormalised transform from in() to out().
class Fft {
public:
    enum Direction { forward = FFTW_FORWARD, backward = FFTW_BACKWARD };

    Fft(size_t size, Direction direction)
        : size_(size), in_(fftwf_alloc_complex(size), fftwf_free),
          out_(fftwf_alloc_complex(size), fftwf_free), plan_(plan(direction), destroy) {
        std::fill_n(in(), size, 0.0f);
    }

    Sample* in() { return reinterpret_cast<Sample*>(in_.get()); }
    Sample* out() { return reinterpret_cast<Sample*>(out_.get()); }
    void run() { fftwf_execute(plan_.get()); }

    /// From other samples, which stay as they are. Those that FFTW cannot load are copied first.
    void run(Sample* samples) {
        if (fftwf_alignment_of(reinterpret_cast<float*>(samples)))
            samples = std::copy_n(samples, size_, in()) - size_;
        fftwf_execute_dft(plan_.get(), reinterpret_cast<fftwf_complex*>(samples), out_.get());
    }

private:
    fftwf_plan plan(Direction direction);
    static void destroy(fftwf_plan plan);

    size_t size_;
    std::unique_ptr<fftwf_complex[], void (*)(void*)> in_, out_;
    std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan)> plan_;
};

} // namespace gr::mimopilot
