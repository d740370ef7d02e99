// FFTW has one planner for the whole process, which we share with GNU Radio's gr-fft.
#include "fft.h"

#include <dlfcn.h>
#if __has_include(<link.h>)
#include <link.h>
#endif

#include <cstring>
#include <mutex>

namespace gr::mimopilot {
namespace {

/// gr-fft's lock, if that library is loaded. FFTW's own does not cover reading and writing wisdom,
/// which gr-fft does around each plan.
std::unique_lock<std::mutex> lock_of_gr_fft() {
    const char* library = nullptr;
#if __has_include(<link.h>)
    dl_iterate_phdr(
        [](dl_phdr_info* loaded, size_t, void* found) {
            if (std::strstr(loaded->dlpi_name, "libgnuradio-fft.so"))
                *static_cast<const char**>(found) = loaded->dlpi_name;
            return 0;
        },
        &library);
#endif
    void* handle = library ? dlopen(library, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
    if (!handle)
        return {};
    void* mutex = dlsym(handle, "_ZN2gr3fft7planner5mutexEv"); // gr::fft::planner::mutex()
    dlclose(handle);
    using Lock = std::unique_lock<std::mutex>;
    return mutex ? Lock(reinterpret_cast<std::mutex& (*)()>(mutex)()) : Lock();
}

} // namespace

fftwf_plan Fft::plan(Direction direction) {
    const auto lock = lock_of_gr_fft();
    // A planner that was first used without threads cannot read the wisdom that gr-fft has stored.
    static std::once_flag once;
    std::call_once(once, [] {
        fftwf_init_threads();
        fftwf_make_planner_thread_safe();
    });
    fftwf_plan_with_nthreads(1); // gr-fft leaves its last count, and sets one before each plan
    // An estimated plan is the same in every run, unless FFTW has the wisdom of a measured one.
    // It uses none that was gained without the wish to conserve memory.
    const unsigned flags = FFTW_ESTIMATE | FFTW_CONSERVE_MEMORY;
    return fftwf_plan_dft_1d(int(size_), in_.get(), out_.get(), direction, flags);
}

void Fft::destroy(fftwf_plan plan) {
    const auto lock = lock_of_gr_fft();
    fftwf_destroy_plan(plan);
}

} // namespace gr::mimopilot
