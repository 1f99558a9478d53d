# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_estimator
label: Channel Estimator (paths)
category: '[APGT]/Channel Estimation'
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
    label: Freeze Taps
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
    optional: true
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
    Measures the multipath channel between a known signal and a received one, and tracks each path's delay, gain and Doppler. Use it to sound a channel, or to cancel a known signal and its echoes. There is nothing to tune. If the streams come from radios with an unknown delay or carrier offset between them, put Align in front. The APGT Filter tracks whole taps instead, with the published algorithm, and is less accurate.

    Number of Taps: the range of delays to search, in samples. A generous range costs little.

    Sample Rate: only sets the units of the reported delays and Doppler shifts.

    Transmitter Distortion: also models the transmitter's I/Q image and amplifier distortion, which otherwise limit how deeply a strong signal can be cancelled. The reference must be the samples that went to the transmitter.

    Report Interval: samples between reports; 0 sends none.

    Max Active Taps: a limit on the number of non-zero taps; 0 is automatic.

    Tracking Time: the time constant with which path gains are averaged; 0 chooses it automatically. With a long one, static clutter is cancelled and moving echoes stay in the residual, as passive radar needs.

    Threshold Rule: the ID of a Threshold Rule block, for the taps beyond Max Active Taps. The default zeroes them.

    Taps Before Delay 0: extra taps for the early sidelobes of a path that falls between samples. The outputs are delayed by this many samples.

    Freeze Taps: stops adapting, and keeps cancelling.

    reference: the transmitted signal. received: the channel's output.

    prediction: the estimate of the received signal. residual: received minus prediction, which is what is left once the echoes and any DC offset are cancelled. A tag "locked" marks each change of lock. Both outputs may stay unconnected, but to use prediction, connect residual too.

    report: a PDU with the taps, the paths, whether the reference is wide enough to resolve their delays, the lock state, SNR and cancellation. Connect it to a QT GUI Channel Scope.

    command: a dict or pair with any of the keys reset, frozen, taps, sample_rate, report_interval, max_taps, tracking_time and threshold.

file_format: 1
