# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_ofdm_estimator
label: OFDM Estimator
category: '[APGT]/OFDM'
flags: [python, cpp]

parameters:
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '16'
-   id: constellation
    label: Constellation Object
    dtype: raw
    default: None
    hide: part
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: cp_len
    label: CP Length
    dtype: int
    default: '16'
-   id: packet_tag
    label: Packet Start Tag
    dtype: string
    default: '""'
    hide: ${ 'none' if packet_tag else 'part' }
-   id: report_interval
    label: Report Interval (samples)
    category: Advanced
    dtype: int
    default: '8192'
    hide: part

inputs:
-   label: known
    domain: stream
    dtype: complex
    vlen: ${ fft_len }
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fft_len }
-   id: command
    domain: message
    optional: true

outputs:
-   label: response
    domain: stream
    dtype: complex
    vlen: ${ fft_len }
    optional: true
-   label: equalized
    domain: stream
    dtype: complex
    vlen: ${ fft_len }
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ 8 <= fft_len <= 65536 }
- ${ 1 <= num_taps <= fft_len }
- ${ 1e-6 <= sample_rate <= 1e15 }
- ${ 0 <= cp_len <= 65536 }
- ${ 0 <= report_interval <= 1e12 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.ofdm_estimator_cc(
            ${fft_len},
            ${num_taps},
            constellation=${constellation},
            sample_rate=${sample_rate},
            cp_len=${cp_len},
            report_interval=${report_interval},
            packet_tag=${packet_tag})
    callbacks: &callbacks
    - set_sample_rate(${sample_rate})
    - set_report_interval(${report_interval})

cpp_templates:
    includes: ['#include <gnuradio/apgt/ofdm_estimator.h>']
    declarations: 'apgt::ofdm_estimator_cc::sptr ${id};'
    make: |-
        this->${id} = apgt::ofdm_estimator_cc::make(
            ${fft_len}, ${num_taps}, ${constellation}, ${sample_rate}, ${cp_len},
            ${report_interval}, ${packet_tag});
    callbacks: *callbacks
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        None: nullptr

documentation: |-
    Estimates an OFDM channel from its pilots, by finding and tracking its paths. Any pilot pattern works, and there is nothing to tune. Symbols have DC in the middle, as an FFT block with Shift gives them.

    known: the pilots of each symbol, and 0 on every other carrier. The OFDM Pilot Source gives this.

    received: the same symbols after the receiver's FFT.

    Number of Taps: the longest delay to look for, in samples; usually the length of the cyclic prefix.

    Constellation Object: the data's constellation, at its transmitted scale, to estimate from data decisions too. None uses the pilots alone.

    Sample Rate, CP Length (the cyclic prefix, in samples): only scale the reported delays and Doppler shifts.

    Report Interval: samples between reports; 0 sends none.

    Packet Start Tag: the key of a tag on the received stream that marks each packet's start, where carrier phase and timing may jump. Large jumps are detected without it.

    response: the channel's complex gain on every carrier. equalized: received divided by response. A tag "locked" marks each change of lock.

    report: a PDU with the taps, paths, lock and SNR, for a Channel Scope or a Channel Log Sink.

    command: a dict or pair with any of the keys reset, sample_rate, cp_len and report_interval.

file_format: 1
