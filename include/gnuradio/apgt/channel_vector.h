// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_CHANNEL_VECTOR_H
#define INCLUDED_GR_APGT_CHANNEL_VECTOR_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

namespace gr::apgt
{

/**
 * Turns each report on message port "report" into a vector of `length` complex values: the taps at
 * the delays from first_delay on, or the frequency response of all the taps. The response has DC in
 * the middle, and its phase is referred to first_delay.
 *
 * Each vector is sent `copies` times at once, as by delay_profile.
 */
class GR_APGT_API channel_vector : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<channel_vector>;

    static sptr make(int length, int first_delay = 0, bool frequency_response = false,
                     int copies = 1);
};

} // namespace gr::apgt

#endif
