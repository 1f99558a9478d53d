// SPDX-License-Identifier: GPL-3.0-or-later
// What the blocks that turn reports into a stream of vectors share.
#pragma once

#include "snapshot.h"

#include "support/core.h"
#include "support/report.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::apgt
{

/// The final class constructs gr::sync_block, with no inputs and with output().
template <class Interface, class T>
class report_stream : public Interface
{
public:
    static gr::io_signature::sptr output(int length)
    {
        // The estimator's longest span, with room for the taps before delay 0.
        check_range("length", length, 1, 1 << 21);
        return gr::io_signature::make(1, 1, int(length * sizeof(T)));
    }

    int work(int count, gr_vector_const_void_star& /*in*/, gr_vector_void_star& out) override
    {
        int done = 0;
        while (done < count) {
            const pmt::pmt_t message = this->delete_head_nowait(keys().port);
            if (!message)
                break;
            const auto taps = d_reader.read(message, *this->d_logger);
            if (!taps)
                continue;
            T* vector = static_cast<T*>(out[0]) + done * d_length;
            convert(*taps, vector);
            for (int copy = 1; copy < this->output_multiple(); copy++)
                std::copy_n(vector, d_length, vector + copy * d_length);
            done += this->output_multiple();
        }
        return done;
    }

protected:
    report_stream(int length, int first_delay, int copies)
        : d_length(length), d_first_delay(first_delay)
    {
        check_range("first_delay", first_delay, -farthest_delay, farthest_delay);
        check_range("copies", copies, 1, most_copies);
        this->set_output_multiple(copies);
        // With no handler, reports wait in the port's queue, where their sender sees the backlog.
        this->message_port_register_in(keys().port);
    }

    virtual void convert(const snapshot& taps, T* vector) = 0;

    const size_t d_length;
    const int d_first_delay;

private:
    static constexpr int most_copies = 16;

    snapshot_reader d_reader;
};

} // namespace gr::apgt
