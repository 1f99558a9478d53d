# Finds GNU Radio and pybind11, or turns APGT_GNURADIO off, and settles where Python code goes.

set(chosen_python_dir ${GR_PYTHON_DIR})
# gr-digital and what it links, which its CMake package does not find by itself.
set(APGT_GNURADIO_PARTS blocks fft filter analog digital)

# GNU Radio is found before pybind11, so that both use the Python that GNU Radio was built for
# and not the first one on PATH.
if(CMAKE_CXX_COMPILER)
    find_package(Gnuradio 3.10 QUIET COMPONENTS ${APGT_GNURADIO_PARTS})
endif()
if(NOT Gnuradio_FOUND)
    set(cause "The blocks need GNU Radio 3.10 (gnuradio-dev) and a C++ compiler")
    if(NOT APGT_GNURADIO STREQUAL "AUTO")
        message(FATAL_ERROR "${cause}. Install them, or pass -DAPGT_GNURADIO=OFF to build the "
                            "C library alone.")
    endif()
    message(WARNING "${cause}, so only the C library is built. -DAPGT_GNURADIO=OFF silences this.")
    set(APGT_GNURADIO OFF)
    return()
endif()
find_package(pybind11 REQUIRED)

# Bindings see GNU Radio's classes only if both give pybind11 the same ABI tags. conda-forge's
# GNU Radio blanks those in its own macros, which we do not use.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake blanked REGEX "PYBIND11_BUILD_ABI=\"\"")
if(blanked)
    set(APGT_PYBIND_DEFINITIONS PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

# Where a Python looks for packages depends on the prefix, which `cmake --install --prefix` and
# cpack choose late. So, unless the user gave GR_PYTHON_DIR, the install script asks.
if(chosen_python_dir)
    get_filename_component(GR_PYTHON_DIR ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH GR_PYTHON_DIR ${CMAKE_INSTALL_PREFIX} ${GR_PYTHON_DIR})
    install(CODE "set(python_dir \"${GR_PYTHON_DIR}\")")
else()
    install(CODE "execute_process(
        COMMAND \"${PYTHON_EXECUTABLE}\" -I \"${CMAKE_CURRENT_LIST_DIR}/python_dir.py\"
                \"\${CMAKE_INSTALL_PREFIX}\"
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)")
    # Every answer is this deep, which is all that the bindings' RPATH depends on.
    set(GR_PYTHON_DIR lib/python3/site-packages)
endif()
set(APGT_PACKAGE_DESTINATION "\${python_dir}/gnuradio/apgt")
