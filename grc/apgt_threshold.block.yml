# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_threshold
label: Threshold Rule
category: '[APGT]/Thresholds and Regression'
flags: [show_id, python, cpp]

parameters:
-   id: rule
    label: Rule
    dtype: enum
    default: hard
    options: [hard, soft, scad, bridge, mcplus, garrote, n_garrote, hyperbolic, log,
              transformed_l1, table]
    option_labels: [Hard, Soft, SCAD, Bridge, MC+, Non-negative garrote, n-degree garrote,
                    Hyperbolic, Log, Transformed l1, Table of points]
-   id: mode
    label: Threshold Level
    dtype: enum
    default: adaptive
    options: [adaptive, fixed]
    option_labels: [Automatic, Fixed]
-   id: lam
    label: Fixed Level
    dtype: real
    default: '0.02'
    hide: ${ 'none' if mode == 'fixed' else 'all' }
-   id: alpha
    label: Shape (0 = default)
    dtype: real
    default: '0'
    hide: ${ 'none' if rule in ('scad', 'mcplus', 'log', 'transformed_l1') else 'all' }
-   id: gamma
    label: Exponent
    dtype: real
    default: '0.5'
    hide: ${ 'none' if rule == 'bridge' else 'all' }
-   id: degree
    label: Degree
    dtype: int
    default: '2'
    hide: ${ 'none' if rule == 'n_garrote' else 'all' }
-   id: points
    label: Points (in, out)
    dtype: raw
    default: '[(0.5, 0), (1, 0.9)]'
    hide: ${ 'none' if rule == 'table' else 'all' }
-   id: extra
    label: Extra Taps
    dtype: int
    default: '10'
    hide: ${ 'all' if mode == 'fixed' or rule in ('hard', 'scad', 'mcplus', 'table') else 'none' }
-   id: delta
    label: Extra Shrinkage
    dtype: real
    default: '0'
    hide: part
# The C++ generator takes a variable's type from this, and knows only plain ones.
-   id: value
    dtype: string
    default: hard
    hide: all

value: >-
    ${ apgt.threshold(str(rule), lam if mode == 'fixed' else None,
    alpha if alpha and rule in ('scad', 'mcplus', 'log', 'transformed_l1') else None,
    gamma, extra, delta, degree, points if rule == 'table' else []) }

asserts:
- ${ mode != 'fixed' or lam >= 0 }
- ${ rule != 'scad' or alpha == 0 or alpha > 2 }
- ${ rule != 'mcplus' or alpha == 0 or alpha > 1 }
- ${ alpha >= 0 }
- ${ 0 < gamma < 1 }
- ${ 1 <= degree <= 100 }
- ${ 0 <= extra <= 2**24 }
- ${ delta >= 0 }
- ${ rule != 'table' or 1 <= len(points) <= 64 and all(0 <= y <= x for x, y in points) }

templates:
    imports: from gnuradio import apgt
    var_make: >-
        self.${id} = ${id} = apgt.threshold("${rule}", ${lam if mode == 'fixed' else None},
        ${f'{alpha} or None' if rule in ('scad', 'mcplus', 'log', 'transformed_l1') else None},
        ${gamma}, ${extra}, ${delta}, ${degree}, ${points if rule == 'table' else []})
    callbacks:
    - >-
        self.set_${id}(apgt.threshold("${rule}", ${lam if mode == 'fixed' else None},
        ${f'{alpha} or None' if rule in ('scad', 'mcplus', 'log', 'transformed_l1') else None},
        ${gamma}, ${extra}, ${delta}, ${degree}, ${points if rule == 'table' else []}))

cpp_templates:
    includes: ['#include <gnuradio/apgt/threshold.h>']
    # The generator starts this with "std::string", and gets and sets the variable as one.
    var_make: |-
        ${id}_rule = "${rule}";
            struct ${id}_type : gr::apgt::threshold {
                using threshold::threshold;
                operator std::string() const { return rule(); }
                void operator=(const std::string& name) { *this = ${id}_type(name); }
            } ${id}{${id}_rule, ${lam if mode == 'fixed' else 'std::nullopt'},
        % if rule in ('scad', 'mcplus', 'log', 'transformed_l1'):
                (${alpha}) ? std::optional<double>(${alpha}) : std::nullopt,
        % else:
                std::nullopt,
        % endif
                ${gamma}, ${extra}, ${delta}, ${degree},
        % if rule == 'table':
                ${str(points).translate(str.maketrans('[]()', '{}{}'))}};
        % else:
                {}};
        % endif
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    A rule that makes an estimate sparse. The block that uses it keeps its K largest taps unchanged, K being its Active Taps, Max Active Taps or Components Kept. This rule shrinks or zeroes the others, and keeps their sign or phase. Put this block's ID in that block's Threshold Rule field.

    Rule: Hard zeroes taps up to the threshold and keeps the rest. Soft also subtracts the threshold from the rest. The others are curves that shrink small taps more than large ones.

    Threshold Level: Automatic follows the size of the taps and needs no tuning. A Fixed Level (lambda) is in the units of the taps.

    Shape (alpha): for SCAD (above 2; default 12) and MC+ (above 1; default 12), taps above this multiple of the threshold are unchanged. For Log (default 1) and Transformed l1 (default 2), a larger value is closer to Soft.

    Exponent (gamma): the exponent of the Bridge rule, between 0 and 1. Near 1 it is close to Soft.

    Degree: for the n-degree garrote. A higher one is closer to Hard.

    Points: your own curve, as up to 64 pairs of input and output magnitude in multiples of the threshold, joined by straight lines from (0, 0). Each output is from 0 to its input. A table's automatic threshold is the K-th largest magnitude.

    Extra Taps: sets the automatic threshold. The (K + Extra Taps)-th largest tap and all smaller ones become zero.

    Extra Shrinkage: subtracted from the magnitude of every tap outside the K largest, after the rule.

file_format: 1
