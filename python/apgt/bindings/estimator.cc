// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/channel_estimator.h>

namespace
{

using namespace gr::apgt;

const char* const description =
    R"(Estimates and tracks the multipath channel from input 0 to input 1.

Only num_taps is needed. Output 0 is the residual and optional output 1 the prediction.

num_taps: the span of delays in samples, from 1 to 1048576.
sample_rate: sets the units of paths() and delay_spread(); at 1 they are in samples.
report_interval: samples between the PDUs on port 'report'; 0 for none.
max_taps: a cap on the non-zero taps; 0 for none.
tracking_time: the time constant of tracking in samples; 0 adapts it to each path's fading.
threshold: the rule for taps outside the max_taps largest.
precursor: taps before delay 0, which is also the latency.
distortion_order: 3, 5 or 7 also learns the transmitter's I/Q image and its amplifier's distortion.)";

template <class T>
void bind(py::module& module)
{
    using block = channel_estimator<T>;
    py::class_<block, tracker<T>, path_readout<T>, std::shared_ptr<block>>(
        module, python_name<T>("channel_estimator").c_str(), description)
        .def(py::init(&block::make), py::arg("num_taps"), py::arg("sample_rate") = 1.0,
             py::arg("report_interval") = 8192, py::arg("max_taps") = 0,
             py::arg("tracking_time") = 0.0, py::arg("threshold") = threshold(),
             py::arg("precursor") = 16, py::arg("distortion_order") = 1)
        .def("distortion_order", &block::distortion_order, without_gil(),
             "The highest order of distortion that it learns; 1 for none.")
        .def("image_db", &block::image_db, without_gil(),
             "The power of the transmitter's I/Q image, relative to its linear signal.")
        .def("distortion_db", &block::distortion_db, without_gil(),
             "The power of the transmitter's distortion, relative to its linear signal.")
        .def("max_taps", &block::max_taps, without_gil(), "The cap on the non-zero taps, or 0.")
        .def("set_max_taps", &block::set_max_taps, py::arg("max_taps"), without_gil(),
             "Cap the non-zero taps; 0 lifts the cap.")
        .def("tracking_time", &block::tracking_time, without_gil(),
             "The fixed time constant of tracking in samples, or 0.")
        .def("set_tracking_time", &block::set_tracking_time, py::arg("tracking_time"),
             without_gil(), "Fix the time constant of tracking, in samples; 0 for automatic.")
        .def("threshold", &block::threshold, without_gil(), "The thresholding rule.")
        .def("set_threshold", &block::set_threshold, py::arg("threshold"), without_gil(),
             "Change the thresholding rule.");
}

} // namespace

void bind_estimator(py::module& module)
{
    bind<float>(module);
    bind<gr_complex>(module);
}
