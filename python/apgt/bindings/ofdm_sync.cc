// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/ofdm_sync.h>

#include <utility>

namespace
{

using gr::apgt::ofdm_sync_cc;

const char* const text = R"(Finds DAB, DVB-T or LTE, and feeds the two inputs of ofdm_estimator_cc.

Output 0 holds each symbol's pilots and output 1 the received symbol; both are 0 while there is no
signal. Give the estimator fft_len() carriers and a quarter as many taps, and connect port
'estimator' to its port 'command'. For DAB, also give it the constellation 1, 1j, -1, -1j.

standard: one of ofdm_standards().
sample_rate: of the input, in hertz, from the signal's bandwidth to 128e6.
fft_len: carriers in an output symbol; 0 for as many as the signal may have.
carrier_offset: roughly where the signal's centre lies in the input, in hertz.)";

py::tuple process(ofdm_sync_cc& block, const py::object& data, bool last)
{
    const auto input = to_samples<gr_complex>(data, "samples");
    const size_t width = block.fft_len(), count = input.size();
    // This is too little only after a search, whose symbols all come at once.
    size_t room = size_t(1.25 * block.relative_rate() * double(count)) + 2, used = 0;
    samples<gr_complex> known({room, width}), received({room, width});
    std::vector<int> locks;
    for (bool more = true; more; room *= 2) {
        known.resize({room, width}, false);
        received.resize({room, width}, false);
        gr_complex *x = known.mutable_data(), *y = received.mutable_data();
        const py::gil_scoped_release release;
        for (size_t taken = 0; more && locks.size() < room; used += taken) {
            const size_t at = locks.size() * width;
            if (block.process(input.data() + used, count - used, taken, x + at, y + at)) {
                const auto now = block.status();
                locks.push_back(now.locked ? now.locks : 0);
            } else if (std::exchange(last, false)) {
                block.flush();
            } else {
                more = false;
            }
        }
    }
    const py::slice made(0, py::ssize_t(locks.size()), 1);
    return py::make_tuple(known[made], received[made],
                          samples<int>(py::ssize_t(locks.size()), locks.data()));
}

std::vector<std::string> standards()
{
    std::vector<std::string> names;
    while (const char* name = apgt_ofdm_sync_standard(int(names.size())))
        names.emplace_back(name);
    return names;
}

} // namespace

void bind_ofdm_sync(py::module& module)
{
    using status = apgt_ofdm_sync_status;
    py::class_<status>(module, "ofdm_signal", "What ofdm_sync_cc has found, in seconds and hertz.")
        .def_readonly("locked", &status::locked, "Whether the last symbol came from the signal.")
        .def_readonly("locks", &status::locks, "How often a signal has been found.")
        .def_property_readonly(
            "description", [](const status& self) { return std::string(self.description); },
            "The signal in words; before the first lock, what is looked for.")
        .def_property_readonly(
            "mode", [](const status& self) { return std::string(self.mode); },
            "'I' for DAB, '2k' or '8k' for DVB-T, and 'FDD' or 'TDD' for LTE.")
        .def_readonly("cell_id", &status::cell_id, "LTE's physical cell identity; otherwise -1.")
        .def_readonly("least_fft_len", &status::least_fft_len,
                      "The smallest fft_len that holds this signal.")
        .def_readonly("carrier_spacing", &status::carrier_spacing,
                      "Times fft_len, this is the estimator's sample rate.")
        .def_readonly("bandwidth", &status::bandwidth, "Of the carriers that are used.")
        .def_readonly("guard_interval", &status::guard_interval, "The cyclic prefix.")
        .def_readonly("symbol_period", &status::symbol_period,
                      "The mean time from one symbol to the next.")
        .def_readonly("first_path_delay", &status::first_path_delay,
                      "Where the first path was put when the signal was found.")
        .def_readonly("carrier_offset", &status::carrier_offset, "Where the signal's centre lies.")
        .def_readonly("drift_ppm", &status::drift_ppm,
                      "Positive if the receiver's clock is faster than the transmitter's.")
        .def_readonly("bad_samples", &status::bad_samples,
                      "How many NaN, infinite or absurdly large samples were taken as 0.");

    module.def("ofdm_standards", standards, "The names of the standards that ofdm_sync_cc takes.");
    using block = ofdm_sync_cc;
    py::class_<block, gr::block, gr::basic_block, std::shared_ptr<block>>(module, "ofdm_sync_cc",
                                                                          text)
        .def(py::init(&block::make), py::arg("standard"), py::arg("sample_rate"),
             py::arg("fft_len") = 0, py::arg("carrier_offset") = 0.0)
        .def("fft_len", &block::fft_len, "Carriers in an output symbol.")
        .def("status", &block::status, without_gil(), "What was found, as of the last symbol.")
        .def("reset", &block::reset, without_gil(), "Forget the signal, and look for one again.")
        .def("process", process, py::arg("samples"), py::arg("last") = false,
             "Run on an array, without a flowgraph. Returns known and received, of shape\n"
             "(symbols, fft_len), and for each symbol the number of its lock, or 0 for none.\n"
             "With last, a search makes do with the samples that it has.");
}
