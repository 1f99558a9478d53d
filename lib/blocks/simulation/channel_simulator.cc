// SPDX-License-Identifier: GPL-3.0-or-later
#include "snapshot.h"

#include "support/commands.h"
#include "support/core.h"
#include "support/fair_mutex.h"
#include "support/report.h"
#include "support/sample_count.h"

#include <apgt/simulator.h>
#include <gnuradio/apgt/channel_simulator.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <atomic>

namespace gr::apgt
{
namespace
{

using numbers = std::vector<double>;

// Samples processed under one lock, so that setters get in between.
constexpr size_t longest_run = 4096;

std::vector<apgt_simulator_path> zip_paths(const numbers& delays, numbers powers_db,
                                           numbers k_factors)
{
    const auto refuse = [&](const std::string& name, size_t count, const std::string& allowed) {
        throw std::invalid_argument(name + " has " + std::to_string(count) +
                                    " values; it must have " + allowed + " the " +
                                    std::to_string(delays.size()) + " delays");
    };
    if (!powers_db.empty() && powers_db.size() != delays.size())
        refuse("powers_db", powers_db.size(), "none, or one for each of");
    if (k_factors.size() > delays.size())
        refuse("k_factors", k_factors.size(), "no more than");
    powers_db.resize(delays.size());
    k_factors.resize(delays.size());
    std::vector<apgt_simulator_path> paths(delays.size());
    for (size_t i = 0; i < paths.size(); i++)
        paths[i] = {delays[i], powers_db[i], k_factors[i]};
    return paths;
}

/// To libapgt a NaN asks for the default; from a user it is a mistake.
double given_doppler(double doppler)
{
    if (std::isnan(doppler))
        throw std::invalid_argument("doppler is nan; it must be from 0 to a tenth of sample_rate");
    return doppler;
}

template <class T>
apgt_simulator_config basic_config(double sample_rate, std::optional<double> doppler, double snr_db,
                                   int64_t seed)
{
    auto config = apgt_simulator_defaults(sample_type_of<T>);
    config.sample_rate = sample_rate;
    config.snr_db = snr_db;
    config.seed = seed;
    if (doppler)
        config.doppler = given_doppler(*doppler);
    return config;
}

template <class T>
class channel_simulator_impl final : public channel_simulator<T>
{
public:
    using self = channel_simulator_impl;
    using config = apgt_simulator_config;

    channel_simulator_impl(const config& settings, int64_t report_interval)
        : gr::sync_block(typed_name<T>("channel_simulator"),
                         gr::io_signature::make(1, 1, sizeof(T)),
                         gr::io_signature::make(1, 1, sizeof(T))),
          d_core(make_core(apgt_simulator_create, apgt_simulator_destroy, &settings))
    {
        set_report_interval(report_interval);
        this->message_port_register_out(keys().port);
        this->message_port_register_in(commands::port());
        this->set_msg_handler(commands::port(), [this](const pmt::pmt_t& message) {
            d_commands.handle(message, *this->d_logger);
        });
        d_commands.add("profile", this, &self::set_profile);
        d_commands.add("delay_spread", this, &self::set_delay_spread);
        d_commands.add("sample_rate", this, &self::set_sample_rate);
        d_commands.add("doppler", this, &self::set_doppler);
        d_commands.add("snr_db", this, &self::set_snr_db);
        d_commands.add("report_interval", this, &self::set_report_interval);
        d_commands.add("paths", [this](const pmt::pmt_t& value) { command_paths(value); });
        d_commands.add("reset", [this](const pmt::pmt_t&) { reset(); });
    }

    std::vector<T> taps() const override
    {
        const std::scoped_lock lock(d_mutex);
        std::vector<T> taps(apgt_simulator_tap_count(d_core.get()));
        apgt_simulator_taps(d_core.get(), floats(taps.data()), nullptr);
        return taps;
    }
    int added_delay() const override { return call(apgt_simulator_added_delay); }

    void set_paths(const numbers& delays, const numbers& powers_db,
                   const numbers& k_factors) override
    {
        const auto paths = zip_paths(delays, powers_db, k_factors);
        choose(nullptr, paths);
    }
    void set_motions(const numbers& widths, const numbers& shifts) override
    {
        std::vector<apgt_simulator_motion> motions(widths.size());
        change([&](config& settings) {
            if (widths.size() != settings.num_paths || shifts.size() != settings.num_paths)
                throw std::invalid_argument("widths and shifts must have a value for each of the " +
                                            std::to_string(settings.num_paths) + " given paths");
            for (size_t i = 0; i < motions.size(); i++)
                motions[i] = {widths[i], shifts[i]};
            settings.motions = motions.data();
        });
    }
    std::string profile() const override
    {
        const char* name = settings().profile;
        return name ? name : "";
    }
    void set_profile(const std::string& profile) override { choose(profile.c_str(), {}); }
    double delay_spread() const override { return settings().delay_spread; }
    void set_delay_spread(double delay_spread) override
    {
        set(&config::delay_spread, delay_spread);
    }
    double sample_rate() const override { return settings().sample_rate; }
    void set_sample_rate(double sample_rate) override { set(&config::sample_rate, sample_rate); }
    double doppler() const override { return settings().doppler; }
    void set_doppler(double doppler) override { set(&config::doppler, given_doppler(doppler)); }
    double snr_db() const override { return settings().snr_db; }
    void set_snr_db(double snr_db) override { set(&config::snr_db, snr_db); }
    int64_t report_interval() const override { return d_report_interval; }
    void set_report_interval(int64_t report_interval) override
    {
        check_range("report_interval", double(report_interval), 0, longest_interval);
        d_report_interval = report_interval;
    }
    void reset() override { call(apgt_simulator_reset); }

    void process(const T* reference, T* received, size_t count) override
    {
        call(apgt_simulator_process, floats(reference), floats(received), count);
    }

    bool start() override
    {
        d_count.start(*this);
        return true;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        for (const auto& tag : d_count.announcement())
            this->add_item_tag(0, tag);
        const uint64_t start = d_count.next();
        const uint64_t interval = has_listeners(*this, keys().port) ? report_interval() : 0;
        if (interval > 0 && start == 0)
            send_report(0);
        for (size_t done = 0; done < size_t(count);) {
            size_t run = std::min(count - done, longest_run);
            if (interval > 0)
                run = std::min<uint64_t>(run, interval - (start + done) % interval);
            process(static_cast<const T*>(in[0]) + done, static_cast<T*>(out[0]) + done, run);
            done += run;
            if (interval > 0 && (start + done) % interval == 0)
                send_report(start + done);
        }
        d_count.advance(count);
        return count;
    }

private:
    template <class Function, class... Arguments>
    auto call(Function function, Arguments... arguments) const
    {
        const std::scoped_lock lock(d_mutex);
        return function(d_core.get(), arguments...);
    }

    config settings() const { return call(apgt_simulator_settings); }

    template <class Edit>
    void change(Edit edit)
    {
        const std::scoped_lock lock(d_mutex);
        config settings = apgt_simulator_settings(d_core.get());
        edit(settings);
        checked(apgt_simulator_configure, d_core.get(), &settings);
    }

    void set(double config::*setting, double value)
    {
        change([&](config& settings) { settings.*setting = value; });
    }

    void choose(const char* profile, const std::vector<apgt_simulator_path>& paths)
    {
        change([&](config& settings) {
            settings.profile = profile;
            settings.paths = paths.data();
            settings.num_paths = paths.size();
            settings.motions = nullptr;
        });
    }

    void command_paths(const pmt::pmt_t& value)
    {
        std::map<std::string, numbers> lists;
        for (const char* name : {"delays", "powers_db", "k_factors"})
            if (pmt::is_dict(value) && pmt::dict_has_key(value, pmt::intern(name)))
                read_value(pmt::dict_ref(value, pmt::intern(name), pmt::PMT_NIL), lists[name]);
        if (lists.empty() || lists.size() != pmt::length(value))
            throw std::invalid_argument("the value must be a dict of delays and, at will, "
                                        "powers_db and k_factors");
        set_paths(lists["delays"], lists["powers_db"], lists["k_factors"]);
    }

    /// For use under the lock.
    pmt::pmt_t describe_paths(pmt::pmt_t facts) const
    {
        std::vector<apgt_simulator_path_state> paths(
            apgt_simulator_paths(d_core.get(), nullptr, 0));
        apgt_simulator_paths(d_core.get(), paths.data(), paths.size());
        numbers delays, powers_db, dopplers;
        std::vector<gr_complex> gains;
        for (const auto& path : paths) {
            delays.push_back(path.delay);
            gains.emplace_back(path.gain[0], path.gain[1]);
            powers_db.push_back(path.power_db);
            dopplers.push_back(path.doppler);
        }
        const size_t count = paths.size();
        facts = pmt::dict_add(facts, keys().path_delay, pmt::init_f64vector(count, delays));
        facts = pmt::dict_add(facts, keys().path_gain, pmt::init_c32vector(count, gains));
        facts = pmt::dict_add(facts, keys().path_doppler, pmt::init_f64vector(count, dopplers));
        return pmt::dict_add(facts, keys().path_power_db, pmt::init_f64vector(count, powers_db));
    }

    void send_report(uint64_t sample_index)
    {
        const std::scoped_lock lock(d_mutex);
        std::vector<T> taps(apgt_simulator_tap_count(d_core.get())), slopes(taps.size());
        apgt_simulator_taps(d_core.get(), floats(taps.data()), floats(slopes.data()));
        auto facts = describe_paths(report_facts(sample_index, 0));
        facts = pmt::dict_add(facts, keys().sample_rate,
                              pmt::from_double(apgt_simulator_settings(d_core.get()).sample_rate));
        facts = pmt::dict_add(facts, tap_slopes_key(), pmt::cdr(make_report(pmt::PMT_NIL, slopes)));
        publish_bounded(*this, keys().port, make_report(facts, taps), 2 * taps.size() * sizeof(T));
    }

    const core_ptr<apgt_simulator> d_core;
    mutable fair_mutex d_mutex;
    commands d_commands;
    sample_count d_count;
    std::atomic<int64_t> d_report_interval{0};
};

} // namespace

std::vector<std::string> channel_profiles()
{
    std::vector<std::string> names;
    while (const char* name = apgt_simulator_profile(names.size()))
        names.emplace_back(name);
    return names;
}

template <class T>
auto channel_simulator<T>::make(const numbers& delays, const numbers& powers_db,
                                const numbers& k_factors, double sample_rate, double doppler,
                                double snr_db, int64_t seed, int64_t report_interval) -> sptr
{
    const auto paths = zip_paths(delays, powers_db, k_factors);
    auto config = basic_config<T>(sample_rate, doppler, snr_db, seed);
    config.paths = paths.data();
    config.num_paths = paths.size();
    return gnuradio::make_block_sptr<channel_simulator_impl<T>>(config, report_interval);
}

template <class T>
auto channel_simulator<T>::make_standard(const std::string& profile, double sample_rate,
                                         std::optional<double> doppler, double snr_db,
                                         double delay_spread, int64_t seed, int64_t report_interval)
    -> sptr
{
    auto config = basic_config<T>(sample_rate, doppler, snr_db, seed);
    config.profile = profile.c_str();
    config.delay_spread = delay_spread;
    return gnuradio::make_block_sptr<channel_simulator_impl<T>>(config, report_interval);
}

template class channel_simulator<float>;
template class channel_simulator<gr_complex>;

} // namespace gr::apgt
