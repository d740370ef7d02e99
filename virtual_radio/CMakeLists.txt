# conda's compiler has a C library of its own, so it cannot use the system's SoapySDR.
if(DEFINED ENV{CONDA_PREFIX} AND NOT "/usr/include" IN_LIST CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES)
    set(search PATHS $ENV{CONDA_PREFIX} NO_DEFAULT_PATH)
endif()
find_package(SoapySDR 0.8 CONFIG QUIET ${search})
if(NOT SoapySDR_FOUND)
    message(STATUS "SoapySDR's headers were not found, so the virtual radio is left out")
    return()
endif()

add_library(mimopilotRadio MODULE device.cc)
target_link_libraries(mimopilotRadio PRIVATE SoapySDR)
install(TARGETS mimopilotRadio
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/SoapySDR/modules${SOAPY_SDR_ABI_VERSION})
