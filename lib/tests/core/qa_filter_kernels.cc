// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/filters.h"

extern "C" {
#include "kernels/dense.h"
#include "kernels/rows.h"
#include "kernels/select.h"
}

using namespace test;

namespace
{

/// A copy of some samples, `offset` floats into a buffer, with padding after it.
struct placed {
    std::vector<float> buffer;
    int offset;
    apgt_sample_type type;
    size_t floats;

    placed(const signal& x, apgt_sample_type type, int offset)
        : buffer(pack(x, type)), offset(offset), type(type), floats(buffer.size())
    {
        buffer.insert(buffer.begin(), offset, 0);
        buffer.resize(buffer.size() + APGT_ROW_PADDING);
    }
    float* data() { return buffer.data() + offset; }
    signal read() { return unpack({data(), data() + floats}, type); }
};

sample widen(apgt_scalar value) { return {__real__ value, __imag__ value}; }

template <class Body>
void for_every_shape(int longest, Body body)
{
    std::mt19937 random(1);
    for (auto type : both_types)
        for (int count = 1; count <= longest; count++)
            for (int offset = 0; offset < 16; offset += type)
                body(random, type, count, offset);
}

} // namespace

APGT_TEST(dense_kernels_match_plain_loops)
{
    for_every_shape(70, [](auto& random, auto type, int count, int offset) {
        const signal a = noise(random, type, count), b = noise(random, type, count);
        const signal factors = noise(random, APGT_REAL, count);
        placed x(a, type, offset), y(b, type, offset / 4 * 2), real(factors, APGT_REAL, offset);
        ASSERT_BELOW(std::abs(widen(apgt_dot(type, x.data(), y.data(), count)) - dot(a, b)), 1e-4);
        ASSERT_BELOW(std::abs(widen(apgt_dot_conjugate(type, x.data(), y.data(), count)) -
                              dot(a, conjugate(b))),
                     1e-4);
        ASSERT_NEAR(apgt_energy(type, x.data(), count), energy(a), 1e-4);

        const sample gain(0.5, type == APGT_COMPLEX ? -2 : 0);
        apgt_scalar scalar = 0.5F;
        __imag__ scalar = float(gain.imag());
        APGT_KERNELS(dense)->add_scaled(type, y.data(), x.data(), scalar, count);
        ASSERT_BELOW(distance(y.read(), add(b, a, gain)), 1e-5);
        APGT_KERNELS(dense)->add_conjugate(type, y.data(), x.data(), scalar, count);
        ASSERT_BELOW(distance(y.read(), add(add(b, a, gain), conjugate(a), gain)), 1e-5);

        apgt_multiply(type, y.data(), x.data(), real.data(), count);
        apgt_powers(type, x.data(), real.data(), count);
        const signal products = y.read();
        for (int i = 0; i < count; i++) {
            ASSERT_BELOW(std::abs(products[i] - a[i] * factors[i]), 1e-5);
            ASSERT_NEAR(real.data()[i], std::norm(a[i]), 1e-5);
        }
        CPPUNIT_ASSERT(y.data()[y.floats] == 0 && real.data()[count] == 0);
    });
}

APGT_TEST(combine_matches_a_plain_loop)
{
    for_every_shape(420, [](auto& random, auto type, int count, int offset) {
        if (count > 70 && offset != count % 8 * 2)
            return;
        std::vector<int> indices = {0, 3, 4, 9};
        const signal line = noise(random, type, count + 9), gains = noise(random, type, 4);
        const signal before = noise(random, type, count);
        placed matrix(line, type, offset), values(gains, type, 0);
        const apgt_entries terms = {4, indices.data(), values.data()};
        for (int options = 0; options < 4; options++) {
            placed out(before, type, offset);
            APGT_KERNELS(row)->combine(type, matrix.data(), type, &terms, options, out.data(),
                                       count);
            signal expected = options & APGT_ADD_TO_OUTPUT ? before : signal(count);
            for (int j = 0; j < 4; j++) {
                const signal row(line.begin() + indices[j], line.begin() + indices[j] + count);
                expected =
                    add(expected, options & APGT_CONJUGATE_ROWS ? conjugate(row) : row, gains[j]);
            }
            ASSERT_BELOW(distance(out.read(), expected), 1e-4);
        }
    });
}

APGT_TEST(dot_tile_matches_plain_loops)
{
    for_every_shape(40, [](auto& random, auto, int count, int offset) {
        std::vector<placed> rows;
        rows.reserve(7);
        for (int i = 0; i < 7; i++)
            rows.emplace_back(noise(random, APGT_REAL, count), APGT_REAL, offset + i);
        const float* a[] = {rows[0].data(), rows[1].data(), rows[2].data(), rows[3].data()};
        const float* b[] = {rows[4].data(), rows[5].data(), rows[6].data()};
        float tile[APGT_TILE_ROWS][APGT_TILE_COLUMNS];
        APGT_KERNELS(row)->dot_tile(a, b, count, tile);
        for (int r = 0; r < APGT_TILE_ROWS; r++)
            for (int c = 0; c < APGT_TILE_COLUMNS; c++)
                ASSERT_NEAR(tile[r][c], dot(rows[r].read(), rows[4 + c].read()).real(), 1e-4);
    });
}

APGT_TEST(cross_spectrum_matches_a_plain_loop)
{
    std::mt19937 random(1);
    for (int count = 8; count <= 40; count += 8)
        for (bool conjugated : {false, true}) {
            const signal a = noise(random, APGT_COMPLEX, count),
                         b = noise(random, APGT_COMPLEX, count);
            placed x(a, APGT_COMPLEX, 0), y(b, APGT_COMPLEX, 2);
            APGT_KERNELS(row)->cross_spectrum(x.data(), y.data(), conjugated, count);
            const signal product = conjugated ? conjugate(x.read()) : x.read();
            for (int i = 0; i < count; i++)
                ASSERT_BELOW(std::abs(product[i] - a[i] * std::conj(b[i])), 1e-5);
        }
}

APGT_TEST(selection_matches_sorting_with_and_without_ties)
{
    for_every_shape(50, [](auto& random, auto type, int count, int offset) {
        signal x = noise(random, APGT_REAL, count);
        for (auto& value : x)
            value = type == APGT_REAL ? std::exp(20 * value.real()) : std::round(std::abs(value));
        placed values(x, APGT_REAL, offset);
        const auto order = by_magnitude(x);
        for (int rank = 1; rank <= count; rank++) {
            const float found = APGT_KERNELS(select)->kth_largest(values.data(), count, rank);
            CPPUNIT_ASSERT_EQUAL(values.data()[order[rank - 1]], found);
            std::vector<int> listed(count), expected;
            listed.resize(
                APGT_KERNELS(select)->at_least(values.data(), count, found, listed.data()));
            for (int i = 0; i < count; i++)
                if (values.data()[i] >= found)
                    expected.push_back(i);
            CPPUNIT_ASSERT(listed == expected);
        }
    });
}
