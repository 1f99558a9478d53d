// SPDX-License-Identifier: GPL-3.0-or-later
// Far carriers, fast drift, chirps and faint signals, in running streams and in stored ones.
#include "support/check.h"
#include "support/radios.h"

#include <apgt/acquisition.h>

using namespace test;

namespace
{

constexpr double lead = 4, slack = 6.5;

/// QPSK with half-sine pulses, `oversampling` samples a symbol.
signal symbols(unsigned seed, size_t oversampling, size_t count)
{
    std::mt19937 random(seed);
    signal x(count), pulse;
    for (size_t n = 0; n < count; n += oversampling)
        x[n] = std::polar(1.0, M_PI / 2 * double(random() % 4));
    for (size_t k = 0; k < 2 * oversampling; k++)
        pulse.emplace_back(std::sin(M_PI * double(k) / double(2 * oversampling)));
    return convolve(x, pulse);
}

signal echoed(const signal& x) { return convolve(x, {1, 0, 0, 0, 0, 0, 0, 0, 0, sample(0, 0.6)}); }

void assert_follows(const align_bench& bench, const radios& link, double ppm)
{
    const double cycles = link.sigma > 1 ? 1e-5 : 2e-6;
    CPPUNIT_ASSERT(bench.now().locked);
    ASSERT_NEAR(std::remainder(bench.now().carrier_offset - link.carrier_offset, 1), 0, cycles);
    ASSERT_NEAR(bench.now().drift_ppm, link.drift_ppm, ppm);
    ASSERT_NEAR(bench.now().delay, link.delay_at(bench.received.size()) - lead, slack);
}

/// How far the delay ever is from the link's, from an output sample on.
double worst_delay_error(const align_bench& bench, const radios& link, size_t from)
{
    double worst = 0;
    for (auto entry = bench.history.lower_bound(from); entry != bench.history.end(); ++entry)
        worst = std::max(worst, std::abs(entry->second.delay + lead - link.delay_at(entry->first)));
    return worst;
}

/// A sweep over `width` of the band, repeated.
signal chirps(size_t period, double width, size_t count)
{
    signal x(count);
    for (size_t n = 0; n < count; n++) {
        const auto t = double(n % period);
        x[n] = std::polar(1.0, M_PI * width * t * (t / double(period) - 1));
    }
    return x;
}

apgt_acquired acquired(const signal& x, const signal& y, apgt_acquisition_effort effort,
                       apgt_sample_type type = APGT_COMPLEX)
{
    const apgt_acquisition_offsets offsets{0, type == APGT_REAL ? 0 : 0.5, 0, 5000};
    const std::unique_ptr<apgt_acquisition, void (*)(apgt_acquisition*)> owner(
        apgt_acquisition_create(type, &offsets, nullptr), apgt_acquisition_destroy);
    apgt_acquisition_load(owner.get(), APGT_ALIGN_REFERENCE, pack(x, type).data(), x.size(),
                          nullptr);
    apgt_acquisition_load(owner.get(), APGT_ALIGN_RECEIVED, pack(y, type).data(), y.size(),
                          nullptr);
    apgt_acquired course = apgt_acquisition_find(owner.get(), -4000, 0, 4000, effort);
    if (course.found)
        CPPUNIT_ASSERT_EQUAL(APGT_OK,
                             apgt_acquisition_resolve(owner.get(), &course, 1000, 0, nullptr));
    return course;
}

void assert_on_course(const apgt_acquired& course, const radios& link, double samples, double ppm)
{
    CPPUNIT_ASSERT(course.found);
    ASSERT_NEAR(course.delay, link.delay_at(course.sample_index), samples);
    ASSERT_NEAR(course.carrier_offset, link.carrier_offset, 3e-6);
    ASSERT_NEAR(course.drift_ppm, link.drift_ppm, ppm);
}

} // namespace

APGT_TEST(finds_any_carrier_about_as_soon_as_a_near_one)
{
    const signal x = wideband(1, APGT_COMPLEX, 100'000);
    for (const radios& link : {radios{30, 0.021}, radios{-200, -0.13}, radios{900, 0.4999},
                               radios{0, -0.5}, radios{-40'000, 0.31}, radios{50'000, -0.05}}) {
        align_bench bench;
        bench.run(x, link(echoed(x)));
        assert_follows(bench, link, 0);
        ASSERT_BELOW(bench.first_with_lock(true), std::abs(link.delay) + 9000);
    }
}

APGT_TEST(finds_a_weak_signal_on_a_far_carrier)
{
    const signal x = wideband(2, APGT_COMPLEX, 200'000);
    const radios link{700, -0.07, 0, 4};
    assert_follows(align_bench().run(x, link(x)), link, 0);
}

APGT_TEST(does_not_lock_a_symbol_rate_away_from_the_carrier)
{
    for (size_t oversampling : {2, 4, 8}) {
        const signal x = symbols(3, oversampling, 60'000);
        const radios link{100, 1.0 / double(oversampling) - 0.004};
        assert_follows(align_bench().run(x, link(x)), link, 0);
    }
}

APGT_TEST(max_carrier_offset_limits_the_search)
{
    const signal x = wideband(4, APGT_COMPLEX, 60'000);
    for (double limit : {0.0, 0.02, 0.09, 0.11}) {
        auto config = apgt_align_defaults(APGT_COMPLEX);
        config.max_carrier_offset = limit;
        CPPUNIT_ASSERT_EQUAL(limit > 0.1,
                             align_bench(config).run(x, radios{50, 0.1}(x)).now().locked);
    }
}

APGT_TEST(finds_and_follows_fast_drift)
{
    for (auto type : both_types)
        for (double ppm : {-5000, -1500, -250, 400, 800, 2500, 5000}) {
            const signal x = wideband(5, type, 80'000);
            const radios link{300, type == APGT_REAL ? 0 : ppm * 2e-5, ppm, 0.03, type};
            align_bench bench(type);
            bench.run(x, link(echoed(x)));
            assert_follows(bench, link, 10);
            ASSERT_BELOW(worst_delay_error(bench, link, 40'000), slack);
        }
}

APGT_TEST(follows_fast_drift_in_a_narrow_band)
{
    const signal x = symbols(6, 8, 120'000);
    for (double ppm : {-5000, -1500, 500, 3000}) {
        const radios link{-2000, 0.033, ppm, 0.1};
        align_bench bench;
        bench.run(x, link(x));
        assert_follows(bench, link, 10);
        ASSERT_BELOW(bench.last_misfit_db(), -19);
    }
}

APGT_TEST(a_given_fast_drift_finds_a_weak_signal)
{
    const signal x = wideband(7, APGT_COMPLEX, 60'000);
    const radios link{-900, 0.004, -5000, 4};
    auto config = apgt_align_defaults(APGT_COMPLEX);
    config.drift_ppm = link.drift_ppm;
    assert_follows(align_bench(config).run(x, link(x)), link, 1e-6);
}

APGT_TEST(resamples_to_minus_50_db_at_the_fastest_drift)
{
    for (auto type : both_types)
        for (double ppm : {-5000, 5000}) {
            const signal x = wideband(8, type, 30'000);
            const radios link{10.5, 0, ppm, 0, type};
            auto config = apgt_align_defaults(type);
            config.delay = link.delay;
            config.carrier_offset = 0;
            config.drift_ppm = ppm;
            align_bench bench(config);
            bench.run(x, link(x));
            ASSERT_BELOW(db(add(bench.aligned, bench.received, -1), 100, 29'000), -50);
        }
}

APGT_TEST(a_far_carrier_and_fast_drift_give_the_same_however_the_streams_are_cut)
{
    const signal x = wideband(9, APGT_COMPLEX, 30'000), y = radios{-500, 0.2, 4000}(x);
    align_bench whole;
    CPPUNIT_ASSERT(whole.run(x, y, 1'000'000).now().locked);
    for (size_t chunk : {1, 513})
        CPPUNIT_ASSERT(align_bench().run(x, y, chunk).aligned == whole.aligned);
}

APGT_TEST(stored_samples_give_one_course_for_all_of_them)
{
    for (auto type : both_types)
        for (double ppm : {0, -4000}) {
            const signal x = wideband(10, type, 6000);
            const radios link{-700.3, type == APGT_REAL ? 0 : 0.37, ppm, 0.03, type};
            signal y = link(echoed(x));
            y[100] = NAN;
            y[3000] = 1e9;
            const apgt_acquired course = acquired(x, y, APGT_ACQUIRE_THOROUGH, type);
            assert_on_course(course, link, 0.15, 5);
            CPPUNIT_ASSERT(course.snr_db > 25 && course.repeat == 0 && course.coupling == 0);
        }
    const signal x = wideband(11, APGT_COMPLEX, 6000);
    CPPUNIT_ASSERT(!acquired(x, wideband(12, APGT_COMPLEX, 6000), APGT_ACQUIRE_THOROUGH).found);
    CPPUNIT_ASSERT(!acquired(x, signal(6000), APGT_ACQUIRE_DEEP).found);
}

APGT_TEST(an_acquisition_names_a_bad_argument)
{
    apgt_error error{};
    const apgt_acquisition_offsets offsets{0.1, 0, 0, 0};
    CPPUNIT_ASSERT(!apgt_acquisition_create(APGT_REAL, &offsets, &error));
    CPPUNIT_ASSERT(std::string(error.message).find("carrier_offset is 0.1") != std::string::npos);
}

APGT_TEST(the_restart_of_a_chirp_tells_its_delay_from_its_carrier)
{
    const signal x = chirps(10'000, 0.16, 70'000);
    for (const radios& link : {radios{1234, 8e-4, 0, 0.03}, radios{-300, -0.004, 0, 0.03}}) {
        const signal y = link(x);
        const apgt_acquired course = acquired(x, y, APGT_ACQUIRE_QUICK);
        assert_on_course(course, link, 0.5, 0.5);
        ASSERT_BELOW(course.coupling, 1);
        // Without the restart, these would be 50 and 250 samples off.
        const apgt_alignment live = align_bench().run(x, y).now();
        ASSERT_NEAR(live.carrier_offset, link.carrier_offset, 3e-5);
        ASSERT_NEAR(live.delay, link.delay - lead, 2 * slack);
    }
}

APGT_TEST(a_signal_20_db_under_the_noise_is_found_and_followed)
{
    const signal x = wideband(13, APGT_COMPLEX, 200'000);
    const radios link{2500, 0.002, 20, 10};
    const signal y = link(x);
    const apgt_acquired course = acquired(x, y, APGT_ACQUIRE_DEEP);
    assert_on_course(course, link, 0.2, 2);
    ASSERT_NEAR(course.snr_db, -20, 1);
    align_bench bench;
    assert_follows(bench.run(x, y), link, 5);
    CPPUNIT_ASSERT_EQUAL(SIZE_MAX, bench.first_with_lock(false, bench.first_with_lock(true)));
}
