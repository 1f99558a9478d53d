// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters.h"

#include <gnuradio/apgt/filter.h>
#include <gnuradio/apgt/rivals.h>

#include <cmath>

namespace
{

using namespace gr::apgt;

constexpr const char* algorithm_1_arguments = R"(
Each of those five that is left out, or AUTO, is set from the signal. But if the first three are
given, a step or hop that is left out is 1.
sample_rate: sets the units of paths() and delay_spread(); at 1 they are in samples.
precursor: taps before delay 0, which is also the latency.
threshold: the rule for the taps outside the `sparsity` largest.
weights: `window` relative weights of the observations, newest first; None for equal ones.)";

constexpr const char* rival_arguments = R"(
sensing_vectors: whether each item of the reference is a whole vector of num_taps samples.)";

constexpr const char* common_arguments = R"(
basis: the basis in which the taps are sparse: 'identity', 'dct', 'haar', or 'db2' to 'db10'.
initial_taps: the taps at the start and after reset(); None for zeros.
report_interval: samples between reports; 0 sends none.)";

std::string document(const std::string& summary, apgt_algorithm algorithm)
{
    std::string text = summary + "\n\nnum_taps: L, the number of taps.";
    const apgt_parameter* each = nullptr;
    for (int i = 0; (each = apgt_algorithm_parameter(algorithm, i)); i++)
        text += std::string("\n") + each->name + ": " + each->description + ".";
    return text + (algorithm == APGT_ALGORITHM_APGT ? algorithm_1_arguments : rival_arguments) +
           common_arguments;
}

template <class T>
std::vector<T> to_vector(const py::object& values, const char* name)
{
    if (values.is_none())
        return {};
    if (std::is_same_v<T, double> &&
        py::module::import("numpy").attr("iscomplexobj")(values).cast<bool>())
        throw py::value_error(std::string(name) + " is complex; it must be real");
    const auto array = to_samples<T>(values, name);
    return {array.data(), array.data() + array.size()};
}

/// Adds name() and set_name(name) to a class. Given is Value, or an optional one for None as Auto.
template <class T, class Value, class Given>
void add_accessors(py::object& type, const apgt_parameter* parameter)
{
    const std::string name = parameter->name, setter = "set_" + name;
    type.attr(name.c_str()) = py::cpp_function(
        [name](const adaptive_filter<T>& self) { return Value(self.parameter(name)); },
        py::name(name.c_str()), py::is_method(type), without_gil(),
        (std::string("Return ") + parameter->description + ".").c_str());
    type.attr(setter.c_str()) = py::cpp_function(
        [name](adaptive_filter<T>& self, Given value) {
            self.set_parameter(name, double(std::optional<Value>(value).value_or(APGT_AUTO)));
        },
        py::name(setter.c_str()), py::is_method(type), py::arg(parameter->name), without_gil(),
        (std::string("Set ") + parameter->description + ".").c_str());
}

/// The class of an algorithm's block, with a getter and a setter for each parameter.
template <class Block, class... Bases>
auto define(py::module& module, const std::string& family, apgt_algorithm algorithm,
            const char* summary)
{
    using T = typename Block::sample_type;
    py::class_<Block, adaptive_filter<T>, Bases..., std::shared_ptr<Block>> type(
        module, python_name<T>(family).c_str(), document(summary, algorithm).c_str(),
        py::multiple_inheritance());
    const apgt_parameter* each = nullptr;
    for (int i = 0; (each = apgt_algorithm_parameter(algorithm, i)); i++)
        if (algorithm == APGT_ALGORITHM_APGT)
            (each->whole ? add_accessors<T, int64_t, std::optional<int64_t>>
                         : add_accessors<T, double, std::optional<double>>)(type, each);
        else
            (each->whole ? add_accessors<T, int64_t, int64_t>
                         : add_accessors<T, double, double>)(type, each);
    return type;
}

template <class T, bool SensingVectors>
void bind_algorithm_1(py::module& module, const char* family, const char* summary)
{
    using block = algorithm_1<T, SensingVectors>;
    const auto make = [](int num_taps, std::optional<int> sparsity, std::optional<int> window,
                         std::optional<double> epsilon, std::optional<double> step,
                         const threshold& rule, std::optional<int> hop, const py::object& weights,
                         const std::string& basis, const py::object& initial_taps,
                         int64_t report_interval, double sample_rate, int precursor) {
        return block::make(num_taps, sparsity.value_or(APGT_AUTO), window.value_or(APGT_AUTO),
                           epsilon.value_or(APGT_AUTO), step, rule, hop,
                           to_vector<double>(weights, "weights"), basis,
                           to_vector<T>(initial_taps, "initial_taps"), report_interval, sample_rate,
                           precursor);
    };
    define<block, path_readout<T>>(module, family, APGT_ALGORITHM_APGT, summary)
        .def(py::init(make), py::arg("num_taps"), py::arg("sparsity") = py::none(),
             py::arg("window") = py::none(), py::arg("epsilon") = py::none(),
             py::arg("step") = py::none(), py::arg("threshold") = threshold(),
             py::arg("hop") = py::none(), py::arg("weights") = py::none(),
             py::arg("basis") = "identity", py::arg("initial_taps") = py::none(),
             py::arg("report_interval") = default_filter_report_interval,
             py::arg("sample_rate") = 1.0, py::arg("precursor") = 0)
        .def("automatic", &block::automatic, without_gil(),
             "The names of the parameters that are Auto. Their getters give the values in use.")
        .def("threshold", &block::threshold, without_gil(), "The thresholding rule.")
        .def("set_threshold", &block::set_threshold, py::arg("threshold"), without_gil(),
             "Set the thresholding rule.")
        .def("weights", &block::weights, without_gil(),
             "The observations' weights, scaled so that the largest is 1; empty if all equal.")
        .def(
            "set_weights",
            [](block& self, const py::object& weights) {
                const auto values = to_vector<double>(weights, "weights");
                const py::gil_scoped_release release;
                self.set_weights(values);
            },
            py::arg("weights"),
            "Set `window` weights, newest first. None, or a new window, makes them equal.");
}

/// A parameter of a rival's constructor, which is required or takes the C library's default.
template <class Value, bool Required = false>
struct keyword {
    using type = Value;
    const char* name;

    auto argument(apgt_algorithm algorithm) const
    {
        const auto defaults = apgt_filter_defaults(algorithm, APGT_REAL, 1);
        double value = NAN;
        apgt_filter_config_get(&defaults, name, &value, nullptr);
        if constexpr (Required)
            return py::arg(name);
        else
            return py::arg(name) = Value(value);
    }
};

using real = keyword<double>;
using whole = keyword<int64_t>;

template <class T, apgt_algorithm Algorithm, class... Keywords>
void bind_rival(py::module& module, const char* summary, Keywords... keywords)
{
    using block = rival<T, Algorithm>;
    const auto make = [keywords...](int num_taps, typename Keywords::type... values,
                                    bool sensing_vectors, const std::string& basis,
                                    const py::object& initial_taps, int64_t report_interval) {
        return block::make(num_taps, {{keywords.name, double(values)}...}, sensing_vectors, basis,
                           to_vector<T>(initial_taps, "initial_taps"), report_interval);
    };
    define<block>(module, apgt_algorithm_name(Algorithm), Algorithm, summary)
        .def(py::init(make), py::arg("num_taps"), keywords.argument(Algorithm)...,
             py::arg("sensing_vectors") = false, py::arg("basis") = "identity",
             py::arg("initial_taps") = py::none(),
             py::arg("report_interval") = default_filter_report_interval);
}

template <class T>
void bind_rivals(py::module& module)
{
    const keyword<int64_t, true> sparsity{"sparsity"};
    const real step{"step"};
    bind_rival<T, APGT_ALGORITHM_APWL1>(
        module, "Sparse set-theoretic adaptive filter that projects onto a weighted l1 ball.",
        sparsity, keyword<double, true>{"epsilon"}, whole{"window"}, step, real{"weight_floor"});
    bind_rival<T, APGT_ALGORITHM_IPAPA>(
        module,
        "Improved proportionate affine projection; set-membership if epsilon is above 0.\n"
        "A step of 0 means 0.2, or in the set-membership form 1.",
        whole{"window"}, step, real{"proportion"}, real{"regularization"}, real{"epsilon"});
    bind_rival<T, APGT_ALGORITHM_OCCD_TWL>(
        module, "The time-weighted lasso by online cyclic coordinate descent; up to 8192 taps.",
        real{"forgetting"}, real{"penalty"});
    bind_rival<T, APGT_ALGORITHM_L0_LMS>(
        module, "LMS with an approximate l0 penalty. The LMS step size is step / num_taps.", step,
        real{"attraction"}, real{"sharpness"});
    bind_rival<T, APGT_ALGORITHM_RZA_LMS>(
        module, "Reweighted zero-attracting LMS. The LMS step size is step / num_taps.", step,
        real{"attraction"}, real{"sharpness"});
    bind_rival<T, APGT_ALGORITHM_SPADOMP>(
        module,
        "Sparse adaptive orthogonal matching pursuit. The LMS step size is step / (3 sparsity).",
        sparsity, step, real{"forgetting"});
    bind_rival<T, APGT_ALGORITHM_NLMS>(module, "Normalised LMS.", step, real{"regularization"});
}

template <class T>
void bind(py::module& module)
{
    using block = adaptive_filter<T>;
    py::class_<block, tracker<T>, std::shared_ptr<block>>(
        module, python_name<T>("adaptive_filter").c_str(),
        "What APGT and the other adaptive filters have in common.", py::multiple_inheritance())
        .def("coefficients", &block::coefficients, without_gil(),
             "The taps' coefficients in the basis, where they are sparse.");
    bind_algorithm_1<T, false>(module, "filter",
                               "The APGT sparse adaptive filter, on a delay line that starts at "
                               "zero. Only num_taps is needed.");
    bind_algorithm_1<T, true>(module, "regression",
                              "The APGT sparse adaptive filter on regressors: each item of the\n"
                              "reference is a vector u, and received = u @ taps + noise.");
    bind_rivals<T>(module);
}

} // namespace

void bind_filters(py::module& module)
{
    module.attr("AUTO") = APGT_AUTO;
    bind_threshold(module);
    bind<float>(module);
    bind<gr_complex>(module);
}
