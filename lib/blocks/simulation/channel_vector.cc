// SPDX-License-Identifier: GPL-3.0-or-later
#include "report_stream.h"

#include <gnuradio/apgt/channel_vector.h>

namespace gr::apgt
{
namespace
{

class channel_vector_impl final : public report_stream<channel_vector, gr_complex>
{
public:
    channel_vector_impl(int length, int first_delay, bool frequency_response, int copies)
        : gr::sync_block("channel_vector", gr::io_signature::make(0, 0, 0), output(length)),
          report_stream(length, first_delay, copies)
    {
        if (frequency_response)
            d_response = make_core(apgt_response_create, apgt_response_destroy, length);
    }

private:
    void convert(const snapshot& taps, gr_complex* vector) override
    {
        if (d_response)
            apgt_response_of(d_response.get(), &taps, d_first_delay, floats(vector));
        else
            apgt_tap_values(&taps, d_first_delay, floats(vector), d_length);
    }

    core_ptr<apgt_response> d_response;
};

} // namespace

channel_vector::sptr channel_vector::make(int length, int first_delay, bool frequency_response,
                                          int copies)
{
    return gnuradio::make_block_sptr<channel_vector_impl>(length, first_delay, frequency_response,
                                                          copies);
}

} // namespace gr::apgt
