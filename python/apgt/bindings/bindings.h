// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <complex>
#include <string>

namespace py = pybind11;

void bind_tracker(py::module& module);
void bind_filters(py::module& module);
void bind_estimator(py::module& module);
void bind_ofdm(py::module& module);
void bind_ofdm_sync(py::module& module);
void bind_equalizer(py::module& module);
void bind_align(py::module& module);
void bind_simulation(py::module& module);
void bind_radar(py::module& module);

/// For any method that waits for a block's lock, so that Python blocks run meanwhile.
using without_gil = py::call_guard<py::gil_scoped_release>;

/// The Python name of a block family's member for T, such as "filter_cc".
template <class T>
std::string python_name(const std::string& family)
{
    return family + (std::is_same_v<T, float> ? "_ff" : "_cc");
}

template <class T>
using samples = py::array_t<T, py::array::c_style | py::array::forcecast>;

/**
 * Any array-like of numbers as a contiguous array of T: one-dimensional, or rows of `width` if
 * that is not 0. Raises ValueError or TypeError, naming `name`, for anything else, and for complex
 * data where T is float.
 */
template <class T>
samples<T> to_samples(const py::object& data, const std::string& name, size_t width = 0)
{
    const py::array array = py::module::import("numpy").attr("asarray")(data);
    const char kind = array.dtype().kind();
    if (std::string("biufc").find(kind) == std::string::npos)
        throw py::type_error(name + " has dtype " + std::string(py::str(array.dtype())) +
                             "; it must hold numbers");
    if (kind == 'c' && std::is_same_v<T, float>)
        throw py::value_error(name + " is complex, but this algorithm is real; use its _cc form");
    if (width == 0 ? array.ndim() != 1 : array.ndim() != 2 || size_t(array.shape(1)) != width)
        throw py::value_error(name + " has shape " + std::string(py::str(array.attr("shape"))) +
                              "; it must be " +
                              (width == 0 ? "(n,)" : "(n, " + std::to_string(width) + ")"));
    return samples<T>(array);
}

/// Binds what the OFDM estimator and the equalizer have alike.
template <class Class>
Class& bind_receiver(Class& bound)
{
    using block = typename Class::type;
    return bound
        .def("first_delay", &block::first_delay, without_gil(),
             "The delay of taps()[0], in samples.")
        .def("delay_spread", &block::delay_spread, without_gil(),
             "The RMS spread of the paths' delays, in seconds.")
        .def("bad_samples", &block::bad_samples, without_gil(),
             "How many NaN, infinite or absurdly large samples were skipped.")
        .def("sample_rate", &block::sample_rate, "Samples per second.")
        .def("set_sample_rate", &block::set_sample_rate, py::arg("sample_rate"),
             "Set the units of paths() and delay_spread().")
        .def("report_interval", &block::report_interval, "Samples between reports.")
        .def("set_report_interval", &block::set_report_interval, py::arg("report_interval"),
             "Set the samples between reports; 0 sends none.")
        .def("reset", &block::reset, without_gil(), "Forget the channel, and keep the settings.");
}
