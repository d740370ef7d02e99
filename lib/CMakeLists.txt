find_package(Eigen3 REQUIRED NO_MODULE) # asked for 3.4, Eigen 5 would decline
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "Eigen 3.4 or later is needed, not ${Eigen3_VERSION}")
endif()
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range has_limited_range)
# Infinities and NaNs keep their meaning: the kernels rely on them to notice bad input.
add_compile_options(-ffp-contract=fast -fno-math-errno
                    $<$<BOOL:${has_limited_range}>:-fcx-limited-range>)

file(GLOB sources CONFIGURE_DEPENDS air/*.cc channel/*.cc design/*.cc dsp/*.cc packets/*.cc
     support/*.cc)
add_library(gnuradio-mimopilot STATIC ${sources} simd/dispatch.cc)
target_compile_features(gnuradio-mimopilot PUBLIC cxx_std_17)
target_include_directories(gnuradio-mimopilot PUBLIC
                           $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(gnuradio-mimopilot PRIVATE .)
target_include_directories(gnuradio-mimopilot SYSTEM PRIVATE
                           $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>
                           ${FFTW_INCLUDE_DIR})
target_link_libraries(gnuradio-mimopilot PRIVATE
                      ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} ${CMAKE_DL_LIBS})

function(add_simd_path name bytes)
    add_library(${name}_path OBJECT simd/path.cc)
    target_include_directories(${name}_path PRIVATE . ${PROJECT_SOURCE_DIR}/include)
    target_compile_definitions(${name}_path PRIVATE
                               VECTOR_BYTES=${bytes} WIDE=${name}_wide NARROW=${name}_narrow)
    if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
        # It would fuse the multiplications of some loops only, so that rounding depended on lengths.
        target_compile_options(${name}_path PRIVATE --param=avoid-fma-max-bits=0)
    endif()
    target_sources(gnuradio-mimopilot PRIVATE $<TARGET_OBJECTS:${name}_path>)
endfunction()
add_simd_path(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_simd_path(avx2 32)
    add_simd_path(avx512 64)
    target_compile_definitions(gnuradio-mimopilot PRIVATE MIMOPILOT_X86)
endif()

if(NOT SKBUILD)
    set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-mimopilot)
    include(CMakePackageConfigHelpers)
    write_basic_package_version_file(gnuradio-mimopilotConfigVersion.cmake
                                     COMPATIBILITY AnyNewerVersion)
    install(TARGETS gnuradio-mimopilot EXPORT gnuradio-mimopilotConfig)
    install(EXPORT gnuradio-mimopilotConfig NAMESPACE gnuradio:: DESTINATION ${config_dir})
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-mimopilotConfigVersion.cmake
            DESTINATION ${config_dir})
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ TYPE INCLUDE)
endif()
