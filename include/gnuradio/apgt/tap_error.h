// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_TAP_ERROR_H
#define INCLUDED_GR_APGT_TAP_ERROR_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/block.h>

namespace gr::apgt
{

/**
 * Compares each report on message port "report" with the true taps on port "truth", real or
 * complex. Taps are matched by delay, and the truth is interpolated to the report's sample_index.
 * The error is the power of the difference over the power of the truth.
 *
 * Port "error" sends a PDU for each comparison: a dict with sample_index, sample_rate and error_db,
 * and the error again as one float. The block ends when the sources of both inputs have ended, so
 * connect both.
 */
class GR_APGT_API tap_error : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tap_error>;

    /// Reports from before sample `settling` stay out of mean_error_db().
    static sptr make(int64_t settling = 0);

    /// The latest error; NaN before the first.
    virtual double error_db() const = 0;
    /// Total error power divided by total true power; NaN while count() is 0.
    virtual double mean_error_db() const = 0;
    /// How many reports are in the mean.
    virtual uint64_t count() const = 0;
    /// Starts the mean afresh.
    virtual void reset() = 0;
};

} // namespace gr::apgt

#endif
