// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/readout_impl.h"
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

struct readout {
    static constexpr auto status = apgt_estimator_get_status;
    static constexpr auto paths = apgt_estimator_paths;
    static constexpr auto resolved = apgt_estimator_resolved;
    static constexpr auto doppler_in_range = apgt_estimator_doppler_in_range;
    static constexpr auto bandwidth = apgt_estimator_reference_bandwidth;
    static constexpr auto powers = apgt_estimator_input_powers;
};

template <class T>
using estimator_base = readout_impl<tracker_impl<channel_estimator<T>, apgt_estimator>, readout>;

template <class T>
class estimator_block final : public estimator_base<T>
{
    using base = estimator_base<T>;

public:
    estimator_block(const apgt_estimator_config& config, double sample_rate,
                    int64_t report_interval)
        : gr::sync_block(typed_name<T>("channel_estimator"), base::inputs(), base::outputs()),
          base(sample_rate, make_core(apgt_estimator_create, apgt_estimator_destroy, &config),
               functions, report_interval, config.precursor)
    {
        this->d_commands.add("max_taps", this, &estimator_block::set_max_taps);
        this->d_commands.add("tracking_time", this, &estimator_block::set_tracking_time);
        this->d_commands.add("threshold", [this](const pmt::pmt_t& message) {
            apgt::threshold rule;
            read_value(message, rule);
            set_threshold(rule);
        });
    }

    int distortion_order() const override { return config().distortion_order; }
    double image_db() const override { return this->call(apgt_estimator_distortion).image_db; }
    double distortion_db() const override
    {
        return this->call(apgt_estimator_distortion).distortion_db;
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
    apgt_estimator_config config() const { return this->call(apgt_estimator_get_config); }

    template <class Value>
    void change(Value apgt_estimator_config::*setting, const Value& value)
    {
        const std::scoped_lock lock(this->d_mutex);
        auto changed = apgt_estimator_get_config(this->core());
        changed.*setting = value;
        checked(apgt_estimator_configure, this->core(), &changed);
    }

    pmt::pmt_t describe(pmt::pmt_t facts) override
    {
        const auto now = apgt_estimator_get_config(this->core());
        if (now.max_taps > 0)
            facts = pmt::dict_add(facts, keys().rule,
                                  pmt::intern(apgt::threshold(now.threshold).rule()));
        if (now.distortion_order > 1) {
            const auto levels = apgt_estimator_distortion(this->core());
            facts = pmt::dict_add(facts, keys().image_db, pmt::from_double(levels.image_db));
            facts =
                pmt::dict_add(facts, keys().distortion_db, pmt::from_double(levels.distortion_db));
        }
        return base::describe(facts);
    }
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
