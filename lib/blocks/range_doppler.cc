// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/core.h"
#include "support/path_report.h"
#include "support/report.h"

#include <apgt/radar.h>
#include <gnuradio/apgt/range_doppler.h>
#include <gnuradio/io_signature.h>

#include <cmath>

namespace gr::apgt
{
namespace
{

class range_doppler_impl final : public range_doppler_cc
{
public:
    range_doppler_impl(const apgt_radar_config& config, double sample_rate)
        : gr::sync_block("range_doppler_cc", gr::io_signature::make(2, 2, sizeof(gr_complex)),
                         gr::io_signature::make(0, 0, 0)),
          d_config(config), d_sample_rate(sample_rate),
          d_core(make_core(apgt_radar_create, apgt_radar_destroy, &config))
    {
        message_port_register_out(d_map_port);
        message_port_register_out(d_detections_port);
        // The buffers upstream then hold two integrations, so a radio goes on while one is mapped.
        set_output_multiple(config.integration);
        set_max_noutput_items(config.integration);
    }

    int integration_samples() const override { return d_config.integration; }

    void reset() override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_radar_reset(d_core.get());
        d_position = 0;
    }

    std::vector<radar_scan> process(const gr_complex* reference, const gr_complex* surveillance,
                                    size_t count) override
    {
        const std::scoped_lock lock(d_mutex);
        std::vector<radar_scan> scans;
        for (size_t done = 0; done < count;) {
            const size_t taken = apgt_radar_process(d_core.get(), floats(reference + done),
                                                    floats(surveillance + done), count - done);
            done += taken;
            d_position += taken;
            if (const auto* scan = apgt_radar_get_scan(d_core.get()))
                scans.push_back(in_units(*scan));
        }
        return scans;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& /*out*/) override
    {
        for (const auto& scan : process(static_cast<const gr_complex*>(in[0]),
                                        static_cast<const gr_complex*>(in[1]), count))
            publish(scan);
        return count;
    }

private:
    radar_scan in_units(const apgt_radar_scan& found) const
    {
        const uint64_t middle = d_position - d_config.integration / 2;
        radar_scan scan{middle,
                        double(middle) / d_sample_rate,
                        {found.map, found.map + size_t(found.rows) * d_config.num_taps},
                        d_config.num_taps,
                        found.doppler_step * d_sample_rate,
                        {},
                        found.direct_delay / d_sample_rate,
                        found.cancellation_db};
        for (const auto* one = found.targets; one < found.targets + found.target_count; one++)
            scan.targets.push_back(
                {one->delay / d_sample_rate, one->doppler * d_sample_rate, one->snr_db});
        return scan;
    }

    void publish(const radar_scan& scan)
    {
        auto facts = pmt::make_dict();
        const auto add = [&](const char* key, const pmt::pmt_t& value) {
            facts = pmt::dict_add(facts, pmt::intern(key), value);
        };
        const auto column = [&](double target::*field) {
            std::vector<double> values(scan.targets.size());
            for (size_t i = 0; i < values.size(); i++)
                values[i] = scan.targets[i].*field;
            return pmt::init_f64vector(values.size(), values.data());
        };
        add("sample_index", pmt::from_uint64(scan.sample_index));
        add("sample_rate", pmt::from_double(d_sample_rate));
        add("time", pmt::from_double(scan.time));
        add("direct_delay", pmt::from_double(scan.direct_delay));
        add("cancellation_db", pmt::from_double(scan.cancellation_db));
        add("delay", column(&target::delay));
        add("doppler", column(&target::doppler));
        add("snr_db", column(&target::snr_db));
        publish_bounded(*this, d_detections_port, facts, scan.targets.size() * sizeof(target));
        add("num_taps", pmt::from_long(scan.num_taps));
        add("doppler_step", pmt::from_double(scan.doppler_step));
        if (has_listeners(*this, d_map_port))
            publish_bounded(*this, d_map_port, make_report(facts, scan.map),
                            scan.map.size() * sizeof(float));
    }

    const pmt::pmt_t d_map_port = pmt::intern("map");
    const pmt::pmt_t d_detections_port = pmt::intern("detections");
    const apgt_radar_config d_config;
    const double d_sample_rate;
    const core_ptr<apgt_radar> d_core;
    std::mutex d_mutex;
    uint64_t d_position = 0;
};

} // namespace

range_doppler_cc::sptr range_doppler_cc::make(int num_taps, double sample_rate, double max_doppler,
                                              double integration, double false_alarm)
{
    // Checked here, so that a complaint is in the caller's units.
    check_sample_rate(sample_rate);
    check_range("num_taps", num_taps, 1, APGT_RADAR_MAX_NUM_TAPS);
    check_range("integration", integration, apgt_radar_least_integration(num_taps) / sample_rate,
                APGT_RADAR_MAX_INTEGRATION / sample_rate);
    const int samples = int(std::lround(integration * sample_rate));
    const double slowest = APGT_RADAR_LEAST_CYCLES / double(samples);
    check_range("max_doppler", max_doppler, slowest * sample_rate,
                APGT_RADAR_MAX_DOPPLER * sample_rate);
    auto config =
        apgt_radar_defaults(num_taps, samples, std::max(max_doppler / sample_rate, slowest));
    config.false_alarm = false_alarm;
    return gnuradio::make_block_sptr<range_doppler_impl>(config, sample_rate);
}

} // namespace gr::apgt
