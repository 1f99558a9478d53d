// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/apgt/channel_replay.h>
#include <gnuradio/apgt/channel_simulator.h>
#include <gnuradio/apgt/channel_vector.h>
#include <gnuradio/apgt/delay_profile.h>
#include <gnuradio/apgt/tap_error.h>
#include <pybind11/stl/filesystem.h>

#include <deque>

namespace
{

using namespace gr::apgt;
using py::arg;

template <class Block, class T>
samples<T> process(Block& block, const py::object& reference)
{
    const auto x = to_samples<T>(reference, "reference");
    samples<T> received(x.shape(0));
    T* out = received.mutable_data();
    {
        const py::gil_scoped_release release;
        block.process(x.data(), out, x.shape(0));
    }
    return received;
}

// pmt.to_python goes through a list, which holds the GIL for too long at a million taps.
py::array report_taps(const pmt::pmt_t& report)
{
    const pmt::pmt_t taps = report && pmt::is_pair(report) ? pmt::cdr(report) : pmt::PMT_NIL;
    size_t count = 0;
    if (pmt::is_f32vector(taps))
        return samples<float>(pmt::length(taps), pmt::f32vector_elements(taps, count));
    if (pmt::is_c32vector(taps))
        return samples<gr_complex>(pmt::length(taps), pmt::c32vector_elements(taps, count));
    throw py::value_error("report must be a PDU of float or complex taps");
}

// Discarding a flood of messages in Python would keep the GIL from the scope's display.
std::vector<pmt::pmt_t> newest_messages(gr::basic_block& block, const pmt::pmt_t& port, size_t most)
{
    std::vector<pmt::pmt_t> kept;
    for (size_t waiting = block.nmsgs(port); waiting > 0; waiting--)
        if (const auto message = block.delete_head_nowait(port); message && waiting <= most)
            kept.push_back(message);
    return kept;
}

// Stored results are read in Python, where NumPy and JSON are at hand.
py::object stored(const char* name)
{
    return py::module::import("gnuradio.apgt.recordings.results.playback").attr(name);
}

using name_or_file = std::variant<std::string, std::filesystem::path>;

bool names_a_file(const name_or_file& profile)
{
    const auto* name = std::get_if<std::string>(&profile);
    return !name || name->find_first_of("./") != std::string::npos;
}

template <class T>
void set_model(channel_simulator<T>& block, const name_or_file& filename, bool to_fade)
{
    const py::object model = stored("read_model")(filename, block.sample_rate(), to_fade);
    const auto list = [&](const char* name) {
        return model.attr(name).cast<std::vector<double>>();
    };
    block.set_paths(list("delays"), list("powers_db"), list("k_factors"));
    block.set_motions(list("widths"), list("shifts"));
    block.set_doppler(model.attr("doppler").cast<double>());
}

template <class T>
void set_profile(channel_simulator<T>& block, const name_or_file& profile)
{
    if (names_a_file(profile))
        return set_model(block, profile, false);
    const py::gil_scoped_release release;
    block.set_profile(std::get<std::string>(profile));
}

template <class T>
auto from_profile(const name_or_file& profile, std::optional<double> sample_rate,
                  std::optional<double> doppler, double snr_db, double delay_spread, int64_t seed,
                  int64_t report_interval)
{
    using block = channel_simulator<T>;
    if (!names_a_file(profile)) {
        if (!sample_rate)
            throw py::type_error("a standard profile needs a sample_rate");
        return block::make_standard(std::get<std::string>(profile), *sample_rate, doppler, snr_db,
                                    delay_spread, seed, report_interval);
    }
    if (!sample_rate)
        sample_rate = stored("read_model")(profile).attr("sample_rate").cast<double>();
    auto made = block::make({0}, {}, {}, *sample_rate, 0, snr_db, seed, report_interval);
    set_model(*made, profile, doppler.value_or(0) > 0);
    if (doppler)
        made->set_doppler(*doppler);
    return made;
}

template <class T>
auto from_taps_file(const name_or_file& filename, bool repeat)
{
    // A block may die on a thread of the scheduler, or after the interpreter.
    const std::shared_ptr<py::object> rows(
        new py::object(stored("Rows")(filename, !std::is_same_v<T, float>, repeat)),
        [](const py::object* owned) {
            if (Py_IsInitialized()) {
                const py::gil_scoped_acquire gil;
                delete owned;
            }
        });
    using batch = std::deque<std::pair<int64_t, std::vector<T>>>;
    const auto source = [rows, waiting = batch()](uint64_t number,
                                                  T* taps) mutable -> std::optional<int64_t> {
        if (number == 0 || waiting.empty()) {
            const py::gil_scoped_acquire gil;
            try {
                waiting.clear();
                for (const py::handle item : (*rows)(number)) {
                    const auto [index, row] = item.cast<std::pair<int64_t, samples<T>>>();
                    waiting.emplace_back(index,
                                         std::vector<T>(row.data(), row.data() + row.size()));
                }
            } catch (const py::error_already_set& error) {
                throw std::runtime_error(py::str(error.value()));
            }
        }
        if (waiting.empty())
            return std::nullopt;
        const auto [index, row] = std::move(waiting.front());
        waiting.pop_front();
        std::copy(row.begin(), row.end(), taps);
        return index;
    };
    const py::object& file = *rows;
    return channel_replay<T>::make(source, file.attr("tap_count").cast<int>(),
                                   file.attr("precursor").cast<int>(),
                                   file.attr("sample_rate").cast<double>());
}

template <class T>
void bind_replay(py::module& module)
{
    using block = channel_replay<T>;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        module, python_name<T>("channel_replay").c_str(),
        "Plays the taps file of `apgt estimate` or the log sink onto any signal.")
        .def(py::init(&from_taps_file<T>), arg("filename"), arg("repeat") = true,
             "At the file's end it starts again, or without `repeat` keeps the last taps.")
        .def("process", process<block, T>, arg("reference"),
             "Pass an array through the channel, without a flowgraph, and return what is\n"
             "received. State carries over between calls.")
        .def("latency", &block::latency, "Samples by which the output trails the input.")
        .def("sample_rate", &block::sample_rate,
             "The rate at which the channel was measured, and so that of the input.")
        .def("reset", &block::reset, without_gil(), "Start again from the first taps.");
}

template <class T>
void bind_simulator(py::module& module)
{
    using block = channel_simulator<T>;
    const std::vector<double> none;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        module, python_name<T>("channel_simulator").c_str(),
        "A seeded multipath fading channel with noise, which reports its true taps.\n\n"
        "Delays are in seconds and Doppler in hertz; a sample_rate of 1 makes them samples and\n"
        "cycles per sample. snr_db is the SNR for an input of power 1.")
        .def(py::init(&block::make), arg("delays"), arg("powers_db") = none,
             arg("k_factors") = none, arg("sample_rate") = 1.0, arg("doppler") = 0.0,
             arg("snr_db") = double(INFINITY), arg("seed") = 0, arg("report_interval") = 8192,
             "A channel of given paths. powers_db has a mean power for each, or none for 0 dB.\n"
             "A K factor of 0 is Rayleigh fading, more is Rician, and inf is a fixed gain; paths\n"
             "beyond the end of k_factors are Rayleigh.")
        .def(py::init(&from_profile<T>), arg("profile"), arg("sample_rate") = py::none(),
             arg("doppler") = py::none(), arg("snr_db") = double(INFINITY),
             arg("delay_spread") = 100e-9, arg("seed") = 0, arg("report_interval") = 8192,
             "A standard channel, named in channel_profiles(). Without a doppler, an HF profile\n"
             "has its own and any other is static. delay_spread scales the TDL profiles.\n"
             "Or a measured one: the JSON file of --statistics, which has a sample rate and a\n"
             "Doppler of its own. A doppler that is given speeds it up or slows it down.")
        .def("process", process<block, T>, arg("reference"),
             "Pass an array through the channel, without a flowgraph, and return what is\n"
             "received. State carries over between calls.")
        .def("taps", &block::taps, without_gil(),
             "The true taps that apply to the next sample, from delay 0.")
        .def("added_delay", &block::added_delay, without_gil(),
             "The whole samples, 7 at most, by which every path is delayed so that none\n"
             "reaches before delay 0. taps() and the reports include it.")
        .def("set_paths", &block::set_paths, arg("delays"), arg("powers_db") = none,
             arg("k_factors") = none, without_gil(),
             "Replace the paths. Each continues the fading of the old path with its index.")
        .def("profile", &block::profile, without_gil(), "The profile's name; '' for given paths.")
        .def("set_profile", set_profile<T>, arg("profile"),
             "Change to a standard profile and keep the Doppler, or to a file and take its own.")
        .def("set_motions", &block::set_motions, arg("widths"), arg("shifts"), without_gil(),
             "Give each path its own width of fading and Doppler shift, as shares of doppler().")
        .def("delay_spread", &block::delay_spread, without_gil(),
             "The RMS delay spread of the TDL profiles, in seconds.")
        .def("set_delay_spread", &block::set_delay_spread, arg("delay_spread"), without_gil(),
             "Scale the TDL profiles to an RMS delay spread in seconds.")
        .def("sample_rate", &block::sample_rate, without_gil(), "The sample rate.")
        .def("set_sample_rate", &block::set_sample_rate, arg("sample_rate"), without_gil(),
             "Set the sample rate, and keep the delays and the Doppler in seconds and hertz.")
        .def("doppler", &block::doppler, without_gil(),
             "The largest Doppler shift, or an HF profile's Doppler spread.")
        .def("set_doppler", &block::set_doppler, arg("doppler"), without_gil(),
             "Set the Doppler, from 0 to a tenth of the sample rate.")
        .def("snr_db", &block::snr_db, without_gil(), "The mean SNR for an input of power 1.")
        .def("set_snr_db", &block::set_snr_db, arg("snr_db"), without_gil(),
             "Set the SNR; inf adds no noise.")
        .def("report_interval", &block::report_interval, "Samples between reports of true taps.")
        .def("set_report_interval", &block::set_report_interval, arg("report_interval"),
             "Set the samples between reports of true taps; 0 sends none.")
        .def("reset", &block::reset, without_gil(),
             "Start again from the seed, and keep the settings.");
}

void bind_tap_error(py::module& module)
{
    py::class_<tap_error, gr::block, gr::basic_block, tap_error::sptr>(
        module, "tap_error",
        "Compares the taps on message port 'report' with those on 'truth', and sends the error\n"
        "in dB, relative to the power of the truth, on port 'error'. Connect both inputs.")
        .def(py::init(&tap_error::make), arg("settling") = 0,
             "Reports from before sample `settling` stay out of the mean.")
        .def("error_db", &tap_error::error_db, "The latest error; NaN before the first.")
        .def("mean_error_db", &tap_error::mean_error_db,
             "Total error power divided by total true power; NaN while count() is 0.")
        .def("count", &tap_error::count, "How many reports are in the mean.")
        .def("reset", &tap_error::reset, "Start the mean afresh.");
}

void bind_delay_profile(py::module& module)
{
    py::class_<delay_profile, gr::sync_block, gr::block, gr::basic_block, delay_profile::sptr>(
        module, "delay_profile",
        "Turns each message on port 'report' into a vector of floats: the taps' power in dB.")
        .def(py::init(&delay_profile::make), arg("length"), arg("first_delay") = 0,
             arg("floor_db") = -100.0, arg("copies") = 2,
             "The vector covers `length` delays from first_delay on. Each is sent `copies` times:\n"
             "the Qt vector sink needs 2, and other sinks need 1.")
        .def("floor_db", &delay_profile::floor_db, "The lowest value in a vector.")
        .def("set_floor_db", &delay_profile::set_floor_db, arg("floor_db"),
             "Set the value that stands for a tap of zero, or any below it.");
}

void bind_channel_vector(py::module& module)
{
    py::class_<channel_vector, gr::sync_block, gr::block, gr::basic_block, channel_vector::sptr>(
        module, "channel_vector",
        "Turns each message on port 'report' into a complex vector: taps or frequency response.")
        .def(py::init(&channel_vector::make), arg("length"), arg("first_delay") = 0,
             arg("frequency_response") = false, arg("copies") = 1,
             "The vector has the taps at `length` delays from first_delay on, or the response\n"
             "at as many frequencies, with DC in the middle. Each is sent `copies` times.");
}

} // namespace

void bind_simulation(py::module& module)
{
    module.def("channel_profiles", channel_profiles,
               "The names of the standard profiles that channel_simulator takes.");
    module.def("report_taps", report_taps, arg("report"),
               "A copy of the taps in a report message, as an array.");
    module.def("_newest_messages", newest_messages, arg("block"), arg("port"), arg("most"),
               without_gil(), "Empty the queue of a message port, and return its last few.");
    bind_simulator<float>(module);
    bind_simulator<gr_complex>(module);
    bind_replay<float>(module);
    bind_replay<gr_complex>(module);
    bind_tap_error(module);
    bind_delay_profile(module);
    bind_channel_vector(module);
}
