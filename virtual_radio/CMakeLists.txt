find_package(SoapySDR 0.8 CONFIG QUIET)
if(NOT SoapySDR_FOUND)
    message(STATUS "SoapySDR's headers were not found, so the virtual radio is left out")
    return()
endif()

add_library(mimopilotRadio MODULE device.cc)
target_link_libraries(mimopilotRadio PRIVATE SoapySDR)
install(TARGETS mimopilotRadio
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/SoapySDR/modules${SOAPY_SDR_ABI_VERSION})
