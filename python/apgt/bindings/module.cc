// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <apgt/common.h>

PYBIND11_MODULE(apgt_python, module)
{
    // The base classes of every block are registered there.
    py::module::import("gnuradio.gr");

    module.def("instruction_set", apgt_instruction_set,
               "The instruction set that new blocks use: 'avx512', 'avx2' or 'portable'.");
    bind_tracker(module);
    bind_filters(module);
    bind_estimator(module);
    bind_ofdm(module);
    bind_ofdm_sync(module);
    bind_equalizer(module);
    bind_align(module);
    bind_simulation(module);
    bind_radar(module);
}
