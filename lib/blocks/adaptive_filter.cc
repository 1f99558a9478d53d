// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/readout_impl.h"
#include "threshold_command.h"

#include <gnuradio/apgt/filter.h>
#include <gnuradio/apgt/rivals.h>

namespace gr::apgt
{
namespace
{

constexpr tracker_functions<apgt_filter> filter_functions = {
    apgt_filter_process,  apgt_filter_reset,  apgt_filter_tap_count,  apgt_filter_taps,
    apgt_filter_set_taps, apgt_filter_frozen, apgt_filter_set_frozen, apgt_filter_bad_samples};

/// Inherits virtually, so that one implementation serves every public class.
template <class T>
struct shared_interface : virtual adaptive_filter<T> {
};

template <class T>
class adaptive_filter_impl : public tracker_impl<shared_interface<T>, apgt_filter>
{
public:
    std::vector<T> coefficients() const override
    {
        std::vector<T> values(this->call(apgt_filter_tap_count));
        this->call(apgt_filter_coefficients, floats(values.data()));
        return values;
    }

    double parameter(const std::string& name) const override
    {
        double value = 0;
        const std::scoped_lock lock(this->d_mutex);
        checked(apgt_filter_config_get, &settings(), name.c_str(), &value);
        return value;
    }

    void set_parameter(const std::string& name, double value) override
    {
        const std::scoped_lock lock(this->d_mutex);
        const auto planner = lock_planner();
        checked(apgt_filter_set, this->core(), name.c_str(), value);
    }

protected:
    adaptive_filter_impl(core_ptr<apgt_filter> core, int64_t report_interval, int latency = 0)
        : tracker_impl<shared_interface<T>, apgt_filter>(std::move(core), filter_functions,
                                                         report_interval, latency)
    {
        const apgt_parameter* each = nullptr;
        for (int i = 0; (each = apgt_algorithm_parameter(settings().algorithm, i)); i++)
            this->d_commands.add(each->name, [this, each](const pmt::pmt_t& message) {
                double value = APGT_AUTO;
                if (!pmt::eq(message, pmt::intern("auto")))
                    read_value(message, value);
                set_parameter(each->name, value);
            });
    }

    /// For use under the lock.
    const apgt_filter_config& settings() const { return *apgt_filter_settings(this->core()); }

    pmt::pmt_t describe(pmt::pmt_t facts) override
    {
        const apgt_parameter* each = nullptr;
        for (int i = 0; (each = apgt_algorithm_parameter(settings().algorithm, i)); i++) {
            double value = 0;
            checked(apgt_filter_config_get, &settings(), each->name, &value);
            facts =
                pmt::dict_add(facts, pmt::intern(each->name),
                              each->whole ? pmt::from_long(long(value)) : pmt::from_double(value));
        }
        return facts;
    }

    size_t longest_run() const override
    {
        // A few milliseconds of multiplications, at worst, for a getter to wait.
        constexpr double budget = 3e7;
        const auto& config = settings();
        const double rows = config.algorithm == APGT_ALGORITHM_OCCD_TWL ? config.num_taps
                            : config.algorithm == APGT_ALGORITHM_IPAPA
                                ? config.window * config.window
                                : std::max(config.window / std::max(config.hop, 1), 1);
        return size_t(std::clamp(budget / (rows * config.num_taps), 1.0, 1024.0));
    }
};

template <class T>
core_ptr<apgt_filter> make_filter(apgt_filter_config config, bool sensing_vectors,
                                  const std::string& basis, const std::vector<T>& initial_taps)
{
    config.sensing_vectors = sensing_vectors;
    config.basis = basis.c_str();
    config.initial_taps = floats(initial_taps.data());
    config.initial_tap_count = initial_taps.size();
    return make_core(apgt_filter_create, apgt_filter_destroy, &config);
}

size_t input_width(const core_ptr<apgt_filter>& core)
{
    const apgt_filter_config* config = apgt_filter_settings(core.get());
    return config->sensing_vectors ? config->num_taps : 1;
}

struct readout {
    static constexpr auto status = apgt_filter_get_status;
    static constexpr auto paths = apgt_filter_paths;
    static constexpr auto resolved = apgt_filter_resolved;
    static constexpr auto doppler_in_range = apgt_filter_doppler_in_range;
    static constexpr auto bandwidth = apgt_filter_reference_bandwidth;
    static constexpr auto powers = apgt_filter_input_powers;
};

template <class T, bool SensingVectors>
class algorithm_1_impl final : public algorithm_1<T, SensingVectors>,
                               public readout_impl<adaptive_filter_impl<T>, readout>
{
public:
    using impl = readout_impl<adaptive_filter_impl<T>, readout>;

    algorithm_1_impl(core_ptr<apgt_filter> core, int64_t report_interval, double sample_rate,
                     int precursor)
        : gr::sync_block(typed_name<T>(SensingVectors ? "regression" : "filter"),
                         impl::inputs(input_width(core)), impl::outputs()),
          impl(sample_rate, std::move(core), report_interval, precursor)
    {
        this->d_commands.add("threshold", this, &algorithm_1_impl::set_threshold);
        this->d_commands.add("weights", this, &algorithm_1_impl::set_weights);
    }

    std::vector<std::string> automatic() const override
    {
        const std::scoped_lock lock(this->d_mutex);
        return auto_names();
    }

    gr::apgt::threshold threshold() const override
    {
        const std::scoped_lock lock(this->d_mutex);
        return gr::apgt::threshold(this->settings().threshold);
    }
    void set_threshold(const gr::apgt::threshold& threshold) override
    {
        this->set(apgt_filter_set_threshold, &threshold.config());
    }

    std::vector<double> weights() const override
    {
        const std::scoped_lock lock(this->d_mutex);
        const auto& config = this->settings();
        return {config.weights, config.weights + config.weight_count};
    }
    void set_weights(const std::vector<double>& weights) override
    {
        this->set(apgt_filter_set_weights, weights.data(), weights.size());
    }

private:
    std::vector<std::string> auto_names() const
    {
        std::vector<std::string> names;
        const apgt_parameter* each = nullptr;
        for (int i = 0; (each = apgt_algorithm_parameter(APGT_ALGORITHM_APGT, i)); i++)
            if (apgt_filter_is_auto(this->core(), each->name))
                names.emplace_back(each->name);
        return names;
    }

    // Set by hand, it is the plain algorithm, and adds nothing to the streams.
    void after_run(uint64_t start, uint64_t end) override
    {
        if (!auto_names().empty())
            impl::after_run(start, end);
    }

    pmt::pmt_t describe(pmt::pmt_t facts) override
    {
        const std::string rule = gr::apgt::threshold(this->settings().threshold).rule();
        return impl::describe(pmt::dict_add(facts, keys().rule, pmt::intern(rule)));
    }
};

template <class T, apgt_algorithm Algorithm>
class rival_impl final : public rival<T, Algorithm>, public adaptive_filter_impl<T>
{
public:
    using impl = adaptive_filter_impl<T>;

    rival_impl(core_ptr<apgt_filter> core, int64_t report_interval)
        : gr::sync_block(typed_name<T>(apgt_algorithm_name(Algorithm)),
                         impl::inputs(input_width(core)), impl::outputs()),
          impl(std::move(core), report_interval)
    {
    }
};

} // namespace

template <class T, bool SensingVectors>
typename algorithm_1<T, SensingVectors>::sptr algorithm_1<T, SensingVectors>::make(
    int num_taps, int sparsity, int window, double epsilon, std::optional<double> step,
    const gr::apgt::threshold& threshold, std::optional<int> hop,
    const std::vector<double>& weights, const std::string& basis,
    const std::vector<T>& initial_taps, int64_t report_interval, double sample_rate, int precursor)
{
    const bool by_hand = sparsity != APGT_AUTO && window != APGT_AUTO && epsilon != APGT_AUTO;
    auto config = by_hand ? apgt_filter_defaults(APGT_ALGORITHM_APGT, sample_type_of<T>, num_taps)
                          : apgt_filter_untuned(sample_type_of<T>, num_taps);
    config.sparsity = sparsity;
    config.window = window;
    config.epsilon = epsilon;
    config.step = step.value_or(config.step);
    config.threshold = threshold.config();
    config.hop = hop.value_or(config.hop);
    config.precursor = precursor;
    config.weights = weights.data();
    config.weight_count = weights.size();
    return std::make_shared<algorithm_1_impl<T, SensingVectors>>(
        make_filter(config, SensingVectors, basis, initial_taps), report_interval, sample_rate,
        precursor);
}

template <class T, apgt_algorithm Algorithm>
typename rival<T, Algorithm>::sptr
rival<T, Algorithm>::make(int num_taps, const std::map<std::string, double>& parameters,
                          bool sensing_vectors, const std::string& basis,
                          const std::vector<T>& initial_taps, int64_t report_interval)
{
    auto config = apgt_filter_defaults(Algorithm, sample_type_of<T>, num_taps);
    for (const auto& [name, value] : parameters)
        checked(apgt_filter_config_set, &config, name.c_str(), value);
    return std::make_shared<rival_impl<T, Algorithm>>(
        make_filter(config, sensing_vectors, basis, initial_taps), report_interval);
}

template class algorithm_1<gr_complex, false>;
template class algorithm_1<float, false>;
template class algorithm_1<gr_complex, true>;
template class algorithm_1<float, true>;

#define APGT_RIVAL(algorithm)                                                                      \
    template class rival<gr_complex, algorithm>;                                                   \
    template class rival<float, algorithm>

APGT_RIVAL(APGT_ALGORITHM_APWL1);
APGT_RIVAL(APGT_ALGORITHM_IPAPA);
APGT_RIVAL(APGT_ALGORITHM_OCCD_TWL);
APGT_RIVAL(APGT_ALGORITHM_L0_LMS);
APGT_RIVAL(APGT_ALGORITHM_RZA_LMS);
APGT_RIVAL(APGT_ALGORITHM_SPADOMP);
APGT_RIVAL(APGT_ALGORITHM_NLMS);

} // namespace gr::apgt
