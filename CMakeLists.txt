cmake_minimum_required(VERSION 3.19)
project(gr-apgt VERSION 1.2.0 LANGUAGES C
        DESCRIPTION "Sparse channel estimation for GNU Radio")
# The shared libraries' number, which rises when a struct or a class changes. Source stays compatible
# through the project's major version.
set(APGT_ABI_VERSION 3)

set(APGT_GNURADIO AUTO CACHE STRING
    "Build the GNU Radio blocks as well as libapgt: ON, OFF, or AUTO for where GNU Radio is found")
option(APGT_TESTS "Build the tests, if CppUnit is installed" ON)
option(APGT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(APGT_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

add_compile_options(-Wall -Wextra $<$<BOOL:${APGT_WERROR}>:-Werror>)
if(APGT_SANITIZE)
    add_compile_options(-g -fsanitize=address,undefined,float-cast-overflow
                        -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
# libapgt itself needs no C++ compiler.
if(APGT_GNURADIO OR APGT_TESTS)
    include(CheckLanguage)
    check_language(CXX)
    if(CMAKE_CXX_COMPILER)
        enable_language(CXX)
    endif()
endif()
if(APGT_GNURADIO)
    include(cmake/gnuradio.cmake)
endif()
enable_testing()

add_subdirectory(lib)
if(APGT_GNURADIO)
    add_subdirectory(python)
endif()
include(cmake/install.cmake)
include(cmake/package.cmake)
