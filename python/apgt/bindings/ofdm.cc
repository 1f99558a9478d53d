// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/ofdm_equalizer.h>
#include <gnuradio/apgt/ofdm_estimator.h>
#include <gnuradio/apgt/ofdm_pilot_source.h>

namespace
{

using namespace gr::apgt;
using carrier_lists = std::vector<std::vector<int>>;
using symbol_lists = std::vector<std::vector<gr_complex>>;

template <class Block>
using block_class =
    py::class_<Block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

const char* const estimator_text = R"(Finds the paths of an OFDM channel from its pilots.

Items are symbols of fft_len carriers with DC in the middle. Input 0 holds each symbol's pilots,
and 0 elsewhere; input 1 the received symbol. Output 0 is the frequency response and optional
output 1 the equalized symbol.

fft_len: carriers in a symbol, from 8 to 65536.
num_taps: the span of delays in samples, at most fft_len; usually the length of the cyclic prefix.
constellation: of the data, for decision-directed estimation; None for pilots alone.
sample_rate: sets the units of paths() and delay_spread(); at 1 they are in samples.
cp_len: samples of cyclic prefix, for the units of Doppler and of time.
report_interval: samples between the PDUs on port 'report', in whole symbols; 0 for none.
packet_tag: the key of a tag on input 1 that marks the first symbol of a packet.)";

const char* const source_text = R"(Repeats a pilot pattern, for input 0 of ofdm_estimator_cc.

fft_len: carriers in a symbol, which has DC in the middle.
pilot_carriers, pilot_symbols, sync_words: as for digital.ofdm_carrier_allocator_cvc.
frame_len: symbols in a frame after the sync words; 0 for one endless frame.)";

const char* const equalizer_text = R"(Takes the place of digital.ofdm_equalizer_simpledfe.

It keeps the paths from frame to frame, so give each ofdm_frame_equalizer_vcvc its own.

constellation: the data constellation.
occupied_carriers, pilot_carriers, pilot_symbols: as for digital.ofdm_carrier_allocator_cvc.
symbols_skipped: symbols of the pattern that come before the frame, as a header does.
enable_soft_output: output soft symbols instead of hard decisions.
num_taps: the span of delays in samples; 0 for half of fft_len.)";

// One symbol may come as a plain vector, and then its response is one too.
samples<gr_complex> estimate(ofdm_estimator_cc& block, const py::object& known,
                             const py::object& received)
{
    const auto numpy = py::module::import("numpy");
    const auto x =
        to_samples<gr_complex>(numpy.attr("atleast_2d")(known), "known", block.fft_len());
    const auto y =
        to_samples<gr_complex>(numpy.attr("atleast_2d")(received), "received", block.fft_len());
    if (x.shape(0) != y.shape(0))
        throw py::value_error("known has " + std::to_string(x.shape(0)) + " symbols and received " +
                              std::to_string(y.shape(0)) + "; their lengths must be equal");
    samples<gr_complex> response(numpy.attr("shape")(received).cast<std::vector<py::ssize_t>>());
    gr_complex* out = response.mutable_data();
    {
        const py::gil_scoped_release release;
        block.process(x.data(), y.data(), out, nullptr, y.shape(0));
    }
    return response;
}

void bind_ofdm_estimator(py::module& module)
{
    using block = ofdm_estimator_cc;
    block_class<block> bound(module, "ofdm_estimator_cc", estimator_text);
    bind_receiver(bound)
        .def(py::init(&block::make), py::arg("fft_len"), py::arg("num_taps"),
             py::arg("constellation") = py::none(), py::arg("sample_rate") = 1.0,
             py::arg("cp_len") = 0, py::arg("report_interval") = 8192, py::arg("packet_tag") = "")
        .def("fft_len", &block::fft_len, "Carriers in a symbol.")
        .def("taps", &block::taps, without_gil(), "The impulse response at the last symbol.")
        .def("paths", &block::paths, without_gil(),
             "The echoes, in order of delay. None while unambiguous_span() is under num_taps.")
        .def("locked", &block::locked, without_gil(),
             "Whether the estimate accounts for a significant part of the known carriers' power.")
        .def("resolved", &block::resolved, without_gil(),
             "Whether the known carriers determine the paths' delays unambiguously.")
        .def("unambiguous_span", &block::unambiguous_span, without_gil(),
             "The period, in samples, with which delays alias on the known carriers.")
        .def("doppler_in_range", &block::doppler_in_range, without_gil(),
             "False if the channel fades too fast to track; Doppler is then underestimated.")
        .def("snr_db", &block::snr_db, without_gil(),
             "Signal-to-noise ratio on the known carriers, in dB.")
        .def("cancellation_db", &block::cancellation_db, without_gil(),
             "Ratio of received power to prediction error power on the known carriers, in dB.")
        .def("start_packet", &block::start_packet, without_gil(),
             "Say that the next symbol starts a packet, with its own phase and timing.")
        .def("process", estimate, py::arg("known"), py::arg("received"),
             "Run on two arrays of shape (symbols, fft_len) or (fft_len,), without a flowgraph,\n"
             "and return the frequency response. State carries over between calls.");
}

void bind_pilot_source(py::module& module)
{
    using block = ofdm_pilot_source_c;
    block_class<block>(module, "ofdm_pilot_source_c", source_text)
        .def(py::init(&block::make), py::arg("fft_len"), py::arg("pilot_carriers"),
             py::arg("pilot_symbols"), py::arg("sync_words") = symbol_lists(),
             py::arg("frame_len") = 0)
        .def("fft_len", &block::fft_len, "Carriers in a symbol.")
        .def(
            "process",
            [](block& self, py::ssize_t count) {
                if (count < 0)
                    throw py::value_error("count is " + std::to_string(count) +
                                          "; it must be 0 or more");
                samples<gr_complex> symbols({count, py::ssize_t(self.fft_len())});
                self.process(symbols.mutable_data(), count);
                return symbols;
            },
            py::arg("count"), "The next symbols, in an array of shape (count, fft_len).");
}

samples<gr_complex> equalize(ofdm_equalizer& equalizer, const py::object& frame,
                             const std::vector<gr_complex>& initial_taps)
{
    samples<gr_complex> symbols =
        to_samples<gr_complex>(frame, "frame", equalizer.fft_len()).attr("copy")();
    gr_complex* data = symbols.mutable_data();
    {
        const py::gil_scoped_release release;
        equalizer.reset();
        equalizer.equalize(data, int(symbols.shape(0)), initial_taps);
    }
    return symbols;
}

void bind_frame_equalizer(py::module& module)
{
    using object = ofdm_equalizer;
    py::class_<object, gr::digital::ofdm_equalizer_base, std::shared_ptr<object>>(
        module, "ofdm_equalizer", equalizer_text)
        .def(py::init(&object::make), py::arg("fft_len"), py::arg("constellation"),
             py::arg("occupied_carriers") = carrier_lists(),
             py::arg("pilot_carriers") = carrier_lists(), py::arg("pilot_symbols") = symbol_lists(),
             py::arg("symbols_skipped") = 0, py::arg("enable_soft_output") = false,
             py::arg("num_taps") = 0)
        .def("paths", &object::paths, without_gil(),
             "The echoes at the last symbol, in samples and cycles per symbol.")
        .def("locked", &object::locked, without_gil(),
             "Whether the estimate accounts for a significant part of the received power.")
        .def("snr_db", &object::snr_db, without_gil(), "Signal-to-noise ratio, in dB.")
        .def("process", equalize, py::arg("frame"),
             py::arg("initial_taps") = std::vector<gr_complex>(),
             "Equalize one frame of shape (symbols, fft_len), without a flowgraph. initial_taps\n"
             "is the frequency response estimated from its sync word.");
}

} // namespace

void bind_ofdm(py::module& module)
{
    // Constellations and the equalizers' base class are registered there.
    py::module::import("gnuradio.digital");
    bind_ofdm_estimator(module);
    bind_pilot_source(module);
    bind_frame_equalizer(module);
}
