// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_TRACKER_H
#define INCLUDED_GR_APGT_TRACKER_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

#include <vector>

namespace gr::apgt
{

/**
 * What every block that adaptively estimates taps has in common. T is float or gr_complex.
 *
 * Input 0 is the reference and input 1 what was received, modelled as
 * `received[n] = sum_k taps[k] * reference[n - first_delay - k]`. Output 0 is the residual,
 * received minus prediction, and optional output 1 the prediction, which is made before the update
 * that uses that sample. Outputs, and the input tags on them, trail the inputs by latency()
 * samples.
 *
 * Message port "report" sends the taps as a PDU every report_interval() samples. Port "command"
 * takes a dict or a pair whose keys are "reset", or the name of a setter without its "set_".
 *
 * Every method may be called from any thread while the flowgraph runs. A value out of range
 * throws std::invalid_argument and changes nothing.
 */
template <class T>
class GR_APGT_API tracker : virtual public gr::sync_block
{
public:
    using sample_type = T;

    virtual std::vector<T> taps() const = 0;
    /// Takes as many values as taps() gives, and adapts from them.
    virtual void set_taps(const std::vector<T>& taps) = 0;
    /// The delay of taps()[0], in samples.
    virtual int first_delay() const = 0;
    virtual int latency() const = 0;

    /// A frozen block stops adapting, and keeps filtering with its present taps.
    virtual bool frozen() const = 0;
    virtual void set_frozen(bool frozen) = 0;
    /// Forgets everything that was learned, and keeps the settings.
    virtual void reset() = 0;

    /// How many NaN, infinite or extremely large input samples were skipped.
    virtual uint64_t bad_samples() const = 0;

    /// Samples between reports; 0 sends none.
    virtual int64_t report_interval() const = 0;
    virtual void set_report_interval(int64_t report_interval) = 0;

    /**
     * Runs on arrays instead of in a flowgraph, and sends no reports. Each array has count items;
     * an item of reference is a vector where input 0 takes vectors. prediction may be null.
     */
    virtual void process(const T* reference, const T* received, T* residual, T* prediction,
                         size_t count) = 0;
};

} // namespace gr::apgt

#endif
