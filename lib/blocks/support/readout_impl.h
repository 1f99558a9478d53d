// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "path_report.h"
#include "tracker_impl.h"

namespace gr::apgt
{

/**
 * Adds path_readout, the tag of the lock and their part of a report to Base, a tracker_impl. Core
 * holds the C functions: status, paths, resolved, doppler_in_range, bandwidth and powers.
 */
template <class Base, class Core>
class readout_impl : public Base, virtual public path_readout<typename Base::T>
{
public:
    using T = typename Base::T;

    bool locked() const override { return this->call(Core::status).locked; }
    double snr_db() const override { return this->call(Core::status).snr_db; }
    double cancellation_db() const override { return this->call(Core::status).cancellation_db; }
    T dc_offset() const override
    {
        const auto now = this->call(Core::status);
        if constexpr (std::is_same_v<T, float>)
            return float(now.dc_offset[0]);
        else
            return {float(now.dc_offset[0]), float(now.dc_offset[1])};
    }

    std::vector<path> paths() const override { return units().convert(this->call(list)); }
    double delay_spread() const override { return units().spread(this->call(list)); }

    bool resolved() const override { return this->call(Core::resolved); }
    bool doppler_in_range() const override { return this->call(Core::doppler_in_range); }
    double reference_bandwidth() const override { return this->call(Core::bandwidth); }

    double sample_rate() const override { return d_sample_rate; }
    void set_sample_rate(double sample_rate) override
    {
        check_sample_rate(sample_rate);
        d_sample_rate = sample_rate;
    }

protected:
    template <class... Arguments>
    explicit readout_impl(double sample_rate, Arguments&&... arguments)
        : Base(std::forward<Arguments>(arguments)...)
    {
        readout_impl::set_sample_rate(sample_rate);
        this->d_commands.add("sample_rate", this, &readout_impl::set_sample_rate);
    }

    // No run can then hide two changes of lock.
    size_t longest_run() const override
    {
        return std::min<size_t>(Base::longest_run(), APGT_ESTIMATOR_LOCK_DWELL);
    }

    void after_run(uint64_t start, uint64_t end) override
    {
        const auto now = Core::status(this->core());
        if (now.locked == std::exchange(d_tagged_lock, now.locked))
            return;
        gr::tag_t tag;
        tag.offset = end - std::min(now.samples_since_change, end - start);
        tag.key = keys().locked;
        tag.value = pmt::from_bool(now.locked);
        tag.srcid = this->alias_pmt();
        this->queue_tag(tag);
    }

    pmt::pmt_t describe(pmt::pmt_t facts) override
    {
        auto* const core = this->core();
        const auto now = Core::status(core);
        double powers[2];
        Core::powers(core, powers);
        facts = Base::describe(facts);
        facts = pmt::dict_add(facts, keys().reference_power, pmt::from_double(powers[0]));
        facts = pmt::dict_add(facts, keys().received_power, pmt::from_double(powers[1]));
        facts = pmt::dict_add(facts, keys().reference_bandwidth,
                              pmt::from_double(Core::bandwidth(core)));
        return describe_paths(facts, list(core), units(),
                              {now.locked, Core::resolved(core), Core::doppler_in_range(core),
                               now.snr_db, now.cancellation_db});
    }

private:
    static std::vector<apgt_path> list(typename Base::object* core)
    {
        return read_paths(Core::paths, core);
    }
    path_units units() const { return {d_sample_rate}; }

    std::atomic<double> d_sample_rate{1};
    bool d_tagged_lock = false;
};

} // namespace gr::apgt
