// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_report.h"

#include "core.h"
#include "report.h"

namespace gr::apgt
{

void check_sample_rate(double sample_rate) { check_range("sample_rate", sample_rate, 1e-6, 1e15); }

std::vector<path> path_units::convert(const std::vector<apgt_path>& found) const
{
    std::vector<path> paths;
    paths.reserve(found.size());
    for (const auto& one : found)
        paths.push_back({one.delay / sample_rate,
                         gr_complex(float(one.gain[0]), float(one.gain[1])), one.power_db,
                         one.doppler * sample_rate / period, one.id, one.delay_rate});
    return paths;
}

double path_units::spread(const std::vector<apgt_path>& found) const
{
    return apgt_delay_spread(found.data(), int(found.size())) / sample_rate;
}

pmt::pmt_t describe_paths(pmt::pmt_t facts, const std::vector<apgt_path>& found,
                          const path_units& units, const link_status& status)
{
    std::vector<double> delays, powers, dopplers;
    std::vector<gr_complex> gains;
    std::vector<double> ids; // pmt.to_python refuses a vector of uint64
    for (const auto& one : units.convert(found)) {
        delays.push_back(one.delay);
        gains.push_back(one.gain);
        powers.push_back(one.power_db);
        dopplers.push_back(one.doppler);
        ids.push_back(double(one.id));
    }
    const std::pair<pmt::pmt_t, pmt::pmt_t> entries[] = {
        {keys().sample_rate, pmt::from_double(units.sample_rate)},
        {keys().locked, pmt::from_bool(status.locked)},
        {keys().resolved, pmt::from_bool(status.resolved)},
        {keys().doppler_in_range, pmt::from_bool(status.doppler_in_range)},
        {keys().snr_db, pmt::from_double(status.snr_db)},
        {keys().cancellation_db, pmt::from_double(status.cancellation_db)},
        {keys().delay_spread, pmt::from_double(units.spread(found))},
        {keys().path_delay, pmt::init_f64vector(found.size(), delays.data())},
        {keys().path_gain, pmt::init_c32vector(found.size(), gains.data())},
        {keys().path_power_db, pmt::init_f64vector(found.size(), powers.data())},
        {keys().path_doppler, pmt::init_f64vector(found.size(), dopplers.data())},
        {keys().path_id, pmt::init_f64vector(found.size(), ids.data())}};
    for (const auto& [key, value] : entries)
        facts = pmt::dict_add(facts, key, value);
    return facts;
}

} // namespace gr::apgt
