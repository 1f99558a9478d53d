// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/tracker.h>

namespace
{

using gr::apgt::tracker;

template <class T>
samples<T> process(tracker<T>& block, const py::object& reference, const py::object& received)
{
    const size_t width = block.input_signature()->sizeof_stream_item(0) / sizeof(T);
    // With a single tap, a sensing vector and a sample are the same thing.
    const bool column = py::module::import("numpy").attr("ndim")(reference).equal(py::int_(2));
    const bool rows = width > 1 || (column && block.taps().size() == 1);
    const auto x = to_samples<T>(reference, "reference", rows ? width : 0);
    const auto y = to_samples<T>(received, "received");
    if (x.shape(0) != y.shape(0))
        throw py::value_error("reference has " + std::to_string(x.shape(0)) +
                              " items and received " + std::to_string(y.shape(0)) +
                              "; their lengths must be equal");
    samples<T> residual(y.shape(0));
    T* out = residual.mutable_data();
    {
        const py::gil_scoped_release release;
        block.process(x.data(), y.data(), out, nullptr, y.shape(0));
    }
    return residual;
}

template <class T>
void bind(py::module& module)
{
    using block = tracker<T>;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        module, python_name<T>("tracker").c_str(),
        "What the channel estimator and the adaptive filters have in common.")
        .def("taps", &block::taps, without_gil(),
             "The taps, in natural order: received[n] = sum(taps[k] * reference[n - "
             "first_delay - k]).")
        .def(
            "set_taps",
            [](block& self, const py::object& taps) {
                const auto array = to_samples<T>(taps, "taps");
                const std::vector<T> values(array.data(), array.data() + array.size());
                const py::gil_scoped_release release;
                self.set_taps(values);
            },
            py::arg("taps"), "Replace the taps with as many values as taps() gives.")
        .def("first_delay", &block::first_delay, "The delay of taps()[0], in samples.")
        .def("latency", &block::latency, "The samples by which outputs trail inputs.")
        .def("frozen", &block::frozen, without_gil(), "Whether adaptation is paused.")
        .def("set_frozen", &block::set_frozen, py::arg("frozen"), without_gil(),
             "Pause or resume adaptation. A frozen block keeps filtering.")
        .def("reset", &block::reset, without_gil(),
             "Forget everything that was learned, and keep the settings.")
        .def("bad_samples", &block::bad_samples, without_gil(),
             "How many NaN, infinite or extremely large input samples were skipped.")
        .def("report_interval", &block::report_interval, "Samples between reports.")
        .def("set_report_interval", &block::set_report_interval, py::arg("report_interval"),
             "Set the samples between reports; 0 sends none.")
        .def("process", process<T>, py::arg("reference"), py::arg("received"),
             "Run on two arrays of equal length, without a flowgraph, and return the residual,\n"
             "which trails them by latency(). State carries over between calls.");
}

} // namespace

void bind_tracker(py::module& module)
{
    bind<float>(module);
    bind<gr_complex>(module);
}
