// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/equalizer.h>

namespace
{

using block = gr::apgt::equalizer_cc;

const char* const text = R"(A decision-feedback equalizer for long, sparse, fading channels.

It takes sps samples for each soft symbol that it gives. The symbol at input sample k * sps is output
k + latency().

num_taps: the span of delays in samples, at most 4096 symbols.
constellation: the data constellation, which sets the output's scale.
sps: samples per symbol, from 1 to 8.
training_sequence: the known symbols, 7 or more.
training_start_tag: the key of a tag on the sample where the first training symbol arrives, for a
    path of delay 0; empty to search for the sequence instead.
sample_rate: of the input; sets the units of paths(), which at 1 are samples.
report_interval: samples between the PDUs on port 'report', in whole symbols; 0 for none.
lookback: symbols before a training that it also decodes, which add to the latency; -1 for 256 if
    the training has up to 64 symbols, and otherwise 0.)";

samples<gr_complex> equalize(block& self, const py::object& received,
                             const std::vector<size_t>& training_starts)
{
    const auto y = to_samples<gr_complex>(received, "received");
    if (y.size() % self.sps())
        throw py::value_error("received has " + std::to_string(y.size()) +
                              " samples; that must be a multiple of sps, which is " +
                              std::to_string(self.sps()));
    samples<gr_complex> symbols(y.size() / self.sps());
    gr_complex* out = symbols.mutable_data();
    {
        const py::gil_scoped_release release;
        self.process(y.data(), out, y.size() / self.sps(), training_starts);
    }
    return symbols;
}

} // namespace

void bind_equalizer(py::module& module)
{
    py::class_<block, gr::sync_decimator, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<block>>
        bound(module, "equalizer_cc", text);
    bind_receiver(bound)
        .def(py::init(&block::make), py::arg("num_taps"), py::arg("constellation"), py::arg("sps"),
             py::arg("training_sequence"), py::arg("training_start_tag") = "",
             py::arg("sample_rate") = 1.0, py::arg("report_interval") = 8192,
             py::arg("lookback") = -1)
        .def("sps", &block::sps, "Samples per symbol.")
        .def("latency", &block::latency, "The symbols by which the output trails the input.")
        .def("taps", &block::taps, without_gil(),
             "The response to one symbol, at the input's rate.")
        .def("paths", &block::paths, without_gil(), "The echoes, in order of delay.")
        .def("locked", &block::locked, without_gil(),
             "False from a run of wrong decisions to the next training sequence, and in silence.")
        .def("snr_db", &block::snr_db, without_gil(),
             "Ratio of symbol power to error power at the output, in dB.")
        .def("carrier_offset", &block::carrier_offset, without_gil(),
             "In hertz, or at a sample_rate of 1 in cycles per sample.")
        .def("process", equalize, py::arg("received"),
             py::arg("training_starts") = std::vector<size_t>(),
             "Run on an array, without a flowgraph, and return the soft symbols. training_starts\n"
             "are the sample indices that would carry the tag. State carries over between calls.");
}
