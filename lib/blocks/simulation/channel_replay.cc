// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/core.h"

#include <apgt/replay.h>
#include <gnuradio/apgt/channel_replay.h>
#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::apgt
{
namespace
{

template <class T>
class channel_replay_impl final : public channel_replay<T>
{
    using rows = typename channel_replay<T>::rows;

public:
    channel_replay_impl(rows source, int tap_count, int precursor, double sample_rate)
        : gr::sync_block(typed_name<T>("channel_replay"), gr::io_signature::make(1, 1, sizeof(T)),
                         gr::io_signature::make(1, 1, sizeof(T))),
          d_source(std::move(source)), d_sample_rate(sample_rate)
    {
        const apgt_replay_config config{sample_type_of<T>, tap_count, precursor, next_row, this};
        d_core = make_core(apgt_replay_create, apgt_replay_destroy, &config);
        this->declare_sample_delay(latency());
    }

    int latency() const override { return apgt_replay_latency(d_core.get()); }
    double sample_rate() const override { return d_sample_rate; }

    void reset() override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_replay_reset(d_core.get());
        d_row = 0;
    }

    void process(const T* reference, T* received, size_t count) override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_replay_process(d_core.get(), floats(reference), floats(received), count);
        if (d_failure)
            std::rethrow_exception(std::exchange(d_failure, nullptr));
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        try {
            process(static_cast<const T*>(in[0]), static_cast<T*>(out[0]), count);
        } catch (const std::exception& error) {
            this->d_logger->error("{}; the channel stands still from here", error.what());
        }
        return count;
    }

private:
    /// No exception may pass through C.
    static bool next_row(void* user, int64_t* sample_index, float* taps)
    {
        auto& self = *static_cast<channel_replay_impl*>(user);
        try {
            const auto index = self.d_source(self.d_row++, reinterpret_cast<T*>(taps));
            *sample_index = index.value_or(0);
            return index.has_value();
        } catch (...) {
            self.d_failure = std::current_exception();
            return false;
        }
    }

    const rows d_source;
    const double d_sample_rate;
    core_ptr<apgt_replay> d_core;
    std::mutex d_mutex;
    uint64_t d_row = 0;
    std::exception_ptr d_failure;
};

} // namespace

template <class T>
auto channel_replay<T>::make(rows source, int tap_count, int precursor, double sample_rate) -> sptr
{
    return gnuradio::make_block_sptr<channel_replay_impl<T>>(std::move(source), tap_count,
                                                             precursor, sample_rate);
}

template class channel_replay<float>;
template class channel_replay<gr_complex>;

} // namespace gr::apgt
