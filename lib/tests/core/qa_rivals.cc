// SPDX-License-Identifier: GPL-3.0-or-later
// Each rival against its definition, written out in double precision with no shortcuts.
#include "support/filters.h"

#include <set>

using namespace test;

namespace
{

constexpr int length = 23;

sample sign(sample value) { return value == 0.0 ? value : value / std::abs(value); }

sample soft(sample value, double by) { return sign(value) * std::max(0.0, std::abs(value) - by); }

/// make(config, data) gives the literal step.
template <class Make>
void check(apgt_algorithm algorithm, const std::vector<std::pair<const char*, double>>& parameters,
           Make make)
{
    for (auto type : both_types)
        for (bool sensing_vectors : {false, true}) {
            auto config = config_for(algorithm, type, length, 4, 0.1);
            config.sensing_vectors = sensing_vectors;
            for (const auto& [name, value] : parameters)
                CPPUNIT_ASSERT(apgt_filter_config_set(&config, name, value, nullptr) == APGT_OK);
            check_against_literal(
                config, [&](const problem& data) { return make(config, data); }, 150, 5);
        }
}

/// Gauss-Jordan elimination on rows that end with their right-hand sides.
signal solve(std::vector<signal> system)
{
    signal solution;
    for (size_t i = 0; i < system.size(); i++)
        for (size_t j = 0; j < system.size(); j++)
            if (j != i)
                system[j] = add(system[j], system[i], -system[j][i] / system[i][i]);
    for (size_t i = 0; i < system.size(); i++)
        solution.push_back(system[i].back() / system[i][i]);
    return solution;
}

template <class Pull>
auto zero_attracting(Pull pull)
{
    return [pull](const apgt_filter_config& config, const problem& data) {
        return [&, pull](int n, const signal& a) {
            const double mu = config.step / length;
            signal next =
                add(a, conjugate(data.rows[n]), mu * (data.received[n] - dot(data.rows[n], a)));
            for (int k = 0; k < length; k++)
                next[k] += mu * config.attraction * pull(a[k], config.sharpness);
            return next;
        };
    };
}

auto literal_ipapa(const apgt_filter_config& config, const problem& data)
{
    return [&](int n, signal a) {
        const double newest = std::abs(data.received[n] - dot(data.rows[n], a));
        if (newest <= config.epsilon)
            return a;
        const double scale = 1 - config.epsilon / newest,
                     share = scale * (1 + config.proportion) / 2;
        double l1 = 1e-30;
        for (auto tap : a)
            l1 += std::abs(tap);
        const int order = std::min(config.window, n + 1);
        std::vector<signal> directions, system(order);
        for (int j = 0; j < order; j++) {
            directions.push_back(conjugate(data.rows[n - j]));
            for (int k = 0; k < length; k++)
                directions[j][k] *= (1 - share) / length + share * std::abs(a[k]) / l1;
        }
        for (int i = 0; i < order; i++) {
            for (int j = 0; j < order; j++)
                system[i].push_back(dot(data.rows[n - i], directions[j]) +
                                    (i == j) * config.regularization);
            const sample error = data.received[n - i] - dot(data.rows[n - i], a);
            system[i].push_back(config.epsilon > 0 && i > 0 ? 0 : scale * error);
        }
        const signal solution = solve(system);
        for (int j = 0; j < order; j++)
            a = add(a, directions[j], config.step * solution[j]);
        return a;
    };
}

} // namespace

APGT_TEST(nlms_matches_its_definition)
{
    check(APGT_ALGORITHM_NLMS, {{"regularization", 2}}, [](auto& config, auto& data) {
        return [&](int n, const signal& a) {
            const signal& u = data.rows[n];
            return add(a, conjugate(u),
                       config.step * (data.received[n] - dot(u, a)) /
                           (energy(u) + config.regularization));
        };
    });
}

APGT_TEST(l0_lms_matches_its_definition)
{
    check(APGT_ALGORITHM_L0_LMS, {{"attraction", 2e-3}}, zero_attracting([](sample tap, double s) {
              return std::abs(tap) <= 1 / s ? 2 * s * s * tap - 2 * s * sign(tap) : 0;
          }));
}

APGT_TEST(rza_lms_matches_its_definition)
{
    check(APGT_ALGORITHM_RZA_LMS, {{"attraction", 0.02}}, zero_attracting([](sample tap, double s) {
              return -sign(tap) / (1 + s * std::abs(tap));
          }));
}

APGT_TEST(ipapa_matches_its_definition)
{
    for (double window : {1, 2, 9})
        check(APGT_ALGORITHM_IPAPA,
              {{"window", window}, {"step", 0.2}, {"proportion", 0.5}, {"regularization", 0.01}},
              literal_ipapa);
}

APGT_TEST(set_membership_ipapa_matches_its_definition)
{
    check(APGT_ALGORITHM_IPAPA, {{"epsilon", 0.2}, {"step", 1}, {"regularization", 0.01}},
          literal_ipapa);
}

APGT_TEST(ipapa_steps_by_default_a_fifth_of_the_way_or_onto_its_bound)
{
    for (const auto& [epsilon, left] : {std::pair(0.0, 4.0), {0.5, 0.5}}) {
        auto config = apgt_filter_defaults(APGT_ALGORITHM_IPAPA, APGT_REAL, 1);
        config.epsilon = epsilon;
        config.regularization = 0;
        ASSERT_NEAR(filter(config).run({2, 2}, {5, 5})[1].real(), left, 1e-4);
    }
}

APGT_TEST(apwl1_matches_its_definition)
{
    check(APGT_ALGORITHM_APWL1, {{"window", 7}}, [](auto& config, auto& data) {
        return [&](int n, const signal& a) {
            const signal x = extrapolate(config, data, n, a);
            signal z(length);
            const auto norm_at = [&](double theta) {
                double norm = 0;
                for (int k = 0; k < length; k++) {
                    const double weight =
                        1 / (std::abs(a[k]) + config.weight_floor + 1.0 / (n + 1));
                    z[k] = soft(x[k], theta * weight);
                    norm += weight * std::abs(z[k]);
                }
                return norm;
            };
            double low = 0, high = 1e4;
            for (int i = 0; i < 50; i++)
                (norm_at((low + high) / 2) > config.sparsity ? low : high) = (low + high) / 2;
            return z;
        };
    });
}

APGT_TEST(occd_twl_matches_its_definition)
{
    check(APGT_ALGORITHM_OCCD_TWL, {{"forgetting", 0.95}, {"penalty", 0.1}},
          [](auto& config, auto& data) {
              return [&, matrix = std::vector<signal>(length, signal(length)),
                      vector = signal(length), squares = 0.0](int n, signal a) mutable {
                  const signal& u = data.rows[n];
                  const double f = config.forgetting;
                  squares += std::pow(f, 2 * n);
                  for (int p = 0; p < length; p++) {
                      matrix[p] = add(add(signal(length), matrix[p], f), u, std::conj(u[p]));
                      vector[p] = f * vector[p] + std::conj(u[p]) * data.received[n];
                  }
                  const double lambda = config.penalty * std::sqrt(2 * std::log(length) * squares);
                  for (int p = 0; p < length; p++) {
                      a[p] = 0;
                      if (matrix[p][p] != 0.0)
                          a[p] = soft(vector[p] - dot(matrix[p], a), lambda) / matrix[p][p];
                  }
                  return a;
              };
          });
}

APGT_TEST(spadomp_matches_its_definition)
{
    check(APGT_ALGORITHM_SPADOMP, {{"forgetting", 0.97}}, [](auto& config, auto& data) {
        return [&, proxy = signal(length), w = signal(length)](int n, const signal& a) mutable {
            if (n > 0)
                proxy =
                    add(add(signal(length), proxy, config.forgetting), conjugate(data.rows[n - 1]),
                        data.received[n - 1] - dot(data.rows[n - 1], a));
            const auto nominated = by_magnitude(proxy);
            std::set<int> running(nominated.begin(), nominated.begin() + 2 * config.sparsity);
            signal u(length), candidates(length), next(length);
            for (int k = 0; k < length; k++)
                if (a[k] != 0.0)
                    running.insert(k);
            for (int k : running)
                u[k] = data.rows[n][k];
            w = add(w, conjugate(u),
                    config.step / (3 * config.sparsity) * (data.received[n] - dot(u, w)));
            for (int k : running)
                candidates[k] = w[k];
            const auto order = by_magnitude(candidates);
            for (int rank = 0; rank < config.sparsity; rank++)
                next[order[rank]] = candidates[order[rank]];
            return next;
        };
    });
}

APGT_TEST(defaults_identify_a_sparse_channel)
{
    for_every_algorithm([](auto algorithm, auto type) {
        for (int nonzero : {3, 12}) {
            const auto config = config_for(algorithm, type, 100, nonzero, 0.0316);
            const problem data(config, nonzero, 2500, nonzero, 0.0316);
            filter ours(config);
            ours.run(data.reference, data.received);
            ASSERT_BELOW(gap_db(ours.taps(), data.truth), -25);
        }
    });
}
