// SPDX-License-Identifier: GPL-3.0-or-later
// Signals as the kernels take them, and the tolerance of their single precision.
#pragma once

#include "check.h"
#include "signals.h"

extern "C" {
#include "kernels/planar.h"
}

namespace test
{

struct planes {
    planes(const signal& values, apgt_sample_type sample_type) : type(sample_type)
    {
        for (auto value : values) {
            re.push_back(float(value.real()));
            im.push_back(float(value.imag()));
        }
    }
    apgt_planar at(int index) { return {&re[index], type == APGT_COMPLEX ? &im[index] : nullptr}; }
    sample operator[](int index) const { return {re[index], im[index]}; }

    apgt_sample_type type;
    std::vector<float> re, im;
};

inline void expect(sample got, sample wanted)
{
    ASSERT_BELOW(std::abs(got - wanted), 2e-4 * (1 + std::abs(wanted)));
}

} // namespace test
