// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator's kernels against plain loops, at many small lengths and pointer offsets.
#include "support/planes.h"

extern "C" {
#include "kernels/bank.h"
#include "kernels/bins.h"
}

#include <numeric>

using namespace test;

namespace
{

constexpr int room = 320;

struct square {
    static constexpr int size = 2 * APGT_ROW_GROUP;

    square() = default;
    explicit square(std::mt19937& random)
    {
        const signal values = noise(random, APGT_COMPLEX, re.size());
        for (size_t i = 0; i < re.size(); i++) {
            re[i] = values[i].real();
            im[i] = values[i].imag();
        }
    }
    operator apgt_matrix() { return {re.data(), im.data(), size}; }
    sample operator()(int row, int column) const
    {
        return {re[row * size + column], im[row * size + column]};
    }

    std::vector<double> re = std::vector<double>(size_t(size) * size), im = re;
};

/// Calls check(random, type, terms, count, start).
template <class Check>
void for_each_shape(Check check)
{
    std::mt19937 random(1);
    for (auto type : both_types)
        for (int terms : {1, 2, 3, 7, 14})
            for (int count : {16, 48, 64, 144})
                for (int start : {128, 129, 135})
                    check(random, type, terms, count, start);
}

} // namespace

APGT_TEST(filters_are_convolutions)
{
    for_each_shape([](auto& random, auto type, int terms, int count, int start) {
        const auto* kernels = APGT_KERNELS(planar);
        const int length = 5 * terms;
        planes x(noise(random, type, room), type), y(noise(random, type, room), type);
        planes taps(noise(random, type, room), type), sum(signal(room), type), one = sum,
                                                                               three = sum;
        const float* const filters[] = {&taps.re[0], &taps.re[1], &taps.re[2]};
        planes unused = sum;
        const apgt_planar single = one.at(0),
                          triple[] = {unused.at(0), unused.at(count), three.at(0)};
        kernels->convolve(taps.at(0), length, x.at(start), y.at(start), sum.at(0), count);
        kernels->filter(filters, 1, length, x.at(start), &single, count);
        kernels->filter(filters, 3, length, x.at(start), triple, count);
        for (int n = 0; n < count; n++) {
            sample wanted[3] = {y[start + n]};
            for (int k = 0; k < length; k++) {
                wanted[0] += taps[k] * x[start + n - k];
                wanted[1] += taps[k].real() * x[start + n - k];
                wanted[2] += taps[k + 2].real() * x[start + n - k];
            }
            expect(sum[n], wanted[0]);
            expect(one[n], wanted[1]);
            expect(three[n], wanted[2]);
        }
    });
}

APGT_TEST(a_mix_has_gains_that_are_polynomials_in_time)
{
    for_each_shape([](auto& random, auto type, int terms, int count, int start) {
        planes x(noise(random, type, room), type), gains(noise(random, type, room), type);
        planes times(noise(random, APGT_REAL, room), APGT_REAL), out(signal(room), type);
        std::vector<apgt_term> list(terms);
        for (int k = 0; k < terms; k++) {
            list[k].signal = x.at(start - k);
            std::copy_n(gains.re.begin() + 3L * k, 3, list[k].re);
            std::copy_n(gains.im.begin() + 3L * k, 3, list[k].im);
        }
        APGT_KERNELS(planar)->mix(list.data(), terms, 16, times.re.data(), out.at(0), count);
        for (int n = 0; n < count; n++) {
            sample wanted = 0;
            for (int k = 0; k < 3 * terms; k++)
                wanted += gains[k] * std::pow(times[n].real(), k % 3) * x[start - k / 3 + 16 + n];
            expect(out[n], wanted);
        }
    });
}

APGT_TEST(gram_matrices_and_energies_are_inner_products)
{
    for_each_shape([](auto& random, auto type, int terms, int count, int start) {
        const auto* kernels = APGT_KERNELS(planar);
        planes x(noise(random, type, room), type);
        std::vector<apgt_planar> signals(terms);
        for (int k = 0; k < terms; k++)
            signals[k] = x.at(start - k);
        square whole, border;
        kernels->gram(signals.data(), terms, count, whole);
        kernels->gram_border(signals.data(), terms, count, border);
        for (int i = 0; i < terms; i++)
            for (int j = i; j < terms; j++) {
                sample wanted = 0;
                for (int n = start; n < start + count; n++)
                    wanted += std::conj(x[n - i]) * x[n - j];
                expect(whole(i, j), wanted);
                expect(border(i, j), i == j || j == terms - 1 ? wanted : 0);
            }
        float energies[room / APGT_CHUNK];
        kernels->energies(signals[0], 0.5, 0, count, energies);
        const apgt_moments moments = kernels->moments(signals[0], count);
        expect(moments.energy, whole(0, 0));
        expect(std::accumulate(energies, energies + count / APGT_CHUNK, 0.0),
               moments.energy - moments.re + 0.25 * count);
    });
}

APGT_TEST(the_limit_withholds_only_what_would_do_harm)
{
    for_each_shape([](auto& random, auto type, int /*terms*/, int count, int start) {
        planes e(noise(random, type, room), type), y(noise(random, type, room), type);
        planes p(noise(random, type, room), type), residual(signal(room), type),
            predicted = residual;
        const planes allowances(noise(random, APGT_REAL, room), APGT_REAL);
        const auto limit = APGT_KERNELS(planar)->limit;
        limit(e.at(start), y.at(start), {}, allowances.re.data(), residual.at(start), count);
        limit(e.at(start), y.at(start), p.at(start), allowances.re.data(), predicted.at(start),
              count);
        for (int n = start; n < start + count; n++) {
            const bool harm =
                std::norm(e[n]) > 2 * std::norm(y[n]) + allowances.re[(n - start) / APGT_CHUNK];
            expect(residual[n], harm ? y[n] : e[n]);
            expect(predicted[n], harm ? 0 : p[n]);
        }
    });
}

APGT_TEST(spectra_multiply_bin_by_bin)
{
    std::mt19937 random(2);
    const auto* kernels = APGT_KERNELS(bin);
    const signal a = noise(random, APGT_COMPLEX, 48), b = noise(random, APGT_COMPLEX, 48);
    const auto left = pack(a, APGT_COMPLEX), right = pack(b, APGT_COMPLEX);
    auto product = left, cross = left, sum = left;
    kernels->add_product(product.data(), left.data(), right.data(), 48);
    kernels->cross_spectrum(cross.data(), left.data(), right.data(), 48);
    const double energy = kernels->add_cross_spectrum(sum.data(), left.data(), right.data(), 48);
    for (size_t f = 0; f < a.size(); f++) {
        expect(unpack(product, APGT_COMPLEX)[f], a[f] + a[f] * b[f]);
        expect(unpack(cross, APGT_COMPLEX)[f], a[f] * std::conj(b[f]));
        expect(unpack(sum, APGT_COMPLEX)[f], a[f] + a[f] * std::conj(b[f]));
    }
    ASSERT_NEAR(10 * std::log10(energy / 48), db(unpack(cross, APGT_COMPLEX)), 1e-3);
}

APGT_TEST(matrix_steps_follow_their_formulas)
{
    std::mt19937 random(3);
    const auto* kernels = APGT_KERNELS(matrix);
    square before(random), w(random), downdated = before, combined, moved = before;
    constexpr int paths = 5;
    const double step = 0.7, keep[paths] = {1, 0.9, 0.5, 0, 0.8};
    kernels->downdate(downdated, 2, 11, w, 0.3);
    kernels->combine(before, 2, 11, w, combined);
    kernels->propagate(moved, paths, step, keep);
    const auto transition = [&](int to, int from) {
        const int order = from / paths - to / paths;
        if (to % paths != from % paths || order < 0)
            return 0.0;
        return (to < paths ? 1 : keep[to % paths]) * std::pow(step, order) / (order == 2 ? 2 : 1);
    };
    for (int c = 0; c < 3 * paths; c++) {
        sample sum = 0;
        for (int r = 0; r < 3 * paths; r++) {
            const double inside = r >= 2 && r < 11;
            sum += inside * w(0, r) * before(r, c);
            expect(downdated(r, c), before(r, c) - inside * 0.3 * std::conj(w(0, r)) * w(0, c));
            sample wanted = 0;
            for (int i = 0; i < 3 * paths; i++)
                for (int j = 0; j < 3 * paths; j++)
                    wanted += transition(r, i) * before(i, j) * transition(c, j);
            expect(moved(r, c), wanted);
        }
        expect(combined(0, c), sum);
    }
}

APGT_TEST(a_bank_without_process_noise_fits_a_parabola)
{
    apgt_bank bank{};
    const apgt_bank_models models{};
    for (int entry : {APGT_VV, APGT_SS, APGT_CC})
        std::fill_n(bank.covariance[entry], APGT_BANK_SIZE, 1e3);
    double errors[APGT_BANK_SIZE];
    for (int t = 1; t <= 6; t++) {
        const apgt_reading reading = {1, 1, 2 + 0.5 * t * t, -3.0 * t, 1e-6, 0};
        APGT_KERNELS(bank)->update(&bank, &models, &reading, errors);
    }
    for (int m = 0; m < APGT_BANK_SIZE; m++) {
        expect({bank.re[0][m], bank.im[0][m]}, {20, -18});
        expect({bank.re[1][m], bank.im[1][m]}, {6, -3});
        expect({bank.re[2][m], bank.im[2][m]}, 1);
        ASSERT_BELOW(errors[m], 1e-8);
    }
}

APGT_TEST(losses_are_measured_from_the_least_and_weigh_the_levels)
{
    double losses[APGT_BANK_SIZE];
    const double none[APGT_BANK_SIZE] = {};
    for (int m = 0; m < APGT_BANK_SIZE; m++)
        losses[m] = 7 + (m - 9) * (m - 9);
    CPPUNIT_ASSERT_EQUAL(9, APGT_KERNELS(bank)->rebase(losses, 20));
    for (int m = 0; m < APGT_BANK_SIZE; m++)
        expect(losses[m], std::min((m - 9) * (m - 9), 20));
    expect(APGT_KERNELS(bank)->mean_level(losses, none), 9);
}

APGT_TEST(columns_are_combined_as_a_matrix_times_a_vector)
{
    std::mt19937 random(2);
    for (int columns : {1, 2, 3, 5})
        for (int count : {16, 48}) {
            constexpr int stride = 64;
            planes x(noise(random, APGT_COMPLEX, room), APGT_COMPLEX);
            planes gains(noise(random, APGT_COMPLEX, room), APGT_COMPLEX);
            planes before(noise(random, APGT_COMPLEX, room), APGT_COMPLEX), out = before;
            APGT_KERNELS(planar)->combine(gains.at(0), columns, x.at(0), stride, out.at(0), count);
            for (int n = 0; n < room; n++) {
                sample wanted = before[n];
                for (int k = 0; n < count && k < columns; k++)
                    wanted += gains[k] * x[n + k * stride];
                ASSERT_BELOW(std::abs(out[n] - wanted), 1e-5);
            }
        }
}
