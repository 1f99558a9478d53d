# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_delay_profile
label: Delay Profile
category: '[APGT]/Displays and Logs'
flags: [python, cpp]

parameters:
-   id: length
    label: Length (taps)
    dtype: int
    default: '256'
-   id: first_delay
    label: First Delay (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if first_delay else 'part' }
-   id: floor_db
    label: Floor (dB)
    dtype: real
    default: '-100'
-   id: copies
    label: Copies of Each Vector
    dtype: int
    default: '2'
    hide: part

inputs:
-   domain: message
    id: report

outputs:
-   label: dB
    dtype: float
    vlen: ${ length }

asserts:
- ${ 1 <= length <= 2**21 }
- ${ abs(first_delay) <= 2**24 }
- ${ -400 <= floor_db <= 400 }
- ${ 1 <= copies <= 16 }

templates:
    imports: from gnuradio import apgt
    make: apgt.delay_profile(${length}, ${first_delay}, ${floor_db}, ${copies})
    callbacks:
    - set_floor_db(${floor_db})

cpp_templates:
    includes: ['#include <gnuradio/apgt/delay_profile.h>']
    declarations: apgt::delay_profile::sptr ${id};
    make: this->${id} = apgt::delay_profile::make(${length}, ${first_delay}, ${floor_db}, ${copies});
    callbacks:
    - set_floor_db(${floor_db})
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Turns each channel report, real or complex, into a power delay profile: a vector of floats with the power of each tap in dB, for GNU Radio's own sinks.

    Length, First Delay: the vector covers Length delays, one sample apart, starting at First Delay.

    Floor: the value given to a tap that is zero, weaker than this, or outside the report.

    Copies of Each Vector: the QT GUI Vector Sink draws only the second of the vectors that it receives, so it needs 2. Choose 1 for a file or any other sink.

    report: from the Channel Estimator, or any block that reports taps.

file_format: 1
