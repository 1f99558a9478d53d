// SPDX-License-Identifier: GPL-3.0-or-later
#include "report_stream.h"

#include <gnuradio/apgt/delay_profile.h>

#include <atomic>

namespace gr::apgt
{
namespace
{

constexpr double lowest_floor_db = -400;

class delay_profile_impl final : public report_stream<delay_profile, float>
{
public:
    delay_profile_impl(int length, int first_delay, double floor_db, int copies)
        : gr::sync_block("delay_profile", gr::io_signature::make(0, 0, 0), output(length)),
          report_stream(length, first_delay, copies)
    {
        set_floor_db(floor_db);
    }

    double floor_db() const override { return d_floor_db; }
    void set_floor_db(double floor_db) override
    {
        check_range("floor_db", floor_db, lowest_floor_db, -lowest_floor_db);
        d_floor_db = floor_db;
    }

private:
    void convert(const snapshot& taps, float* vector) override
    {
        apgt_tap_powers_db(&taps, d_first_delay, float(d_floor_db), vector, d_length);
    }

    std::atomic<double> d_floor_db{0};
};

} // namespace

delay_profile::sptr delay_profile::make(int length, int first_delay, double floor_db, int copies)
{
    return gnuradio::make_block_sptr<delay_profile_impl>(length, first_delay, floor_db, copies);
}

} // namespace gr::apgt
