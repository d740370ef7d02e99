find_package(pybind11 2.9 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_kernels NO_EXTRAS ${sources})
target_link_libraries(_kernels PRIVATE gnuradio-mimopilot)
set_target_properties(_kernels PROPERTIES UNITY_BUILD ON) # pybind11 is then compiled only once

install(TARGETS _kernels LIBRARY DESTINATION ${package_dir}/bindings)
install(DIRECTORY ./ DESTINATION ${package_dir} FILES_MATCHING
        PATTERN "*.py" PATTERN py.typed PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
    configure_file(${PROJECT_SOURCE_DIR}/cmake/mimopilot.in mimopilot @ONLY)
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/mimopilot TYPE BIN)

    # An importable copy in the build tree, for ctest.
    set(staged ${PROJECT_BINARY_DIR}/staged/gnuradio/mimopilot)
    add_custom_target(staged ALL
        COMMAND ${CMAKE_COMMAND} -E rm -rf ${staged}
        COMMAND ${CMAKE_COMMAND} -E copy_directory ${CMAKE_CURRENT_SOURCE_DIR} ${staged}
        COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:_kernels> ${staged}/bindings
        DEPENDS _kernels)
endif()
