# One build for `cmake --install` and for the wheel (scikit-build-core sets SKBUILD).
cmake_minimum_required(VERSION 3.20)

file(STRINGS python/mimopilot/__init__.py version REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(gr-mimopilot VERSION ${version} LANGUAGES CXX)

option(MIMOPILOT_WERROR "Treat compiler warnings as errors" OFF)
option(MIMOPILOT_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra)
if(MIMOPILOT_WERROR)
    add_compile_options(-Werror)
endif()
if(MIMOPILOT_SANITIZE)
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
include(cmake/ChoosePython.cmake)

add_subdirectory(lib)
add_subdirectory(python/mimopilot)

# The block definitions also travel inside the package, where `mimopilot install-grc` finds them.
install(DIRECTORY grc DESTINATION ${package_dir})
if(NOT SKBUILD)
    install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/mimopilot
            PATTERN "*.py" EXCLUDE)
    if(CMAKE_SYSTEM_NAME STREQUAL Linux)
        add_subdirectory(virtual_radio)
    endif()

    enable_testing()
    add_test(NAME library_and_blocks
             COMMAND ${Python_EXECUTABLE} -m pytest tests/model tests/dsp tests/channel tests/blocks
             WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    # pytest 6 does not read `pythonpath` in pyproject.toml.
    set_tests_properties(library_and_blocks PROPERTIES ENVIRONMENT
                         PYTHONPATH=${PROJECT_BINARY_DIR}/staged:${PROJECT_SOURCE_DIR}/tests)
endif()
