# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_range_doppler
label: Range-Doppler (Passive Radar)
category: '[APGT]/Channel Estimation'
flags: [python, cpp]

parameters:
-   id: num_taps
    label: Delay Span (samples)
    dtype: int
    default: '256'
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: max_doppler
    label: Max Doppler (Hz)
    dtype: real
    default: '200'
-   id: integration
    label: Integration (s)
    dtype: real
    default: '1'
-   id: false_alarm
    label: False Alarms per Cell
    dtype: real
    default: 1e-9
    hide: part

inputs:
-   label: reference
    dtype: complex
-   label: surveillance
    dtype: complex

outputs:
-   domain: message
    id: map
    optional: true
-   domain: message
    id: detections
    optional: true

asserts:
- ${ 1 <= num_taps <= 8192 }
- ${ sample_rate > 0 and 32 * (num_taps + 32) <= integration * sample_rate <= 2**25 }
- ${ 4 <= max_doppler * integration and max_doppler <= sample_rate / 8 }
- ${ 0 < false_alarm <= 1e-3 }

templates:
    imports: from gnuradio import apgt
    make: apgt.range_doppler_cc(${num_taps}, ${sample_rate}, ${max_doppler}, ${integration}, ${false_alarm})

cpp_templates:
    includes: ['#include <gnuradio/apgt/range_doppler.h>']
    declarations: apgt::range_doppler_cc::sptr ${id};
    make: this->${id} = apgt::range_doppler_cc::make(${num_taps}, ${sample_rate}, ${max_doppler}, ${integration}, ${false_alarm});
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Finds moving targets with a transmitter that is not yours. It removes the direct signal and the clutter, maps the rest over delay and Doppler, and detects the targets. Nothing need cancel the clutter ahead of it.

    reference: the antenna that faces the transmitter.

    surveillance: the antenna that faces the targets. Both must share a clock and start together; otherwise put Align in front.

    Delay Span: the delays that are mapped. It must cover the clutter too.

    Max Doppler: how far the map reaches either way. Echoes within 3 / Integration of 0 Hz count as clutter.

    Integration: the time in each map. Twice as long finds a target 3 dB weaker, as long as it holds its Doppler.

    False Alarms per Cell: the chance that a cell of noise is taken for a target.

    map: for the QT GUI Radar Scope.

    detections: a dict for each integration, with the time and the vectors delay, doppler and snr_db.

file_format: 1
