# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_vector
label: Channel Vector
category: '[APGT]/Displays and Logs'
flags: [python, cpp]

parameters:
-   id: frequency_response
    label: Output
    dtype: enum
    options: ['False', 'True']
    option_labels: [Taps, Frequency response]
-   id: length
    label: Length
    dtype: int
    default: '256'
-   id: first_delay
    label: First Delay (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if first_delay else 'part' }
-   id: copies
    label: Copies of Each Vector
    dtype: int
    default: '1'
    hide: part

inputs:
-   domain: message
    id: report

outputs:
-   label: channel
    dtype: complex
    vlen: ${ length }

asserts:
- ${ 1 <= length <= 2**21 }
- ${ abs(first_delay) <= 2**24 }
- ${ 1 <= copies <= 16 }

templates:
    imports: from gnuradio import apgt
    make: apgt.channel_vector(${length}, ${first_delay}, ${frequency_response}, ${copies})

cpp_templates:
    includes: ['#include <gnuradio/apgt/channel_vector.h>']
    declarations: apgt::channel_vector::sptr ${id};
    make: |-
        this->${id} = apgt::channel_vector::make(
            ${length}, ${first_delay}, ${frequency_response}, ${copies});
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        'True': 'true'
        'False': 'false'

documentation: |-
    Turns each report of an estimator into a complex vector, for a file or for your own processing.

    Taps: the impulse response at Length delays, from First Delay on.

    Frequency response: the gain of the whole channel at Length evenly spaced frequencies, with DC in the middle. Its phase takes First Delay as a delay of 0.

    Copies: 1, unless the vectors lead to a QT GUI Vector Sink, which draws the second of those that it is handed and so needs 2.

file_format: 1
