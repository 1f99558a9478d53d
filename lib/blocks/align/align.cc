// SPDX-License-Identifier: GPL-3.0-or-later
#include "align_input.h"
#include "backlog.h"
#include "stall_watch.h"

#include "support/commands.h"
#include "support/core.h"
#include "support/fair_mutex.h"
#include "support/report.h"
#include "support/sample_count.h"

#include <apgt/align.h>
#include <gnuradio/apgt/align.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <utility>

namespace gr::apgt
{
namespace
{

constexpr apgt_align_stream both_streams[] = {APGT_ALIGN_REFERENCE, APGT_ALIGN_RECEIVED};

/// C takes NAN for a value that is to be found, so a NaN from the user must not reach it.
double fixed_or_nan(const char* name, std::optional<double> setting)
{
    if (setting && std::isnan(*setting))
        throw std::invalid_argument(std::string(name) + " is nan; it must be a number, or None");
    return setting.value_or(NAN);
}

std::optional<double> read_setting(const pmt::pmt_t& value)
{
    if (pmt::is_null(value) || pmt::eq(value, pmt::intern("auto")))
        return {};
    double number = 0;
    read_value(value, number);
    return number;
}

pmt::pmt_t describe(const apgt_alignment& alignment, uint64_t sample_index, double sample_rate)
{
    static const pmt::pmt_t delay = pmt::intern("delay"), drift_ppm = pmt::intern("drift_ppm"),
                            carrier_offset = pmt::intern("carrier_offset");
    const std::pair<pmt::pmt_t, pmt::pmt_t> entries[] = {
        {keys().sample_index, pmt::from_uint64(sample_index)},
        {keys().sample_rate, pmt::from_double(sample_rate)},
        {keys().locked, pmt::from_bool(alignment.locked)},
        {keys().bad_samples, pmt::from_uint64(alignment.bad_samples)},
        {delay, pmt::from_double(alignment.delay)},
        {carrier_offset, pmt::from_double(alignment.carrier_offset * sample_rate)},
        {drift_ppm, pmt::from_double(alignment.drift_ppm)}};
    pmt::pmt_t facts = pmt::make_dict();
    for (const auto& [key, value] : entries)
        facts = pmt::dict_add(facts, key, value);
    return facts;
}

template <class T>
class align_impl final : public align<T>
{
public:
    using typename align<T>::setting;
    using typename align<T>::streams;

    explicit align_impl(const apgt_align_config& config)
        : gr::block(typed_name<T>("align"), gr::io_signature::make(2, 2, sizeof(T)),
                    gr::io_signature::make(2, 2, sizeof(T))),
          d_core(make_core(apgt_align_create, apgt_align_destroy, &config)),
          d_inputs{{{core(), APGT_ALIGN_REFERENCE, config.type, config.max_delay + spare_history},
                    {core(), APGT_ALIGN_RECEIVED, config.type, 0}}},
          d_max_carrier_offset(config.max_carrier_offset)
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->message_port_register_out(keys().port);
        this->message_port_register_in(commands::port());
        this->set_msg_handler(commands::port(), [this](const pmt::pmt_t& message) {
            d_commands.handle(message, *this->d_logger);
        });
        d_commands.add("delay", [this](auto& value) { set_delay(read_setting(value)); });
        d_commands.add("drift_ppm", [this](auto& value) { set_drift_ppm(read_setting(value)); });
        d_commands.add("carrier_offset",
                       [this](auto& value) { set_carrier_offset(read_setting(value)); });
        d_commands.add("frozen", this, &align_impl::set_frozen);
        d_commands.add("sample_rate", this, &align_impl::set_sample_rate);
        d_commands.add("max_carrier_offset", this, &align_impl::set_max_carrier_offset);
        d_commands.add("report_interval", this, &align_impl::set_report_interval);
        d_commands.add("reset", [this](auto&) { reset(); });
    }

    double delay() const override { return call(apgt_align_alignment).delay; }
    double drift_ppm() const override { return call(apgt_align_alignment).drift_ppm; }
    bool locked() const override { return call(apgt_align_alignment).locked; }
    uint64_t bad_samples() const override { return call(apgt_align_alignment).bad_samples; }
    bool frozen() const override { return call(apgt_align_frozen); }
    void set_frozen(bool frozen) override { call(apgt_align_set_frozen, frozen); }
    void reset() override { call(apgt_align_reset); }
    double sample_rate() const override { return d_sample_rate; }
    double max_carrier_offset() const override { return d_max_carrier_offset; }
    int64_t report_interval() const override { return d_report_interval; }

    double carrier_offset() const override
    {
        const std::scoped_lock lock(d_mutex);
        return apgt_align_alignment(core()).carrier_offset * d_sample_rate;
    }

    void set_delay(setting delay) override
    {
        const std::scoped_lock lock(d_mutex);
        checked(apgt_align_set_delay, core(), fixed_or_nan("delay", delay));
    }

    void set_drift_ppm(setting drift_ppm) override
    {
        const std::scoped_lock lock(d_mutex);
        checked(apgt_align_set_drift_ppm, core(), fixed_or_nan("drift_ppm", drift_ppm));
    }

    void set_carrier_offset(setting carrier_offset) override
    {
        const std::scoped_lock lock(d_mutex);
        tune(carrier_offset, d_sample_rate);
    }

    void set_sample_rate(double sample_rate) override
    {
        check_range("sample_rate", sample_rate, 1e-6, 1e15);
        const std::scoped_lock lock(d_mutex);
        tune(d_carrier_offset, sample_rate);
    }

    void set_max_carrier_offset(double max_carrier_offset) override
    {
        const std::scoped_lock lock(d_mutex);
        checked(apgt_align_set_max_carrier_offset, core(), max_carrier_offset);
        d_max_carrier_offset = max_carrier_offset;
    }

    void set_report_interval(int64_t report_interval) override
    {
        check_range("report_interval", double(report_interval), 0, 1e12);
        d_report_interval = report_interval;
    }

    streams process(const T* reference, size_t reference_count, const T* received,
                    size_t received_count) override
    {
        const std::scoped_lock lock(d_mutex);
        d_backlogs[APGT_ALIGN_REFERENCE].append(reference, reference_count);
        d_backlogs[APGT_ALIGN_RECEIVED].append(received, received_count);
        d_flushed &= reference_count == 0;
        return drain();
    }

    streams flush() override
    {
        const std::scoped_lock lock(d_mutex);
        d_flushed = true;
        return drain();
    }

    bool needs_reference() override { return call(apgt_align_needs) == APGT_ALIGN_NEEDS_REFERENCE; }
    bool ended() override { return call(apgt_align_needs) == APGT_ALIGN_ENDED; }

    bool start() override
    {
        const std::scoped_lock lock(d_mutex);
        d_stall_watch.start(*this);
        d_count.start(*this);
        for (const auto stream : both_streams)
            apgt_align_reopen(core(), stream);
        return true;
    }

    /// The scheduler waits for all inputs or none, but either one may be enough to go on with.
    void forecast(int /*room*/, gr_vector_int& required) override
    {
        const std::scoped_lock lock(d_mutex);
        required.assign(2, 0);
        const apgt_align_need need = apgt_align_needs(core());
        if (need == APGT_ALIGN_READY || need == APGT_ALIGN_ENDED)
            return;
        const auto needed = apgt_align_stream(need), other = apgt_align_stream(1 - need);
        const auto [available, done] = look_at(needed);
        const auto [other_available, other_done] = look_at(other);
        const bool other_has_room = d_inputs[other].room() > 0;
        const bool stuck = available == 0 && other_available > 0 && !other_has_room;
        if (available == 0 && done) {
            apgt_align_end(core(), needed);
        } else if (d_stall_watch.deadlocked(stuck && !other_done)) {
            apgt_align_give_way(core());
            warn_once(d_warned_of_stall, "the inputs share a source and are further apart than "
                                         "max_delay; searching around their newest samples");
        } else if (other_available == 0 || !other_has_room) {
            required[needed] = 1;
        }
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        for (const auto stream : both_streams)
            this->consume(stream,
                          take(stream, static_cast<const T*>(in[stream]), available[stream]));
        int done = 0;
        for (int count = 1; count > 0 && done < room; done += count)
            count = give(static_cast<T*>(out[0]) + done, static_cast<T*>(out[1]) + done,
                         this->nitems_written(1) + done, room - done);
        log_gaps();
        if (bad_samples() > 0)
            warn_once(d_warned_of_samples, "skipping NaN, infinite or absurdly large samples; "
                                           "bad_samples() counts them");
        return done == 0 && ended() ? gr::block::WORK_DONE : done;
    }

private:
    apgt_align* core() const { return d_core.get(); }

    template <class Function, class... Arguments>
    auto call(Function function, Arguments... arguments) const
    {
        const std::scoped_lock lock(d_mutex);
        return function(core(), arguments...);
    }

    void tune(setting carrier_offset, double sample_rate)
    {
        const double hertz = fixed_or_nan("carrier_offset", carrier_offset);
        if (carrier_offset)
            check_range("carrier_offset", hertz, -sample_rate / 2, sample_rate / 2);
        checked(apgt_align_set_carrier_offset, core(), hertz / sample_rate);
        d_carrier_offset = carrier_offset;
        d_sample_rate = sample_rate;
    }

    void warn_once(bool& warned, const char* message)
    {
        if (!std::exchange(warned, true))
            this->d_logger->warn("{}", message);
    }

    /// A wrong clock claims a gap at every stamp, so those are logged ever more seldom.
    void log_gaps()
    {
        const apgt_align_verdicts now = call(apgt_align_gap_verdicts);
        if (now.closed > d_logged.closed)
            this->d_logger->info("closed a gap of {} samples that rx_time showed",
                                 now.closed_samples - d_logged.closed_samples);
        d_logged.closed = now.closed;
        d_logged.closed_samples = now.closed_samples;
        if (now.ignored <= 2 * d_logged.ignored)
            return;
        this->d_logger->warn("ignoring rx_time, which shows {} lost samples that the signal does "
                             "not confirm; behind a decimator, check rx_rate",
                             now.ignored_samples - d_logged.ignored_samples);
        d_logged = now;
    }

    /// The items waiting at an input, and whether they are its last.
    std::pair<int, bool> look_at(int port) const
    {
        const auto reader = this->detail()->input(port);
        const gr::thread::scoped_lock guard(*reader->mutex());
        return {reader->items_available(), reader->done()};
    }

    /// Writes what fits of an input, with the gaps that its tags show. Returns how much.
    int take(apgt_align_stream stream, const T* samples, int available)
    {
        const std::scoped_lock lock(d_mutex);
        const uint64_t start = this->nitems_read(stream);
        const size_t count = std::min<size_t>(available, d_inputs[stream].room());
        std::vector<gr::tag_t> tags;
        this->get_tags_in_range(tags, stream, start, start + count);
        const double rate = d_sample_rate == 1 ? 0 : d_sample_rate.load();
        return int(d_inputs[stream].write(floats(samples), count, std::move(tags), start, rate));
    }

    /// Reads one run of output, which starts at `offset`, and sends its tags and its report.
    int give(T* reference, T* received, uint64_t offset, int room)
    {
        const std::scoped_lock lock(d_mutex);
        if (apgt_align_needs(core()) != APGT_ALIGN_READY)
            return 0;
        const apgt_alignment alignment = apgt_align_alignment(core());
        const uint64_t interval = has_listeners(*this, keys().port) ? report_interval() : 0;
        const uint64_t most = interval > 0 ? interval - d_count.next() % interval : room;
        const size_t count = apgt_align_read(core(), floats(reference), floats(received),
                                             std::min<uint64_t>(room, most));
        if (std::exchange(d_tagged_lock, alignment.locked) != alignment.locked)
            for (const auto stream : both_streams)
                this->add_item_tag(stream, offset, keys().locked, pmt::from_bool(alignment.locked),
                                   this->alias_pmt());
        for (const auto& tag : d_count.announcement())
            this->add_item_tag(APGT_ALIGN_RECEIVED, tag);
        if (alignment.locked)
            d_stall_watch.relax();
        forward_tags(APGT_ALIGN_RECEIVED, double(d_given), 1, offset, count);
        forward_tags(APGT_ALIGN_REFERENCE, double(d_given) - alignment.delay,
                     1 - alignment.drift_ppm / 1e6, offset, count);
        d_given += count;
        d_count.advance(count);
        if (interval > 0 && count == most)
            publish_bounded(*this, keys().port,
                            describe(apgt_align_alignment(core()), d_count.next(), d_sample_rate),
                            0);
        return int(count);
    }

    void forward_tags(apgt_align_stream stream, double position, double step, uint64_t offset,
                      size_t count)
    {
        for (const auto& tag : d_inputs[stream].tags_of(position, step, offset, count))
            this->add_item_tag(stream, tag);
    }

    /// Moves the arrays that wait in process() through the core, as far as they go.
    streams drain()
    {
        streams out;
        const size_t likely = std::min(d_backlogs[0].size(), d_backlogs[1].size()) + 2 * array_run;
        out.reference.reserve(likely);
        out.received.reserve(likely);
        for (;;) {
            const apgt_align_need need = apgt_align_needs(core());
            // More of a reference that had ended takes that back.
            const auto stream =
                need == APGT_ALIGN_NEEDS_RECEIVED ? APGT_ALIGN_RECEIVED : APGT_ALIGN_REFERENCE;
            auto& waiting = d_backlogs[stream];
            if (need == APGT_ALIGN_READY)
                read_into(out);
            else if (waiting.size() > 0)
                waiting.drop(d_inputs[stream].write(floats(waiting.data()),
                                                    std::min(waiting.size(), array_run)));
            else if (need == APGT_ALIGN_NEEDS_REFERENCE && d_flushed)
                apgt_align_end(core(), stream);
            else
                return out;
        }
    }

    void read_into(streams& out)
    {
        const size_t done = out.received.size();
        out.reference.resize(done + array_run);
        out.received.resize(done + array_run);
        const size_t count = apgt_align_read(core(), floats(&out.reference[done]),
                                             floats(&out.received[done]), array_run);
        out.reference.resize(done + count);
        out.received.resize(done + count);
        d_given += count;
    }

    /// The search can overshoot max_delay by part of a tile.
    static constexpr double spare_history = 8192;
    /// Small enough to stay in the cache between a write and the read that follows.
    static constexpr size_t array_run = 512;

    const core_ptr<apgt_align> d_core;
    mutable fair_mutex d_mutex;
    commands d_commands;
    std::array<align_input, 2> d_inputs;
    /// What process() was given and the core has not yet taken.
    std::array<backlog<T>, 2> d_backlogs;
    stall_watch d_stall_watch;
    uint64_t d_given = 0;
    sample_count d_count;
    apgt_align_verdicts d_logged{};
    setting d_carrier_offset;
    std::atomic<double> d_sample_rate{1};
    std::atomic<double> d_max_carrier_offset;
    std::atomic<int64_t> d_report_interval{0};
    bool d_tagged_lock = false;
    bool d_flushed = false;
    bool d_warned_of_samples = false;
    bool d_warned_of_stall = false;
};

} // namespace

template <class T>
typename align<T>::sptr align<T>::make(int max_delay, double sample_rate, setting delay,
                                       setting carrier_offset, setting drift_ppm,
                                       int64_t report_interval, double max_carrier_offset,
                                       int max_spread)
{
    apgt_align_config config = apgt_align_defaults(sample_type_of<T>);
    config.max_delay = max_delay;
    config.max_spread = max_spread;
    config.max_carrier_offset = max_carrier_offset;
    config.delay = fixed_or_nan("delay", delay);
    config.drift_ppm = fixed_or_nan("drift_ppm", drift_ppm);
    auto block = gnuradio::make_block_sptr<align_impl<T>>(config);
    block->set_sample_rate(sample_rate);
    block->set_carrier_offset(carrier_offset);
    block->set_report_interval(report_interval);
    return block;
}

template class align<float>;
template class align<gr_complex>;

} // namespace gr::apgt
