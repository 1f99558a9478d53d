# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_vector_threshold
label: Vector Threshold
category: '[APGT]/Thresholds and Regression'
flags: [python, cpp]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [cc, ff]
    option_labels: [Complex, Float]
    option_attributes:
        io: [complex, float]
    hide: part
-   id: length
    label: Vector Length
    dtype: int
    default: '64'
-   id: sparsity
    label: Components Kept
    dtype: int
    default: '8'
-   id: threshold
    label: Threshold Rule
    dtype: raw
    default: 'apgt.threshold()'

inputs:
- {label: vector, dtype: '${ type.io }', vlen: '${ length }'}
- {id: command, domain: message, optional: true}

outputs:
- {label: sparse, dtype: '${ type.io }', vlen: '${ length }'}

asserts:
- ${ 1 <= length <= 2**20 }
- ${ 1 <= sparsity <= length }

templates:
    imports: from gnuradio import apgt
    make: apgt.vector_threshold_${type}(${length}, ${sparsity}, ${threshold})
    callbacks:
    - set_sparsity(${sparsity})
    - set_threshold(${threshold})

cpp_templates:
    includes: ['#include <gnuradio/apgt/vector_threshold.h>']
    declarations: apgt::vector_threshold_${type}::sptr ${id};
    make: this->${id} = apgt::vector_threshold_${type}::make(${length}, ${sparsity}, ${threshold});
    callbacks:
    - set_sparsity(${sparsity})
    - set_threshold(${threshold})
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        'apgt\.threshold': 'apgt::threshold'

documentation: |-
    Makes each vector sparse: keeps its largest components unchanged, and shrinks or zeroes the rest. Signs and phases are kept. A NaN or infinite component comes out as 0.

    Components Kept: how many are left unchanged.

    Threshold Rule: the ID of a Threshold Rule block, for the other components. The default zeroes them.

    command: a dict or pair with the key sparsity (Components Kept) or threshold.

file_format: 1
