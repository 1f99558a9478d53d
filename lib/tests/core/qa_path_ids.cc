// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/filters.h"
#include "support/grid.h"

extern "C" {
#include "core/paths/labels.h"
}

using namespace test;

namespace
{

using ids = std::vector<uint64_t>;

ids ids_of(const std::vector<apgt_path>& paths)
{
    ids all;
    for (const auto& path : paths)
        all.push_back(path.id);
    return all;
}

apgt_path at(double delay, double power_db = 0, double delay_rate = 0)
{
    return {delay, {}, power_db, 0, 0, delay_rate};
}

struct labeller {
    ids operator()(double time, std::vector<apgt_path> paths, double bandwidth = 1)
    {
        apgt_label_paths(&labels, paths.data(), int(paths.size()), time, bandwidth);
        return ids_of(paths);
    }

    apgt_labels labels{};
};

/// Three paths, of which the second is gone in the second third, and a fourth comes in the last.
void expect_lasting_ids(const std::function<std::vector<apgt_path>(int third)>& list_after)
{
    const ids first = ids_of(list_after(1)), second = ids_of(list_after(2)),
              last = ids_of(list_after(3));
    CPPUNIT_ASSERT(first == ids({1, 2, 3}));
    CPPUNIT_ASSERT(second == ids({1, 3}));
    CPPUNIT_ASSERT(last == ids({4, 1, 2, 3}));
}

const std::vector<echo> thirds[] = {{{10, 0.7}, {30, 0.4}, {50, 0.5}},
                                    {{10, 0.7}, {50, 0.5}},
                                    {{2, 0.3}, {10, 0.7}, {30, 0.4}, {50, 0.5}}};
constexpr size_t third_length = 20000;

scene changing_scene()
{
    scene s(APGT_COMPLEX, waveform::white, thirds[0], 25, 3 * third_length);
    for (size_t third : {1, 2}) {
        const scene later(s.type, waveform::white, thirds[third], 25, 3 * third_length);
        std::copy(later.received.begin() + ptrdiff_t(third * third_length), later.received.end(),
                  s.received.begin() + ptrdiff_t(third * third_length));
    }
    return s;
}

} // namespace

APGT_TEST(an_id_outlives_a_fade_and_is_never_given_again)
{
    labeller list;
    CPPUNIT_ASSERT(list(0, {at(5), at(20)}) == ids({1, 2}));
    CPPUNIT_ASSERT(list(1e8, {at(1), at(5.4)}) == ids({3, 1}));
    CPPUNIT_ASSERT(list(1.01e8, {at(5.1), at(19.7, -20)}) == ids({1, 2}));
    CPPUNIT_ASSERT(list(2e8, {at(1), at(5), at(21)}) == ids({4, 1, 5}));
    apgt_labels_forget(&list.labels);
    CPPUNIT_ASSERT(list(2e8, {at(5)}) == ids({6}));
}

APGT_TEST(close_paths_are_matched_one_to_one)
{
    labeller list;
    list(0, {at(10)});
    CPPUNIT_ASSERT(list(1, {at(9.9, -25), at(10.2)}) == ids({2, 1}));
    // The path that was there has the better claim than one that has gone.
    CPPUNIT_ASSERT(list(2, {at(10.1)}) == ids({1}));
    CPPUNIT_ASSERT(list(3, {at(9.95, -13)}) == ids({1}));

    labeller turns;
    turns(0, {at(10), at(10.7)});
    CPPUNIT_ASSERT(turns(1, {at(10)}) == ids({1}));
    CPPUNIT_ASSERT(turns(2, {at(10.7)}) == ids({2}));
}

APGT_TEST(moving_paths_keep_their_ids_as_they_cross)
{
    labeller list;
    list(0, {at(10, 0, 1e-4), at(14, 0, -1e-4), at(40, 0, 1e-4)});
    CPPUNIT_ASSERT(list(4e4, {at(10, 0, -1e-4), at(14, 0, 1e-4), at(40, 0, 1e-4)}) ==
                   ids({2, 1, 3}));
}

APGT_TEST(a_narrow_band_lets_a_delay_wander_further)
{
    labeller list;
    list(0, {at(10)}, 0.1);
    CPPUNIT_ASSERT(list(1, {at(14)}, 0.1) == ids({1}));
    CPPUNIT_ASSERT(list(2, {at(18)}, 1) == ids({2}));
}

APGT_TEST(a_full_memory_gives_up_the_paths_missing_longest)
{
    labeller list;
    const auto crowd = [](int index) {
        std::vector<apgt_path> paths(APGT_ESTIMATOR_MAX_PATHS);
        for (size_t k = 0; k < paths.size(); k++)
            paths[k] = at(1000.0 * index + 3.0 * double(k));
        return paths;
    };
    list(0, crowd(0));
    const ids second = list(1, crowd(1));
    list(2, crowd(2));
    CPPUNIT_ASSERT(list(3, crowd(1)) == second);
    CPPUNIT_ASSERT_EQUAL(uint64_t(3 * APGT_ESTIMATOR_MAX_PATHS + 1), list(4, crowd(0))[0]);
}

APGT_TEST(the_estimator_keeps_its_ids_whatever_the_capacity)
{
    const scene s = changing_scene();
    estimator e(s.type, 64);
    expect_lasting_ids([&](int third) {
        apgt_path strongest;
        CPPUNIT_ASSERT_EQUAL(1,
                             apgt_estimator_paths(e.run(s, third * third_length), &strongest, 1));
        CPPUNIT_ASSERT_EQUAL(uint64_t(1), strongest.id);
        return e.paths();
    });
}

APGT_TEST(the_filter_keeps_its_ids_until_it_is_reset)
{
    const scene s = changing_scene();
    filter f(apgt_filter_untuned(s.type, 64));
    const auto list_after = [&](int third) {
        f.run(s.reference, s.received, (third - 1) * third_length, third * third_length);
        std::vector<apgt_path> found(8);
        found.resize(apgt_filter_paths(f.get(), found.data(), int(found.size())));
        return found;
    };
    expect_lasting_ids(list_after);
    apgt_filter_reset(f.get());
    CPPUNIT_ASSERT(ids_of(list_after(1)) == ids({5, 6, 7}));
}

APGT_TEST(the_ofdm_estimator_keeps_its_ids_as_its_window_drifts)
{
    grid g({256, 200, comb_pilots(2)}, thirds[0], 25, 600);
    g.set_channel(200, thirds[1]);
    g.set_channel(400, thirds[2]);
    g.twist([](int m) { return std::pair(0.0, 0.01 * m); });
    ofdm receiver(g.size, 64);
    expect_lasting_ids([&](int third) { return receiver.run(g, 200 * third).paths(); });
}
