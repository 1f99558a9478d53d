// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/path_readout.h>
#include <gnuradio/apgt/tracker.h>

namespace
{

using namespace gr::apgt;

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

template <class T>
void bind_readout(py::module& module)
{
    using block = path_readout<T>;
    py::class_<block, std::shared_ptr<block>>(
        module, python_name<T>("path_readout").c_str(),
        "What the channel estimator and the APGT filter say of the channel.")
        .def("locked", &block::locked, without_gil(),
             "Whether the estimate accounts for a significant part of the received power.")
        .def("paths", &block::paths, without_gil(), "The echoes, in order of delay.")
        .def("resolved", &block::resolved, without_gil(),
             "Whether the reference has covered enough of the band to resolve the paths' delays.")
        .def("doppler_in_range", &block::doppler_in_range, without_gil(),
             "False if the channel fades too fast to track; Doppler is then underestimated.")
        .def("reference_bandwidth", &block::reference_bandwidth, without_gil(),
             "The band around 0 Hz with 99% of the reference's recent power, over the sample rate.")
        .def("snr_db", &block::snr_db, without_gil(),
             "Ratio of predicted echo power to residual power, in dB.")
        .def("cancellation_db", &block::cancellation_db, without_gil(),
             "Ratio of received power to residual power, in dB.")
        .def("delay_spread", &block::delay_spread, without_gil(),
             "The RMS spread of the paths' delays, in seconds.")
        .def("dc_offset", &block::dc_offset, without_gil(), "The receiver's DC offset.")
        .def("sample_rate", &block::sample_rate, "Samples per second.")
        .def("set_sample_rate", &block::set_sample_rate, py::arg("sample_rate"),
             "Set the units of paths() and delay_spread().");
}

} // namespace

void bind_tracker(py::module& module)
{
    py::class_<path>(module, "path", "One echo that a tracker has found.")
        .def_readonly("delay", &path::delay, "In seconds, or samples if no sample rate was given.")
        .def_readonly("gain", &path::gain, "Complex gain.")
        .def_readonly("power_db", &path::power_db, "20 log10 |gain|.")
        .def_readonly("doppler", &path::doppler,
                      "In hertz, or cycles per sample if no sample rate was given.")
        .def_readonly("id", &path::id, "From 1 up. The path keeps it, also through a fade.")
        .def_readonly("delay_rate", &path::delay_rate,
                      "In seconds a second; 0 where that is not measured.")
        .def("__repr__", [](const path& self) {
            return py::str(
                       "path(delay={:.6g}, gain={:.4g}, power_db={:.1f}, doppler={:.3g}, id={})")
                .format(self.delay, self.gain, self.power_db, self.doppler, self.id);
        });
    bind_readout<float>(module);
    bind_readout<gr_complex>(module);
    bind<float>(module);
    bind<gr_complex>(module);
}
