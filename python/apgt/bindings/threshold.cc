// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters.h"

#include <gnuradio/apgt/vector_threshold.h>

#include <climits>
#include <cmath>

namespace
{

using gr::apgt::threshold;

constexpr const char* threshold_doc =
    R"(A thresholding rule: how the components outside the K largest are shrunk.

rule: 'hard', 'soft', 'scad', 'bridge', 'mcplus', 'garrote', 'n_garrote', 'hyperbolic', 'log',
    'transformed_l1' or 'table'.
lam: a fixed lambda. Without it the rule is time-adaptive: lambda is set from each vector.
alpha: the shape of 'scad' (above 2; default 12), 'mcplus' (above 1; 12), 'log' (1) and
    'transformed_l1' (2).
gamma: the exponent of 'bridge', between 0 and 1 (0.5).
extra: a margin beyond K (10). A time-adaptive rule other than 'hard', 'scad', 'mcplus' and 'table'
    zeroes everything from the (K + extra)-th largest component down.
delta: subtracted from every shrunk magnitude (0).
degree: the n of 'n_garrote' (2).
points: for 'table', up to 64 pairs of input and output magnitude, in units of lambda.)";

/// The constructor's arguments, in order.
py::tuple arguments(const threshold& self)
{
    const auto& config = self.config();
    return py::make_tuple(self.rule(), self.lam(), config.alpha, config.gamma, config.extra,
                          config.delta, config.degree, self.points());
}

std::string describe(const threshold& self)
{
    const char* names[] = {"rule", "lam", "alpha", "gamma", "extra", "delta", "degree", "points"};
    const py::tuple values = arguments(self);
    const py::tuple defaults = arguments(threshold(apgt_threshold_defaults(
        self.config().rule < APGT_RULE_TABLE ? self.config().rule : APGT_RULE_HARD)));
    std::string text = "threshold(" + std::string(py::repr(values[0]));
    for (size_t i = 1; i < values.size(); i++)
        if (!values[i].equal(defaults[i]))
            text += std::string(", ") + names[i] + "=" + std::string(py::repr(values[i]));
    return text + ")";
}

template <class T>
py::array apply_as(const threshold& self, const py::object& vector, int sparsity)
{
    const auto in = to_samples<T>(vector, "vector");
    if (sparsity < 1 || sparsity > in.size() || in.size() > INT_MAX)
        throw py::value_error("sparsity is " + std::to_string(sparsity) +
                              "; it must be from 1 to the vector's length, " +
                              std::to_string(in.size()));
    samples<T> out(in.size());
    std::vector<float> scratch(in.size());
    apgt_threshold_apply(
        &self.config(), sparsity, std::is_same_v<T, float> ? APGT_REAL : APGT_COMPLEX,
        reinterpret_cast<const float*>(in.data()), reinterpret_cast<float*>(out.mutable_data()),
        scratch.data(), int(in.size()));
    return std::move(out);
}

py::array apply(const threshold& self, const py::object& vector, int sparsity)
{
    const bool complex = py::module::import("numpy").attr("iscomplexobj")(vector).cast<bool>();
    return (complex ? apply_as<gr_complex> : apply_as<float>)(self, vector, sparsity);
}

samples<double> shrink(const threshold& self, const py::object& values)
{
    const std::optional<double> lam = self.lam();
    if (!lam)
        throw py::value_error("lam is None; a rule needs a fixed one to shrink values one by one");
    const auto in = to_samples<float>(values, "values");
    samples<double> out(in.size());
    for (py::ssize_t i = 0; i < in.size(); i++)
        out.mutable_at(i) = std::copysign(
            apgt_threshold_shrink(&self.config(), *lam, std::abs(in.at(i))), in.at(i));
    return out;
}

template <class T>
void bind_block(py::module& module)
{
    using block = gr::apgt::vector_threshold<T>;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        module, python_name<T>("vector_threshold").c_str(),
        "Keeps the `sparsity` largest components of each vector of `length`, and shrinks the\n"
        "rest by a rule. A component that is not finite comes out as 0.")
        .def(py::init(&block::make), py::arg("length"), py::arg("sparsity"),
             py::arg("threshold") = threshold())
        .def("sparsity", &block::sparsity, "K, how many components are kept as they are.")
        .def("set_sparsity", &block::set_sparsity, py::arg("sparsity"), "Set K, from 1 to length.")
        .def("threshold", &block::threshold, "The rule.")
        .def("set_threshold", &block::set_threshold, py::arg("threshold"), "Set the rule.");
}

} // namespace

void bind_threshold(py::module& module)
{
    using real = std::optional<double>;
    using whole = std::optional<int>;
    const auto none = py::none();
    py::class_<threshold>(module, "threshold", threshold_doc)
        .def(py::init<const std::string&, real, real, real, whole, real, whole,
                      const std::vector<threshold::point>&>(),
             py::arg("rule") = "hard", py::arg("lam") = none, py::arg("alpha") = none,
             py::arg("gamma") = none, py::arg("extra") = none, py::arg("delta") = none,
             py::arg("degree") = none, py::arg("points") = std::vector<threshold::point>())
        .def_property_readonly("rule", &threshold::rule, "The rule's name.")
        .def_property_readonly("lam", &threshold::lam, "Lambda, or None if it is time-adaptive.")
        .def_property_readonly("alpha", [](const threshold& self) { return self.config().alpha; })
        .def_property_readonly("gamma", [](const threshold& self) { return self.config().gamma; })
        .def_property_readonly("extra", [](const threshold& self) { return self.config().extra; })
        .def_property_readonly("delta", [](const threshold& self) { return self.config().delta; })
        .def_property_readonly("degree", [](const threshold& self) { return self.config().degree; })
        .def_property_readonly("points", &threshold::points, "A table's pairs.")
        .def("apply", apply, py::arg("vector"), py::arg("sparsity"),
             "The operator: keep the `sparsity` largest components, and shrink the rest.")
        .def("shrink", shrink, py::arg("values"),
             "The rule alone, on each of an array of real values. It needs a fixed lam.")
        .def("__repr__", describe)
        .def(
            "__eq__",
            [](const threshold& a, const threshold& b) { return arguments(a).equal(arguments(b)); },
            py::is_operator())
        .def("__reduce__", [](const py::object& self) {
            return py::make_tuple(py::type::of(self), arguments(self.cast<threshold>()));
        });
    bind_block<float>(module);
    bind_block<gr_complex>(module);
}
