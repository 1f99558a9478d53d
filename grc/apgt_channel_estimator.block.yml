# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_estimator
label: Channel Estimator
category: '[APGT]'
flags: [python, cpp]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [cc, ff]
    option_labels: [Complex, Float]
    option_attributes:
        dtype: [complex, float]
    hide: part
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '256'
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: distortion_order
    label: Transmitter Distortion
    dtype: enum
    default: '1'
    options: ['1', '3', '5', '7']
    option_labels: [None, Image and 3rd order, Up to 5th order, Up to 7th order]
    hide: ${ 'all' if type == 'ff' else 'part' if distortion_order == '1' else 'none' }
-   id: report_interval
    label: Report Interval (samples)
    category: Advanced
    dtype: int
    default: '8192'
    hide: part
-   id: max_taps
    label: Max Active Taps
    category: Advanced
    dtype: int
    default: '0'
    hide: ${ 'none' if max_taps else 'part' }
-   id: tracking_time
    label: Tracking Time (samples)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if tracking_time else 'part' }
-   id: threshold
    label: Threshold Rule
    category: Advanced
    dtype: raw
    default: apgt.threshold()
    hide: part
-   id: precursor
    label: Taps Before Delay 0
    category: Advanced
    dtype: int
    default: '16'
    hide: part
-   id: frozen
    label: Frozen
    category: Advanced
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: reference
    domain: stream
    dtype: ${ type.dtype }
-   label: received
    domain: stream
    dtype: ${ type.dtype }
-   id: command
    domain: message
    optional: true

outputs:
-   label: residual
    domain: stream
    dtype: ${ type.dtype }
-   label: prediction
    domain: stream
    dtype: ${ type.dtype }
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ 1 <= num_taps <= 1048576 }
- ${ 1e-6 <= sample_rate <= 1e15 }
- ${ 0 <= report_interval <= 1e12 }
- ${ 0 <= max_taps <= 8192 }
- ${ tracking_time == 0 or 16 <= tracking_time <= 1e9 }
- ${ 0 <= precursor <= 4096 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.channel_estimator_${type}(
            ${num_taps},
            sample_rate=${sample_rate},
            report_interval=${report_interval},
            max_taps=${max_taps},
            tracking_time=${tracking_time},
            threshold=${threshold},
            precursor=${precursor},
            distortion_order=${distortion_order if type == 'cc' else 1})
        self.${id}.set_frozen(${frozen})
    callbacks: &callbacks
    - set_sample_rate(${sample_rate})
    - set_report_interval(${report_interval})
    - set_max_taps(${max_taps})
    - set_tracking_time(${tracking_time})
    - set_threshold(${threshold})
    - set_frozen(${frozen})

cpp_templates:
    includes: ['#include <gnuradio/apgt/channel_estimator.h>']
    declarations: 'apgt::channel_estimator_${type}::sptr ${id};'
    make: |-
        this->${id} = apgt::channel_estimator_${type}::make(
            ${num_taps}, ${sample_rate}, ${report_interval}, ${max_taps}, ${tracking_time},
            ${threshold}, ${precursor}, ${distortion_order if type == 'cc' else 1});
        this->${id}->set_frozen(${frozen});
    callbacks: *callbacks
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        apgt\.threshold: 'apgt::threshold'
        'True': 'true'
        'False': 'false'

documentation: |-
    Finds the echoes of the reference in the received stream and follows them as they fade and move. There is nothing to tune.

    Number of Taps: the longest delay to look for, in samples. A generous span costs little. If the streams come from radios with an unknown delay or carrier offset between them, put Align in front.

    Sample Rate: only sets the units in which paths are reported.

    Transmitter Distortion: also learns the transmitter's I/Q image and its amplifier's distortion, which otherwise limit how deep a strong signal can be cancelled. The reference must be the samples that went to the transmitter.

    On the Advanced tab, a Max Active Taps or Tracking Time of 0 means automatic. With a long Tracking Time, moving echoes stay in the residual.

    residual: received minus prediction, which is what is left once the echoes and any DC offset are cancelled. Outputs trail inputs by Taps Before Delay 0. A tag "locked" marks each change of lock.

    report: a PDU with the taps, the paths, whether their delays are resolved, the lock, SNR and cancellation. Wire it to a Channel Scope.

    command: a dict or pair with any of the keys reset, frozen, taps, sample_rate, report_interval, max_taps, tracking_time and threshold.

file_format: 1
