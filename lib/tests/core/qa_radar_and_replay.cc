// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/check.h"
#include "support/signals.h"

#include <apgt/radar.h>
#include <apgt/replay.h>

#include <memory>
#include <string>

namespace
{

using test::sample;
using radar_ptr = std::unique_ptr<apgt_radar, decltype(&apgt_radar_destroy)>;

constexpr int length = 20011;

sample turned(double cycles) { return std::polar(1.0, 2 * M_PI * cycles); }

struct sky {
    std::vector<float> reference, surveillance;
};

/// Two integrations of a low-pass signal, under clutter 50 dB over the noise.
sky make_sky(const std::vector<apgt_target>& targets, double level = 1)
{
    std::mt19937 random(1);
    const auto x = test::convolve(test::noise(random, APGT_COMPLEX, 2UL * length), {0.7, 0.7});
    auto y = test::add(test::noise(random, APGT_COMPLEX, x.size()),
                       test::convolve(x, {0, 0, 0, 300, 0, 0, 0, {0, 40}, -20}));
    for (const auto& target : targets)
        for (auto n = size_t(target.delay); n < x.size(); n++)
            y[n] += std::pow(10, target.snr_db / 20) * turned(target.doppler * double(n)) *
                    x[n - size_t(target.delay)];
    return {test::pack(x, APGT_COMPLEX),
            test::pack(test::add(test::signal(y.size()), y, level), APGT_COMPLEX)};
}

/// The targets of both integrations.
std::vector<apgt_target> detect(const sky& scene, size_t piece)
{
    const auto config = apgt_radar_defaults(32, length, 2e-3);
    const radar_ptr radar(apgt_radar_create(&config, nullptr), apgt_radar_destroy);
    std::vector<apgt_target> found;
    for (size_t done = 0; done < 2UL * length;) {
        done +=
            apgt_radar_process(radar.get(), &scene.reference[2 * done],
                               &scene.surveillance[2 * done], std::min(piece, 2UL * length - done));
        if (const auto* scan = apgt_radar_get_scan(radar.get())) {
            CPPUNIT_ASSERT_EQUAL(size_t(0), done % length);
            found.insert(found.end(), scan->targets, scan->targets + scan->target_count);
        }
    }
    return found;
}

/// Two taps, of which the first turns steadily. The rows are unevenly spaced.
struct rows {
    apgt_sample_type type;
    int count = 0;

    static sample first_tap(double time) { return turned(2e-4 * time); }
    static bool next(void* user, int64_t* index, float* taps)
    {
        auto& self = *static_cast<rows*>(user);
        *index = 500 + 100 * self.count + 7 * (self.count % 2);
        const auto row = test::pack({first_tap(double(*index)), 0, 0.5}, self.type);
        std::copy(row.begin(), row.end(), taps);
        return self.count++ <= 30;
    }
};

} // namespace

APGT_TEST(radar_finds_weak_targets_beside_a_strong_one_at_any_level)
{
    const std::vector<apgt_target> targets = {{0, 1.9e-3, 15}, {12, -3e-4, -5}, {31, 7e-4, -20}};
    for (const double level : {1e-12, 1e12}) {
        const auto found = detect(make_sky(targets, level), length);
        CPPUNIT_ASSERT_EQUAL(size_t(6), found.size());
        for (size_t i = 0; i < found.size(); i++) {
            ASSERT_NEAR(found[i].delay, targets[i % 3].delay, 0.3);
            ASSERT_NEAR(found[i].doppler, targets[i % 3].doppler, 0.3 / length);
        }
        // 43 dB from the integration, less 1.8 for its window.
        ASSERT_NEAR(found[2].snr_db, 21.2, 2.5);
    }
}

APGT_TEST(radar_is_not_moved_by_bad_samples_or_the_size_of_calls)
{
    auto scene = make_sky({{20, 1e-3, -15}});
    scene.surveillance[20000] = NAN;
    scene.surveillance[60000] = 1e30F;
    const auto whole = detect(scene, 1 << 20), pieces = detect(scene, 777);
    CPPUNIT_ASSERT_EQUAL(size_t(2), whole.size());
    CPPUNIT_ASSERT_EQUAL(size_t(2), pieces.size());
    ASSERT_NEAR(pieces[1].snr_db, whole[1].snr_db, 0);
}

APGT_TEST(radar_finds_nothing_in_empty_sky_or_silence)
{
    CPPUNIT_ASSERT(detect(make_sky({}), length).empty());
    auto scene = make_sky({}, 0);
    CPPUNIT_ASSERT(detect(scene, length).empty());
    std::swap(scene.reference, scene.surveillance);
    CPPUNIT_ASSERT(detect(scene, length).empty());
}

APGT_TEST(radar_refuses_sizes_out_of_range_by_name)
{
    const std::pair<apgt_radar_config, const char*> cases[] = {
        {apgt_radar_defaults(0, length, 1e-3), "num_taps"},
        {apgt_radar_defaults(1024, length, 1e-3), "integration"},
        {apgt_radar_defaults(32, length, NAN), "max_doppler"},
        {apgt_radar_defaults(8192, 1 << 25, 0.1), "lower num_taps"}};
    for (const auto& [config, words] : cases) {
        apgt_error error{};
        CPPUNIT_ASSERT(!apgt_radar_create(&config, &error));
        CPPUNIT_ASSERT(std::string(error.message).find(words) != std::string::npos);
    }
}

APGT_TEST(replay_follows_its_rows_and_stands_still_outside_them)
{
    for (const auto type : test::both_types) {
        std::mt19937 random(2);
        const auto x = test::noise(random, type, 5000);
        rows source{type};
        const apgt_replay_config config{type, 3, 1, rows::next, &source};
        apgt_replay* replay = apgt_replay_create(&config, nullptr);
        auto whole = test::pack(x, type), pieces = whole;
        apgt_replay_process(replay, whole.data(), whole.data(), x.size());
        apgt_replay_reset(replay);
        source.count = 0;
        for (size_t done = 0; done < x.size(); done += 125)
            apgt_replay_process(replay, &pieces[done * type], &pieces[done * type], 125);
        const size_t latency = apgt_replay_latency(replay);
        apgt_replay_destroy(replay);
        CPPUNIT_ASSERT(whole == pieces);

        const auto out = test::unpack(whole, type);
        test::signal error(x.size() - latency);
        for (size_t n = 1; n < error.size(); n++) {
            const sample tap = rows::first_tap(std::clamp(double(n), 500.0, 3500.0));
            error[n] = out[n + latency] - (type == APGT_REAL ? tap.real() : tap) * x[n + 1] -
                       0.5 * x[n - 1];
        }
        ASSERT_BELOW(test::db(error), -60);
    }
}
