// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_DELAY_PROFILE_H
#define INCLUDED_GR_APGT_DELAY_PROFILE_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

namespace gr::apgt
{

/**
 * Turns each report on message port "report", real or complex, into a vector of `length` floats:
 * the power of the taps in dB, at least floor_db, at the delays from first_delay on.
 *
 * Each vector is sent `copies` times at once. The Qt vector sink draws only the second vector of
 * each batch, and so needs 2; other sinks need 1.
 */
class GR_APGT_API delay_profile : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<delay_profile>;

    static sptr make(int length, int first_delay = 0, double floor_db = -100, int copies = 2);

    virtual double floor_db() const = 0;
    virtual void set_floor_db(double floor_db) = 0;
};

} // namespace gr::apgt

#endif
