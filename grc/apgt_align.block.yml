# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_align
label: Align
category: '[APGT]/Channel Estimation'
flags: [python, cpp]

parameters:
-   id: type
    label: Type
    dtype: enum
    default: cc
    options: [cc, ff]
    option_labels: [Complex, Float]
    option_attributes:
        item: [complex, float]
    hide: part
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: max_delay
    label: Max Delay (samples)
    dtype: int
    default: '65536'
-   id: delay_mode
    label: Delay
    category: Advanced
    dtype: enum
    default: find
    options: [find, fixed]
    option_labels: [Find and follow, Fixed]
    hide: part
-   id: delay
    label: Fixed Delay (samples)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if delay_mode == 'fixed' else 'all' }
-   id: carrier_mode
    label: Carrier Offset
    category: Advanced
    dtype: enum
    default: find
    options: [find, fixed]
    option_labels: [Find and follow, Fixed]
    hide: ${ 'part' if type == 'cc' else 'all' }
-   id: carrier_offset
    label: Fixed Offset (Hz)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if type == 'cc' and carrier_mode == 'fixed' else 'all' }
-   id: max_carrier_offset
    label: Max Offset (cycles/sample)
    category: Advanced
    dtype: real
    default: '0.5'
    hide: ${ 'part' if type == 'cc' and carrier_mode == 'find' else 'all' }
-   id: drift_mode
    label: Clock Drift
    category: Advanced
    dtype: enum
    default: find
    options: [find, fixed]
    option_labels: [Find and follow, Fixed]
    hide: part
-   id: drift_ppm
    label: Fixed Drift (ppm)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if drift_mode == 'fixed' else 'all' }
-   id: max_spread
    label: Max Spread (samples)
    category: Advanced
    dtype: int
    default: '1024'
    hide: part
-   id: report_interval
    label: Report Interval (samples)
    category: Advanced
    dtype: int
    default: '8192'
    hide: part
-   id: frozen
    label: Frozen
    category: Advanced
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: reference
    dtype: ${ type.item }
-   label: received
    dtype: ${ type.item }
-   domain: message
    id: command
    optional: true

outputs:
-   label: reference
    dtype: ${ type.item }
-   label: received
    dtype: ${ type.item }
-   domain: message
    id: report
    optional: true

asserts:
- ${ sample_rate > 0 }
- ${ 0 <= max_delay <= 2**24 }
- ${ delay_mode == 'find' or abs(delay) <= max_delay }
- ${ type == 'ff' or carrier_mode == 'find' or abs(carrier_offset) <= sample_rate / 2 }
- ${ 0 <= max_carrier_offset <= 0.5 }
- ${ drift_mode == 'find' or abs(drift_ppm) <= 5000 }
- ${ 1 <= max_spread <= 2**16 }
- ${ 0 <= report_interval <= 10**12 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.align_${type}(
            max_delay=${max_delay},
            sample_rate=${sample_rate},
            delay=${delay if delay_mode == 'fixed' else None},
            carrier_offset=${carrier_offset if type == 'cc' and carrier_mode == 'fixed' else None},
            drift_ppm=${drift_ppm if drift_mode == 'fixed' else None},
            report_interval=${report_interval},
            max_carrier_offset=${max_carrier_offset},
            max_spread=${max_spread})
        self.${id}.set_frozen(${frozen})
    callbacks:
    - set_sample_rate(${sample_rate})
    - set_delay(${delay if delay_mode == 'fixed' else None})
    - set_carrier_offset(${carrier_offset if type == 'cc' and carrier_mode == 'fixed' else None})
    - set_drift_ppm(${drift_ppm if drift_mode == 'fixed' else None})
    - set_max_carrier_offset(${max_carrier_offset})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})

cpp_templates:
    includes: ['#include <gnuradio/apgt/align.h>']
    declarations: apgt::align_${type}::sptr ${id};
    make: |-
        this->${id} = apgt::align_${type}::make(
            ${max_delay}, ${sample_rate},
            ${delay if delay_mode == 'fixed' else 'std::nullopt'},
            ${carrier_offset if type == 'cc' and carrier_mode == 'fixed' else 'std::nullopt'},
            ${drift_ppm if drift_mode == 'fixed' else 'std::nullopt'},
            ${report_interval}, ${max_carrier_offset}, ${max_spread});
        this->${id}->set_frozen(${frozen});
    callbacks:
    - set_sample_rate(${sample_rate})
    - set_delay(${delay if delay_mode == 'fixed' else 'std::nullopt'})
    - set_carrier_offset(${carrier_offset if type == 'cc' and carrier_mode == 'fixed' else 'std::nullopt'})
    - set_drift_ppm(${drift_ppm if drift_mode == 'fixed' else 'std::nullopt'})
    - set_max_carrier_offset(${max_carrier_offset})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})
    translations:
        'True': 'true'
        'False': 'false'
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Brings the reference into step with what a radio received. Wire both outputs to a Channel Estimator.

    It finds the delay between the streams, of either sign, and follows the carrier offset and the drift of the sample clocks. The received stream passes as it is, except that NaN and infinities become zero. The reference is shifted, rotated and resampled, so that the earliest path comes about 4 samples after it.

    An rx_time tag on either input closes a gap at once, if the signal confirms the gap. Samples lost without a tag are found by a new search. A "locked" tag on both outputs marks each change of lock.

    Max Delay: how far the delay is looked for, either way.

    Fixed Delay: a positive one makes the reference later. It still follows drift and tagged gaps. For two streams from one radio, fix the offset and the drift at 0.

    Max Offset: how far the carrier offset is looked for, nearest first, in cycles a sample: the offset in hertz over the sample rate. 0.5 is every offset.

    Fixed Drift: up to 5000 ppm, and positive when the receiver's sample clock is the faster.

    Max Spread: how far ahead of the strongest path the earliest is looked for. Raise it to the estimator's number of taps, if that is more.

    Frozen: holds the offset, the drift and the lock as they are.

    Reports are dicts of sample_index, sample_rate, locked, delay, carrier_offset, drift_ppm and bad_samples.

    Command keys: delay, carrier_offset, drift_ppm (each a number, or "auto"), max_carrier_offset, sample_rate, report_interval, frozen, reset.

file_format: 1
