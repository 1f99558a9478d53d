// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/path_report.h"
#include "support/tracker_impl.h"
#include "threshold_command.h"

#include <apgt/estimator.h>
#include <gnuradio/apgt/channel_estimator.h>

namespace gr::apgt
{
namespace
{

constexpr tracker_functions<apgt_estimator> functions = {
    apgt_estimator_process,    apgt_estimator_reset,      apgt_estimator_tap_count,
    apgt_estimator_taps,       apgt_estimator_set_taps,   apgt_estimator_frozen,
    apgt_estimator_set_frozen, apgt_estimator_bad_samples};

template <class T>
class estimator_block final : public tracker_impl<channel_estimator<T>, apgt_estimator>
{
    using base = tracker_impl<channel_estimator<T>, apgt_estimator>;

public:
    estimator_block(const apgt_estimator_config& config, double sample_rate,
                    int64_t report_interval)
        : gr::sync_block(typed_name<T>("channel_estimator"), base::inputs(), base::outputs()),
          base(make_core(apgt_estimator_create, apgt_estimator_destroy, &config), functions,
               report_interval, config.precursor)
    {
        set_sample_rate(sample_rate);
        this->d_commands.add("sample_rate", this, &estimator_block::set_sample_rate);
        this->d_commands.add("max_taps", this, &estimator_block::set_max_taps);
        this->d_commands.add("tracking_time", this, &estimator_block::set_tracking_time);
        this->d_commands.add("threshold", [this](const pmt::pmt_t& message) {
            apgt::threshold rule;
            read_value(message, rule);
            set_threshold(rule);
        });
    }

    bool locked() const override { return status().locked; }
    double snr_db() const override { return status().snr_db; }
    double cancellation_db() const override { return status().cancellation_db; }
    T dc_offset() const override
    {
        const auto now = status();
        if constexpr (std::is_same_v<T, float>)
            return float(now.dc_offset[0]);
        else
            return {float(now.dc_offset[0]), float(now.dc_offset[1])};
    }

    std::vector<path> paths() const override { return units().convert(this->call(list)); }
    double delay_spread() const override { return units().spread(this->call(list)); }

    bool resolved() const override { return this->call(apgt_estimator_resolved); }
    bool doppler_in_range() const override { return this->call(apgt_estimator_doppler_in_range); }
    double reference_bandwidth() const override
    {
        return this->call(apgt_estimator_reference_bandwidth);
    }

    int distortion_order() const override { return config().distortion_order; }
    double image_db() const override { return this->call(apgt_estimator_distortion).image_db; }
    double distortion_db() const override
    {
        return this->call(apgt_estimator_distortion).distortion_db;
    }

    double sample_rate() const override { return d_sample_rate; }
    void set_sample_rate(double sample_rate) override
    {
        check_sample_rate(sample_rate);
        d_sample_rate = sample_rate;
    }
    int max_taps() const override { return config().max_taps; }
    void set_max_taps(int max_taps) override { change(&apgt_estimator_config::max_taps, max_taps); }
    double tracking_time() const override { return config().tracking_time; }
    void set_tracking_time(double tracking_time) override
    {
        change(&apgt_estimator_config::tracking_time, tracking_time);
    }
    apgt::threshold threshold() const override { return apgt::threshold(config().threshold); }
    void set_threshold(const apgt::threshold& threshold) override
    {
        change(&apgt_estimator_config::threshold, threshold.config());
    }

private:
    apgt_estimator_status status() const { return this->call(apgt_estimator_get_status); }
    apgt_estimator_config config() const { return this->call(apgt_estimator_get_config); }

    template <class Value>
    void change(Value apgt_estimator_config::*setting, const Value& value)
    {
        const std::scoped_lock lock(this->d_mutex);
        auto changed = apgt_estimator_get_config(this->core());
        changed.*setting = value;
        checked(apgt_estimator_configure, this->core(), &changed);
    }

    static std::vector<apgt_path> list(apgt_estimator* estimator)
    {
        return read_paths(apgt_estimator_paths, estimator);
    }
    path_units units() const { return {d_sample_rate}; }

    // No run can then hide two changes of lock.
    size_t longest_run() const override { return APGT_ESTIMATOR_LOCK_DWELL; }

    void after_run(uint64_t start, uint64_t end) override
    {
        const auto now = apgt_estimator_get_status(this->core());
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
        const auto now = apgt_estimator_get_status(this->core());
        double powers[2];
        apgt_estimator_input_powers(this->core(), powers);
        facts = pmt::dict_add(facts, keys().reference_power, pmt::from_double(powers[0]));
        facts = pmt::dict_add(facts, keys().received_power, pmt::from_double(powers[1]));
        facts = pmt::dict_add(facts, keys().reference_bandwidth,
                              pmt::from_double(apgt_estimator_reference_bandwidth(this->core())));
        if (apgt_estimator_get_config(this->core()).distortion_order > 1) {
            const auto levels = apgt_estimator_distortion(this->core());
            facts = pmt::dict_add(facts, keys().image_db, pmt::from_double(levels.image_db));
            facts =
                pmt::dict_add(facts, keys().distortion_db, pmt::from_double(levels.distortion_db));
        }
        return describe_paths(facts, list(this->core()), units(),
                              {now.locked, apgt_estimator_resolved(this->core()),
                               apgt_estimator_doppler_in_range(this->core()), now.snr_db,
                               now.cancellation_db});
    }

    std::atomic<double> d_sample_rate{1};
    bool d_tagged_lock = false;
};

} // namespace

template <class T>
typename channel_estimator<T>::sptr
channel_estimator<T>::make(int num_taps, double sample_rate, int64_t report_interval, int max_taps,
                           double tracking_time, const apgt::threshold& threshold, int precursor,
                           int distortion_order)
{
    auto config = apgt_estimator_defaults(sample_type_of<T>, num_taps);
    config.max_taps = max_taps;
    config.tracking_time = tracking_time;
    config.threshold = threshold.config();
    config.precursor = precursor;
    config.distortion_order = distortion_order;
    return gnuradio::make_block_sptr<estimator_block<T>>(config, sample_rate, report_interval);
}

template class channel_estimator<float>;
template class channel_estimator<gr_complex>;

} // namespace gr::apgt
