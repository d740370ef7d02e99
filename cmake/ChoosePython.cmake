# Find the Python that has GNU Radio, and the folder under the prefix that it searches.
# Sets package_dir, relative to the prefix unless GR_PYTHON_DIR is absolute.

function(has_gnuradio result candidate)
    execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(failed)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT Python_EXECUTABLE)
    # The first python3 on PATH is often another one.
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        set(usable TRUE)
        has_gnuradio(usable ${folder}/python3)
        if(usable)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python to build for")
            break()
        endif()
    endforeach()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

set(GR_PYTHON_DIR "" CACHE STRING "Where to install the Python package; found if empty")
if(SKBUILD)
    set(python_dir .)
elseif(GR_PYTHON_DIR)
    set(python_dir ${GR_PYTHON_DIR})
else()
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
endif()
set(package_dir ${python_dir}/gnuradio/mimopilot)
