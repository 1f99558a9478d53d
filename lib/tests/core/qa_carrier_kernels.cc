// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels on OFDM carriers and on spectra, against plain loops.
#include "support/grid.h"
#include "support/planes.h"

extern "C" {
#include "kernels/carriers.h"
#include "kernels/spectra.h"
}

using namespace test;

namespace
{

constexpr int count = 4 * APGT_CHUNK;

struct bench {
    bench()
    {
        for (int n = 0; n < count; n++)
            carriers.push_back(int32_t(random() % 65536) - 32768);
    }
    planes draw(apgt_sample_type type = APGT_COMPLEX) { return {noise(random, type, count), type}; }

    const apgt_carrier_kernels* kernels = APGT_KERNELS(carrier);
    std::mt19937 random{1};
    std::vector<int32_t> carriers;
    planes x = draw(), out = draw();
};

sample phasor(double angle) { return std::polar(1.0, 2 * M_PI * angle / 0x1p32); }

} // namespace

APGT_TEST(a_turn_is_exact_on_the_furthest_carriers)
{
    bench b;
    const uint32_t phase = b.random(), step = b.random();
    b.kernels->turn(b.carriers.data(), phase, step, b.x.at(0), b.out.at(0), count);
    for (int n = 0; n < count; n++)
        ASSERT_BELOW(std::abs(b.out[n] / b.x[n] - phasor(phase + double(step) * b.carriers[n])),
                     2e-6);
}

APGT_TEST(a_path_and_its_derivatives_match_their_formula)
{
    bench b;
    planes weights = b.draw(APGT_REAL), alias = b.draw(APGT_REAL), slope = b.draw(APGT_REAL);
    planes by_delay = b.draw(), by_reach = b.draw();
    const double delay = 12.25, size = 65536, change = 1e-6;
    const apgt_carrier_path path = {uint32_t(int64_t(-delay / size * 0x1p32)), 0, 1,
                                    float(2 * M_PI / size)};
    const apgt_planar out[] = {b.out.at(0), by_delay.at(0), by_reach.at(0)};
    b.kernels->path(&path, {b.carriers.data(), weights.re.data(), alias.re.data(), slope.re.data()},
                    3, out, count);
    for (int n = 0; n < count; n++) {
        const auto pulse = [&](double at, sample share) {
            const sample wrap = std::polar(1.0, std::copysign(2 * M_PI * at, b.carriers[n]));
            return weights[n] * std::polar(1.0, -2 * M_PI * at * b.carriers[n] / size) *
                   (1.0 + share * (wrap - 1.0));
        };
        const sample value = pulse(delay, alias[n]);
        expect(b.out[n], value);
        expect(by_delay[n], (pulse(delay + change, alias[n]) - value) / change);
        expect(by_reach[n], pulse(delay, alias[n] + slope[n]) - value);
    }
}

APGT_TEST(division_takes_any_level_and_gives_0_for_0)
{
    for (const double level : {1e-28, 1.0, 1e28}) {
        bench b;
        planes under(scaled(noise(b.random, APGT_COMPLEX, count), level), APGT_COMPLEX);
        under.re[5] = under.im[5] = 0;
        b.kernels->divide(b.x.at(0), under.at(0), b.out.at(0), count);
        for (int n = 0; n < count; n++)
            expect(b.out[n] * level, n == 5 ? 0 : b.x[n] / under[n] * level);
    }
}

APGT_TEST(the_nearest_point_is_chosen)
{
    bench b;
    planes points(qam(4), APGT_COMPLEX);
    b.kernels->nearest(points.at(0), 16, b.x.at(0), b.out.at(0), count);
    for (int n = 0; n < count; n++)
        expect(b.out[n], nearest_point(qam(4), b.x[n]));
}

APGT_TEST(the_screen_zeroes_only_bad_values)
{
    bench b;
    b.out = b.x;
    b.out.re[0] = NAN;
    b.out.im[1] = -INFINITY;
    b.out.im[2] = -101;
    CPPUNIT_ASSERT_EQUAL(3, b.kernels->screen(b.out.at(0), 100, count));
    for (int n = 0; n < count; n++)
        CPPUNIT_ASSERT(b.out[n] == (n < 3 ? 0 : b.x[n]));
}

APGT_TEST(logarithms_and_phasors_reach_the_rounding_of_floats)
{
    bench b;
    for (int n = 0; n < count; n++) {
        b.x.re[n] = std::exp(1.3F * (float(n) - count / 2.0F));
        b.x.im[n] *= 100;
    }
    APGT_KERNELS(spectrum)->logarithm(b.x.re.data(), b.out.re.data(), count);
    for (int n = 0; n < count; n++)
        ASSERT_NEAR(b.out.re[n], std::log(double(b.x.re[n])), 1e-5);
    APGT_KERNELS(spectrum)->polar(b.x.re.data(), b.x.im.data(), b.out.at(0), count);
    for (int n = 0; n < count; n++)
        expect(b.out[n] / b.x[n].real(), std::polar(1.0, b.x[n].imag()));
}
