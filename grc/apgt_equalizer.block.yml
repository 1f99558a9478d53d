# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_equalizer
label: Sparse Channel Equalizer
category: '[APGT]/Channel Estimation'
flags: [python]

parameters:
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '128'
-   id: constellation
    label: Constellation Object
    dtype: raw
    default: digital.constellation_bpsk()
-   id: sps
    label: Samples per Symbol
    dtype: int
    default: '2'
-   id: training_sequence
    label: Training Sequence
    dtype: complex_vector
    default: '[1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]'
-   id: training_start_tag
    label: Training Start Tag
    dtype: string
    default: '""'
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: report_interval
    label: Report Interval (samples)
    category: Advanced
    dtype: int
    default: '8192'
    hide: part
-   id: lookback
    label: Lookback (symbols)
    category: Advanced
    dtype: int
    default: '-1'
    hide: part

inputs:
-   label: received
    domain: stream
    dtype: complex
-   id: command
    domain: message
    optional: true

outputs:
-   label: symbols
    domain: stream
    dtype: complex
-   id: report
    domain: message
    optional: true

asserts:
- ${ 1 <= sps <= 8 }
- ${ 1 <= num_taps <= 4096 * sps }
- ${ 7 <= len(training_sequence) <= 2**20 }
- ${ 1e-6 <= sample_rate <= 1e15 }
- ${ 0 <= report_interval <= 1e12 }
- ${ -1 <= lookback <= 4096 }

templates:
    imports: |-
        from gnuradio import apgt
        from gnuradio import digital
    make: |-
        apgt.equalizer_cc(
            ${num_taps},
            ${constellation},
            ${sps},
            ${training_sequence},
            training_start_tag=${training_start_tag},
            sample_rate=${sample_rate},
            report_interval=${report_interval},
            lookback=${lookback})
    callbacks:
    - set_sample_rate(${sample_rate})
    - set_report_interval(${report_interval})

documentation: |-
    A decision-feedback equalizer for single-carrier links with long, fading echoes. It estimates the channel from a training sequence, and then from its own decisions. There is nothing to tune, and it needs no matched filter, symbol sync or carrier loop in front.

    Number of Taps: the longest delay of an echo, in samples.

    Constellation Object: the data's constellation. The output symbols have its scale.

    Training Sequence: 7 or more known symbols, on the same scale, sent once or in every frame.

    Training Start Tag: the key of a tag on the sample at which the training starts to arrive, such as corr_est from a Correlation Estimator. If this is empty, the block finds the training itself, and tags its first output symbol "training".

    Sample Rate: the input's rate. It only sets the units of the reported delays and Doppler shifts.

    Report Interval: samples between reports; 0 sends none.

    Lookback: how many symbols before a training it also decodes, for bursts with the training in the middle. -1 is 256 for a training of up to 64 symbols, and otherwise 0.

    symbols: one soft symbol for each symbol period, and 0 until the first burst. They are delayed by about eight times the duration of Number of Taps, at least 160 symbols, plus the lookback. Tags stay with their symbols. A tag "locked" marks each change of lock.

    report: a PDU with the taps, paths, lock and output SNR, for a Channel Scope or a Channel Log Sink.

    command: a dict or pair with any of the keys reset, sample_rate and report_interval.

file_format: 1
