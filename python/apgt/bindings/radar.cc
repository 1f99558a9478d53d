// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/range_doppler.h>

namespace
{

using namespace gr::apgt;
using py::arg;

const char* const radar_text = R"(Passive radar: a range-Doppler map and its targets.

Input 0 is the reference and input 1 the surveillance signal, clutter and all. After each
integration, message ports 'map' and 'detections' send what it showed.

num_taps: the span of delays, in samples.
sample_rate: in hertz; with 1, times are in samples and Doppler in cycles per sample.
max_doppler: how far the map reaches either way, in hertz.
integration: seconds in each map.
false_alarm: the chance that a cell of noise is taken for a target.)";

std::vector<radar_scan> process(range_doppler_cc& block, const py::object& reference,
                                const py::object& surveillance)
{
    const auto x = to_samples<gr_complex>(reference, "reference");
    const auto y = to_samples<gr_complex>(surveillance, "surveillance");
    if (x.shape(0) != y.shape(0))
        throw py::value_error("reference has " + std::to_string(x.shape(0)) +
                              " samples and surveillance " + std::to_string(y.shape(0)) +
                              "; their lengths must be equal");
    const py::gil_scoped_release release;
    return block.process(x.data(), y.data(), x.shape(0));
}

samples<float> map_of(const radar_scan& scan)
{
    const py::ssize_t columns = scan.num_taps;
    return samples<float>({py::ssize_t(scan.map.size()) / columns, columns}, scan.map.data());
}

} // namespace

void bind_radar(py::module& module)
{
    py::class_<target>(module, "target", "One echo that moves.")
        .def_readonly("delay", &target::delay, "In seconds after the reference.")
        .def_readonly("doppler", &target::doppler, "In hertz; positive if it approaches.")
        .def_readonly("snr_db", &target::snr_db, "After integration.")
        .def("__repr__", [](const target& self) {
            return py::str("target(delay={:.6g}, doppler={:.6g}, snr_db={:.1f})")
                .format(self.delay, self.doppler, self.snr_db);
        });
    py::class_<radar_scan>(module, "radar_scan", "What one integration showed.")
        .def_readonly("sample_index", &radar_scan::sample_index, "At the integration's middle.")
        .def_readonly("time", &radar_scan::time, "The same in seconds.")
        .def_property_readonly("map", map_of,
                               "dB over the noise, by Doppler and delay; 0 Hz is the middle row.")
        .def_readonly("doppler_step", &radar_scan::doppler_step, "Hertz between rows.")
        .def_readonly("targets", &radar_scan::targets, "The strongest first.")
        .def_readonly("direct_delay", &radar_scan::direct_delay,
                      "Of the strongest still echo, in seconds; NaN if there is none.")
        .def_readonly("cancellation_db", &radar_scan::cancellation_db,
                      "The surveillance signal's power over what its clutter left.");
    using block = range_doppler_cc;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, block::sptr>(
        module, "range_doppler_cc", radar_text)
        .def(py::init(&block::make), arg("num_taps"), arg("sample_rate"),
             arg("max_doppler") = 200.0, arg("integration") = 1.0, arg("false_alarm") = 1e-9)
        .def("integration_samples", &block::integration_samples, "Samples in each map.")
        .def("reset", &block::reset, without_gil(),
             "Drop the samples so far, and start again from time 0.")
        .def("process", process, arg("reference"), arg("surveillance"),
             "Run on two arrays, without a flowgraph, and return a radar_scan for each\n"
             "integration that they complete. State carries over between calls.");
}
