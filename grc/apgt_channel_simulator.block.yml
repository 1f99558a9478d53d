# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_simulator
label: Channel Simulator
category: '[APGT]/Simulation'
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
-   id: profile
    label: Profile
    dtype: enum
    default: Custom
    options: [Custom, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, EPA, EVA, ETU, ITU-PedA, ITU-PedB,
              ITU-VehA, ITU-VehB, COST207-TU6, COST207-TU6alt, COST207-HT6, COST207-HT6alt,
              Brazil-A, Brazil-B, Brazil-D, Brazil-E, HF-F1487-low-quiet, HF-F1487-low-moderate,
              HF-F1487-low-disturbed, HF-F1487-mid-quiet, HF-F1487-mid-moderate,
              HF-F1487-mid-disturbed, HF-F1487-mid-disturbed-nvis, HF-F1487-high-quiet,
              HF-F1487-high-moderate, HF-F1487-high-disturbed]
-   id: model
    label: Measured Channel (JSON)
    dtype: file_open
    hide: ${ 'all' if profile != 'Custom' else 'none' if model else 'part' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: delays
    label: Delays (s)
    dtype: real_vector
    default: '[0, 12.5 / samp_rate, 40 / samp_rate]'
    hide: ${ 'none' if profile == 'Custom' and not model else 'all' }
-   id: powers_db
    label: Powers (dB)
    dtype: real_vector
    default: '[0, -6, -12]'
    hide: ${ 'none' if profile == 'Custom' and not model else 'all' }
-   id: k_factors
    label: K Factors (linear)
    dtype: real_vector
    default: '[]'
    hide: ${ 'all' if profile != 'Custom' or model else 'none' if len(k_factors) else 'part' }
-   id: delay_spread
    label: RMS Delay Spread (s)
    dtype: real
    default: 100e-9
    hide: ${ 'none' if profile.startswith('TDL') else 'all' }
-   id: doppler
    label: Max Doppler (Hz)
    dtype: real
    default: '1'
    hide: ${ 'all' if profile.startswith('HF') or profile == 'Custom' and model else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '30'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: report_interval
    label: Report Interval (samples)
    category: Advanced
    dtype: int
    default: '8192'
    hide: part

inputs:
-   label: reference
    dtype: ${ type.item }
-   domain: message
    id: command
    optional: true

outputs:
-   label: received
    dtype: ${ type.item }
-   domain: message
    id: report
    optional: true

asserts:
- ${ sample_rate > 0 }
- ${ profile != 'Custom' or 1 <= len(delays) <= 4096 }
- ${ profile != 'Custom' or 0 <= min(delays) and max(delays) * sample_rate <= 2**22 }
- ${ profile != 'Custom' or len(powers_db) in (0, len(delays)) }
- ${ profile != 'Custom' or all(-200 <= power <= 200 for power in powers_db) }
- ${ profile != 'Custom' or len(k_factors) <= len(delays) and all(k >= 0 for k in k_factors) }
- ${ not profile.startswith('TDL') or 0 < delay_spread * sample_rate <= 2e5 }
- ${ profile.startswith('HF') or 0 <= doppler <= sample_rate / 10 }
- ${ snr_db >= -200 }
- ${ 0 <= report_interval <= 10**12 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.channel_simulator_${type}(
        % if profile == 'Custom' and model():
            profile=${model},
        % elif profile == 'Custom':
            delays=${delays},
            powers_db=${powers_db},
            k_factors=${k_factors},
        % else:
            profile="${profile}",
        % endif
        % if profile.startswith('TDL'):
            delay_spread=${delay_spread},
        % endif
            sample_rate=${sample_rate},
        % if not (profile.startswith('HF') or profile == 'Custom' and model()):
            doppler=${doppler},
        % endif
            snr_db=${snr_db},
            seed=${seed},
            report_interval=${report_interval})
    callbacks:
    - set_sample_rate(${sample_rate})
    - ${ f"set_paths({delays}, {powers_db}, {k_factors})" if profile == 'Custom' and not model() else "" }
    - ${ f"set_delay_spread({delay_spread})" if profile.startswith('TDL') else "" }
    - ${ f"set_doppler({doppler})" if not (profile.startswith('HF') or profile == 'Custom' and model()) else "" }
    - set_snr_db(${snr_db})
    - set_report_interval(${report_interval})

cpp_templates:
    includes: ['#include <gnuradio/apgt/channel_simulator.h>']
    declarations: apgt::channel_simulator_${type}::sptr ${id};
    make: |-
        % if profile == 'Custom' and model():
        #error "A Measured Channel is read in Python; generate Python, or list its paths."
        % elif profile == 'Custom':
        this->${id} = apgt::channel_simulator_${type}::make(
        % for values in (delays, powers_db, k_factors):
            {${', '.join(repr(float(value)).replace('inf', 'INFINITY') for value in values())}},
        % endfor
            ${sample_rate}, ${doppler}, ${snr_db}, ${seed}, ${report_interval});
        % else:
        this->${id} = apgt::channel_simulator_${type}::make_standard(
            "${profile}", ${sample_rate}, ${'std::nullopt' if profile.startswith('HF') else doppler},
            ${snr_db}, ${delay_spread}, ${seed}, ${report_interval});
        % endif
    callbacks:
    - set_sample_rate(${sample_rate})
    - ${ f"set_delay_spread({delay_spread})" if profile.startswith('TDL') else "" }
    - ${ f"set_doppler({doppler})" if not profile.startswith('HF') else "" }
    - set_snr_db(${snr_db})
    - set_report_interval(${report_interval})
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Simulates a multipath fading channel with white Gaussian noise. The report port gives its true impulse response, for Tap Error and the QT GUI Channel Scope.

    Profile: a standard channel, whose path powers add up to 1, or Custom for your own paths. The TDL profiles are scaled to the RMS Delay Spread. Each HF profile sets its own Doppler spread.

    Measured Channel: with Custom, a file from "apgt estimate --statistics" or the Channel Log Sink, whose paths, K-factors and Doppler replace those below. Not for C++ flowgraphs.

    Delays, Powers: the delay and mean power of each path. Delays may fall between samples. If such a path is earlier than sample 7, every path is delayed by up to 7 whole samples, which keeps the channel causal; the true taps include that. With a Sample Rate of 1, delays are in samples and Doppler in cycles per sample.

    K Factors: the Rician K factor (steady power over fading power) of each path in turn. 0 is Rayleigh fading, more is Rician, and float('inf') is a fixed gain. Paths beyond the end of the list are Rayleigh.

    Max Doppler: the largest Doppler shift, up to a tenth of the sample rate. 0 gives a static channel.

    SNR: the mean SNR for an input of power 1.

    Seed: the same seed and settings give the same fading and noise.

    Report Interval: samples between reports; 0 sends none.

    command: a dict or pair with any of the keys paths, profile, delay_spread, sample_rate, doppler, snr_db, report_interval and reset.

file_format: 1
