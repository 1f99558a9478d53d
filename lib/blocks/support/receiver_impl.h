// SPDX-License-Identifier: GPL-3.0-or-later
// The lock, settings, commands and reports of a block that estimates paths symbol by symbol.
#pragma once

#include "commands.h"
#include "core.h"
#include "fair_mutex.h"
#include "path_report.h"
#include "report.h"

#include <atomic>
#include <utility>

namespace gr::apgt
{

template <class Interface, class Object>
class receiver_impl : public Interface
{
public:
    double sample_rate() const override { return d_sample_rate; }
    void set_sample_rate(double sample_rate) override
    {
        check_sample_rate(sample_rate);
        d_sample_rate = sample_rate;
    }
    int64_t report_interval() const override { return d_report_interval; }
    void set_report_interval(int64_t report_interval) override
    {
        check_range("report_interval", double(report_interval), 0, longest_interval);
        d_report_interval = report_interval;
    }

protected:
    receiver_impl(core_ptr<Object> core, double sample_rate, int64_t report_interval)
        : d_core(std::move(core))
    {
        receiver_impl::set_sample_rate(sample_rate);
        receiver_impl::set_report_interval(report_interval);
        this->message_port_register_out(keys().port);
        this->message_port_register_in(commands::port());
        this->set_msg_handler(commands::port(), [this](const pmt::pmt_t& message) {
            d_commands.handle(message, *this->d_logger);
        });
        d_commands.add("sample_rate", this, &receiver_impl::set_sample_rate);
        d_commands.add("report_interval", this, &receiver_impl::set_report_interval);
        d_commands.add("reset", [this](const pmt::pmt_t&) { this->reset(); });
    }

    /// Calls function(core) under the lock.
    template <class Function>
    std::invoke_result_t<Function, Object*> call(Function function) const
    {
        const std::scoped_lock lock(d_mutex);
        return function(core());
    }

    /// For use under the lock.
    Object* core() const { return d_core.get(); }

    /// The symbols between reports, for symbols of so many samples; 0 if none are to be sent.
    uint64_t report_symbols(int64_t period)
    {
        return has_listeners(*this, keys().port) ? (report_interval() + period - 1) / period : 0;
    }

    void publish(pmt::pmt_t facts, uint64_t bad_samples, const std::vector<gr_complex>& taps)
    {
        facts = pmt::dict_add(facts, keys().bad_samples, pmt::from_uint64(bad_samples));
        d_warnings.check_delivery(*this->d_logger,
                                  publish_bounded(*this, keys().port, make_report(facts, taps),
                                                  taps.size() * sizeof(gr_complex)));
    }

    /// Tags the first so many outputs if the lock has changed.
    void tag_lock(bool locked, uint64_t offset, size_t outputs)
    {
        if (locked == std::exchange(d_tagged_lock, locked))
            return;
        for (size_t port = 0; port < outputs; port++)
            this->add_item_tag(port, offset, keys().locked, pmt::from_bool(locked),
                               this->alias_pmt());
    }

    commands d_commands;
    warnings d_warnings;
    mutable fair_mutex d_mutex;

private:
    const core_ptr<Object> d_core;
    std::atomic<double> d_sample_rate{1};
    std::atomic<int64_t> d_report_interval{0};
    bool d_tagged_lock = false;
};

} // namespace gr::apgt
