# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash
# Sourced by the scripts beside it. APGT_BUILD_DIR names a build folder other than ./build,
# and APGT_JOBS says how many compilers or tests run at once.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$(realpath -m "${APGT_BUILD_DIR:-$root/build}")

# Compiling a binding takes up to a gigabyte, which a Raspberry Pi does not have for each core.
jobs=$(awk -v cores="$(nproc)" '/^MemTotal/ { fit = int($2 / 1e6)
    print (fit < 1 ? 1 : fit < cores ? fit : cores) }' /proc/meminfo)
jobs=${APGT_JOBS:-$jobs}

# configure [OPTION...]: a folder that was configured before keeps its generator.
configure() {
    if [ ! -f "$build/CMakeCache.txt" ] && command -v ninja >/dev/null; then
        set -- -G Ninja "$@"
    fi
    cmake -S "$root" -B "$build" --log-level=WARNING "$@"
}

# compile TARGET
compile() {
    cmake --build "$build" --parallel "$jobs" --target "$1"
}

# run_tests [CTEST_OPTION...]
run_tests() {
    (cd "$build" && ctest --parallel "$jobs" --output-on-failure --no-tests=error "$@")
}

# The Python that GNU Radio was built for, which need not be the first on PATH.
gnuradio_python() {
    sed -n 's/^PYTHON_EXECUTABLE:[A-Z]*=//p' "$build/CMakeCache.txt"
}
