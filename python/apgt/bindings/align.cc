// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <apgt/acquisition.h>
#include <gnuradio/apgt/align.h>

namespace
{

using gr::apgt::align;

constexpr const char* description = R"(
Brings a reference into step with what a radio received, ahead of a channel estimator.

Input and output 0 are the reference, and 1 the received stream. That passes as it is, except that
NaN and infinities become zero. The reference is shifted, rotated and resampled to match it, which
leaves the earliest path about 4 samples after it.

max_delay: how far the delay is looked for, in samples either way; up to 2**24.
sample_rate: in hertz. With 1, the carrier offset is in cycles per sample.
delay, carrier_offset, drift_ppm: a fixed value, or None to have it found and followed.
report_interval: samples between the dicts sent on port "report"; 0 sends none.
max_carrier_offset: how far the offset is looked for, nearest first, as a share of the sample rate.
max_spread: how far ahead of the strongest path the earliest is looked for, in samples.
)";

/// Calls `run` without the GIL, and hands the vectors that it returns to NumPy.
template <class T, class Run>
py::tuple as_arrays(Run run)
{
    using streams = typename align<T>::streams;
    auto owned = std::make_unique<streams>();
    {
        const py::gil_scoped_release release;
        *owned = run();
    }
    const streams& out = *owned;
    const py::capsule owner(owned.release(),
                            [](void* kept) { delete static_cast<streams*>(kept); });
    return py::make_tuple(py::array_t<T>(out.reference.size(), out.reference.data(), owner),
                          py::array_t<T>(out.received.size(), out.received.data(), owner));
}

template <class T>
py::tuple process(align<T>& block, const py::object& reference, const py::object& received)
{
    const auto x = to_samples<T>(reference, "reference"), y = to_samples<T>(received, "received");
    return as_arrays<T>([&] { return block.process(x.data(), x.size(), y.data(), y.size()); });
}

template <class T>
void bind(py::module& module)
{
    using block = align<T>;
    py::class_<block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        module, python_name<T>("align").c_str(), description)
        .def(py::init(&block::make), py::arg("max_delay") = 65536, py::arg("sample_rate") = 1.0,
             py::arg("delay") = py::none(), py::arg("carrier_offset") = py::none(),
             py::arg("drift_ppm") = py::none(), py::arg("report_interval") = 8192,
             py::arg("max_carrier_offset") = 0.5, py::arg("max_spread") = 1024)
        .def("delay", &block::delay, without_gil(),
             "In samples: received sample n goes out beside reference sample n - delay.")
        .def("set_delay", &block::set_delay, py::arg("delay"), without_gil(),
             "Fix the delay, which still follows drift and tagged gaps; None has it found.")
        .def("carrier_offset", &block::carrier_offset, without_gil(),
             "In hertz; positive when the signal arrives higher than it was sent.")
        .def("set_carrier_offset", &block::set_carrier_offset, py::arg("carrier_offset"),
             without_gil(), "Fix the carrier offset; None has it found.")
        .def("drift_ppm", &block::drift_ppm, without_gil(),
             "The drift of the sample clocks; positive when the receiver's is the faster.")
        .def("set_drift_ppm", &block::set_drift_ppm, py::arg("drift_ppm"), without_gil(),
             "Fix the drift; None has it found.")
        .def("locked", &block::locked, without_gil(),
             "Whether the reference is being found in the received stream.")
        .def("frozen", &block::frozen, without_gil(), "Whether searching and following are paused.")
        .def("set_frozen", &block::set_frozen, py::arg("frozen"), without_gil(),
             "Hold the carrier offset, the drift and the lock as they are, or let go of them.")
        .def("reset", &block::reset, without_gil(),
             "Forget what was found, and search afresh from the present delay.")
        .def("bad_samples", &block::bad_samples, without_gil(),
             "How many NaN, infinite or absurdly large input samples were skipped.")
        .def("sample_rate", &block::sample_rate, "In hertz.")
        .def("set_sample_rate", &block::set_sample_rate, py::arg("sample_rate"), without_gil(),
             "Set the sample rate. A fixed carrier offset keeps its value in hertz.")
        .def("max_carrier_offset", &block::max_carrier_offset,
             "How far the carrier offset is looked for, as a share of the sample rate.")
        .def("set_max_carrier_offset", &block::set_max_carrier_offset,
             py::arg("max_carrier_offset"), without_gil(),
             "Set how far the carrier offset is looked for, from 0 to 0.5.")
        .def("report_interval", &block::report_interval, "Samples between reports.")
        .def("set_report_interval", &block::set_report_interval, py::arg("report_interval"),
             "Set the samples between reports; 0 sends none.")
        .def("process", process<T>, py::arg("reference"), py::arg("received"),
             "Take the next piece of each stream, without a flowgraph, and return the aligned\n"
             "reference and the received samples that are ready, as two arrays of one length.\n"
             "The pieces may have any lengths. What cannot yet be used is kept, so for flat\n"
             "memory give only the stream that needs_reference() asks for.")
        .def("needs_reference", &block::needs_reference, without_gil(),
             "Whether process() waits for more of the reference, and not of the received stream.")
        .def(
            "flush", [](block& self) { return as_arrays<T>([&] { return self.flush(); }); },
            "Say that the reference has ended, and return what was waiting for more of it.")
        .def("ended", &block::ended, without_gil(),
             "Whether the reference has ended and is used up, so that nothing more will come out.");
}

void raise_if(bool failed, const apgt_error& error)
{
    if (failed && error.status == APGT_OUT_OF_MEMORY)
        throw std::bad_alloc();
    if (failed)
        throw py::value_error(error.message);
}

/// Keeps the GIL, which is its only lock.
class acquisition
{
public:
    acquisition(bool is_complex, const apgt_acquisition_offsets& offsets) : d_complex(is_complex)
    {
        apgt_error error{};
        d_core.reset(
            apgt_acquisition_create(is_complex ? APGT_COMPLEX : APGT_REAL, &offsets, &error));
        raise_if(!d_core, error);
    }

    void load(const py::object& reference, const py::object& received)
    {
        const auto load_one =
            d_complex ? &acquisition::load_as<gr_complex> : &acquisition::load_as<float>;
        (this->*load_one)(APGT_ALIGN_REFERENCE, reference, "reference");
        (this->*load_one)(APGT_ALIGN_RECEIVED, received, "received");
    }

    std::optional<apgt_acquired> find(int64_t first, int64_t likeliest, int64_t last, int effort)
    {
        if (effort < APGT_ACQUIRE_QUICK || effort > APGT_ACQUIRE_DEEP)
            throw py::value_error("effort is " + std::to_string(effort) + "; it must be 0, 1 or 2");
        const auto course = apgt_acquisition_find(d_core.get(), first, likeliest, last,
                                                  apgt_acquisition_effort(effort));
        return course.found ? std::optional(course) : std::nullopt;
    }

    apgt_acquired resolve(int64_t sample_index, double delay, double carrier_offset,
                          double drift_ppm, int reach, int period)
    {
        apgt_acquired course{true, sample_index, delay, carrier_offset, drift_ppm, 0, 0, 0};
        apgt_error error{};
        raise_if(apgt_acquisition_resolve(d_core.get(), &course, reach, period, &error) != APGT_OK,
                 error);
        return course;
    }

private:
    template <class T>
    void load_as(apgt_align_stream stream, const py::object& data, const char* name)
    {
        const auto array = to_samples<T>(data, name);
        apgt_error error{};
        raise_if(apgt_acquisition_load(d_core.get(), stream,
                                       reinterpret_cast<const float*>(array.data()), array.size(),
                                       &error) != APGT_OK,
                 error);
    }

    bool d_complex;
    std::unique_ptr<apgt_acquisition, void (*)(apgt_acquisition*)> d_core{nullptr,
                                                                          apgt_acquisition_destroy};
};

void bind_acquisition(py::module& module)
{
    py::class_<apgt_acquired>(module, "acquired",
                              "The course of the strongest path; see apgt/acquisition.h.")
        .def_readonly("sample_index", &apgt_acquired::sample_index)
        .def_readonly("delay", &apgt_acquired::delay)
        .def_readonly("carrier_offset", &apgt_acquired::carrier_offset)
        .def_readonly("drift_ppm", &apgt_acquired::drift_ppm)
        .def_readonly("snr_db", &apgt_acquired::snr_db)
        .def_readonly("repeat", &apgt_acquired::repeat)
        .def_readonly("coupling", &apgt_acquired::coupling);
    py::class_<acquisition>(
        module, "acquisition",
        "Align's search, on stored samples; see apgt/acquisition.h. Carrier offsets\n"
        "are in cycles per sample.")
        .def(py::init([](bool is_complex, double carrier_offset, double max_carrier_offset,
                         double drift_ppm, double max_drift_ppm) {
                 return acquisition(is_complex,
                                    {carrier_offset, max_carrier_offset, drift_ppm, max_drift_ppm});
             }),
             py::arg("is_complex"), py::arg("carrier_offset"), py::arg("max_carrier_offset"),
             py::arg("drift_ppm"), py::arg("max_drift_ppm"))
        .def("load", &acquisition::load, py::arg("reference"), py::arg("received"),
             "Replace both streams.")
        .def("find", &acquisition::find, py::arg("first"), py::arg("likeliest"), py::arg("last"),
             py::arg("effort"), "Search the delays from first to last, with an effort of 0 to 2.")
        .def("resolve", &acquisition::resolve, py::arg("sample_index"), py::arg("delay"),
             py::arg("carrier_offset"), py::arg("drift_ppm"), py::arg("reach"), py::arg("period"),
             "The best of the courses that the reference makes like this one.");
}

} // namespace

void bind_align(py::module& module)
{
    bind<float>(module);
    bind<gr_complex>(module);
    bind_acquisition(module);
}
