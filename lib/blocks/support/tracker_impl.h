// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "commands.h"
#include "core.h"
#include "fair_mutex.h"
#include "late_tags.h"
#include "report.h"
#include "sample_count.h"

#include <gnuradio/apgt/tracker.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace gr::apgt
{

/// The C functions behind a tracker.
template <class Object>
struct tracker_functions {
    void (*process)(Object*, const float* reference, const float* received, float* residual,
                    float* prediction, size_t count);
    void (*reset)(Object*);
    int (*tap_count)(const Object*);
    void (*taps)(const Object*, float* taps);
    apgt_status (*set_taps)(Object*, const float* taps, size_t count, apgt_error*);
    bool (*frozen)(const Object*);
    void (*set_frozen)(Object*, bool);
    uint64_t (*bad_samples)(const Object*);
};

/**
 * Ports, lock, tags, reports and commands of a block whose public class, Interface, derives from
 * tracker. The final class constructs gr::sync_block, with inputs() and outputs().
 */
template <class Interface, class Object>
class tracker_impl : public Interface
{
public:
    using T = typename Interface::sample_type;
    using object = Object;

    static gr::io_signature::sptr inputs(size_t vector_length = 1)
    {
        return gr::io_signature::make2(2, 2, int(vector_length * sizeof(T)), sizeof(T));
    }
    static gr::io_signature::sptr outputs() { return gr::io_signature::make(0, 2, sizeof(T)); }

    std::vector<T> taps() const override
    {
        const std::scoped_lock lock(d_mutex);
        return read_taps();
    }
    void set_taps(const std::vector<T>& taps) override
    {
        set(d_functions.set_taps, floats(taps.data()), taps.size());
    }
    int first_delay() const override { return -d_latency; }
    int latency() const override { return d_latency; }
    bool frozen() const override { return call(d_functions.frozen); }
    void set_frozen(bool frozen) override { call(d_functions.set_frozen, frozen); }
    void reset() override { call(d_functions.reset); }
    uint64_t bad_samples() const override { return call(d_functions.bad_samples); }

    int64_t report_interval() const override { return d_report_interval; }
    void set_report_interval(int64_t report_interval) override
    {
        check_range("report_interval", double(report_interval), 0, longest_interval);
        d_report_interval = report_interval;
    }

    void process(const T* reference, const T* received, T* residual, T* prediction,
                 size_t count) override
    {
        call(d_functions.process, floats(reference), floats(received), floats(residual),
             floats(prediction), count);
    }

    // GNU Radio sizes the buffers on both sides by the output multiple, between these two calls.
    // With its default sizes, waking threads takes as long as a fast tracker's own work.
    bool check_topology(int /*inputs*/, int /*outputs*/) override
    {
        const int fitting = buffer_bytes / this->input_signature()->sizeof_stream_item(0);
        // It then stores the size as the limit, which must not be taken for the user's next time.
        const long limit = this->max_output_buffer(0);
        d_enlarging = limit <= 0 || limit == d_enlarged_size;
        if (d_enlarging)
            this->set_output_multiple(std::clamp(fitting, 2, buffer_items) / 2);
        return true;
    }

    bool start() override
    {
        this->set_output_multiple(1);
        d_enlarged_size = d_enlarging ? this->max_output_buffer(0) : 0;
        d_late_tags.restart();
        d_count.start(*this);
        return true;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const size_t width = this->input_signature()->sizeof_stream_item(0) / sizeof(T);
        const uint64_t start = this->nitems_read(1);
        if (start == 0) {
            std::vector<gr::tag_t> tags;
            this->get_tags_in_range(tags, 1, 0, 1);
            d_count.catch_up(tags);
        }
        const uint64_t interval = has_listeners(*this, keys().port) ? report_interval() : 0;
        for (size_t done = 0; done < size_t(count);) {
            size_t run = count - done;
            if (interval > 0)
                run = std::min<uint64_t>(run, interval - d_count.next() % interval);
            // A lock per run, and not per call, lets getters in when the algorithm is slow.
            const std::scoped_lock lock(d_mutex);
            run = std::min(run, longest_run());
            const auto output = [&](size_t port) {
                return port < out.size() ? floats(static_cast<T*>(out[port]) + done) : nullptr;
            };
            d_functions.process(core(), floats(static_cast<const T*>(in[0]) + done * width),
                                floats(static_cast<const T*>(in[1]) + done), output(0), output(1),
                                run);
            done += run;
            after_run(start + done - run, start + done);
            d_count.advance(run);
            if (interval > 0 && d_count.next() % interval == 0)
                send_report(d_count.next());
        }
        forward_tags(start, start + count, int(out.size()));
        d_warnings.check_samples(*this->d_logger, bad_samples());
        return count;
    }

protected:
    /// latency is also the number of taps before delay 0.
    tracker_impl(core_ptr<Object> core, const tracker_functions<Object>& functions,
                 int64_t report_interval, int latency = 0)
        : d_core(std::move(core)), d_functions(functions), d_latency(latency)
    {
        tracker_impl::set_report_interval(report_interval);
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->message_port_register_out(keys().port);
        this->message_port_register_in(commands::port());
        this->set_msg_handler(commands::port(), [this](const pmt::pmt_t& message) {
            d_commands.handle(message, *this->d_logger);
        });
        d_commands.add("taps", this, &tracker_impl::set_taps);
        d_commands.add("frozen", this, &tracker_impl::set_frozen);
        d_commands.add("report_interval", this, &tracker_impl::set_report_interval);
        d_commands.add("reset", [this](const pmt::pmt_t&) { reset(); });
    }

    /// Calls function(core, arguments...) under the lock.
    template <class Function, class... Arguments>
    auto call(Function function, Arguments... arguments) const
    {
        const std::scoped_lock lock(d_mutex);
        return function(core(), arguments...);
    }

    /// The same for a function that can fail, whose last argument is an apgt_error.
    template <class Function, class... Arguments>
    void set(Function function, Arguments... arguments)
    {
        const std::scoped_lock lock(d_mutex);
        checked(function, core(), arguments...);
    }

    /// For use under the lock, which the three hooks below already hold.
    Object* core() const { return d_core.get(); }

    /// The most samples to process before after_run is called.
    virtual size_t longest_run() const { return default_run; }
    /// The run was from sample `start` up to `end`, in and out.
    virtual void after_run(uint64_t /*start*/, uint64_t /*end*/) {}
    /// Adds what else the block knows to a report's dict.
    virtual pmt::pmt_t describe(pmt::pmt_t facts) { return facts; }

    /// Puts tag on every output, now or when the stream reaches its offset.
    void queue_tag(const gr::tag_t& tag) { d_late_tags.add(tag); }

    commands d_commands;
    mutable fair_mutex d_mutex;

private:
    static constexpr int buffer_items = 32768, buffer_bytes = 1 << 20;
    static constexpr size_t default_run = 1024;

    std::vector<T> read_taps() const
    {
        std::vector<T> taps(d_functions.tap_count(core()));
        d_functions.taps(core(), floats(taps.data()));
        return taps;
    }

    void send_report(uint64_t end)
    {
        const auto taps = read_taps();
        auto facts = report_facts(end - std::min<uint64_t>(end, d_latency), -d_latency);
        const std::string block = this->name();
        facts =
            pmt::dict_add(facts, keys().tracker, pmt::intern(block.substr(0, block.rfind('_'))));
        facts = pmt::dict_add(facts, keys().bad_samples,
                              pmt::from_uint64(d_functions.bad_samples(core())));
        const auto report = make_report(describe(facts), taps);
        d_warnings.check_delivery(
            *this->d_logger, publish_bounded(*this, keys().port, report, taps.size() * sizeof(T)));
    }

    void forward_tags(uint64_t start, uint64_t end, int outputs)
    {
        std::vector<gr::tag_t> tags;
        for (unsigned port = 0; port < 2; port++) {
            this->get_tags_in_range(tags, port, start, end);
            for (auto& tag : tags) {
                tag.offset += d_latency;
                queue_tag(tag);
            }
        }
        d_late_tags.release(end, [&](const gr::tag_t& tag) {
            for (int port = 0; port < outputs; port++)
                this->add_item_tag(port, tag);
        });
    }

    const core_ptr<Object> d_core;
    const tracker_functions<Object> d_functions;
    const int d_latency;
    std::atomic<int64_t> d_report_interval{0};
    sample_count d_count;
    bool d_enlarging = false;
    long d_enlarged_size = 0;
    late_tags d_late_tags;
    warnings d_warnings;
};

} // namespace gr::apgt
