# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_ofdm_sync
label: OFDM Synchroniser
category: '[APGT]/OFDM'
flags: [python, cpp]

parameters:
-   id: standard
    label: Standard
    dtype: enum
    options: [dab, dvbt, dvbt_7, dvbt_6, lte]
    option_labels: [DAB, DVB-T, DVB-T (7 MHz), DVB-T (6 MHz), LTE]
    option_attributes:
        word: [dab, dvbt, dvbt-7, dvbt-6, lte]
        width: [1536000, 7620000, 6667500, 5715000, 1100000]
        least: [2048, 2048, 2048, 2048, 128]
        most: [2048, 8192, 8192, 8192, 2048]
        usual: [2048, 8192, 8192, 8192, 128]
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '0'
    hide: ${ 'none' if fft_len else 'part' }
-   id: carrier_offset
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if carrier_offset else 'part' }

inputs:
-   label: samples
    domain: stream
    dtype: complex

outputs:
-   label: known
    domain: stream
    dtype: complex
    vlen: ${ fft_len or standard.usual }
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fft_len or standard.usual }
-   id: estimator
    domain: message
    optional: true

asserts:
- ${ standard.width <= sample_rate <= 128e6 }
- ${ fft_len == 0 or standard.least <= fft_len <= standard.most and fft_len & (fft_len - 1) == 0 }
- ${ abs(carrier_offset) <= max(sample_rate - standard.width, 0) / 2 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.ofdm_sync_cc(
            "${standard.word}", ${sample_rate}, ${fft_len} or ${standard.usual}, ${carrier_offset})

cpp_templates:
    includes: ['#include <gnuradio/apgt/ofdm_sync.h>']
    declarations: 'apgt::ofdm_sync_cc::sptr ${id};'
    make: |-
        this->${id} = apgt::ofdm_sync_cc::make(
            "${standard.word}", ${sample_rate}, ${fft_len} ? ${fft_len} : ${standard.usual},
            ${carrier_offset});
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Finds a DAB, DVB-T or LTE signal in a radio's samples, follows its carrier and clock, and feeds the OFDM Estimator. It finds the signal again after an overflow or a retune.

    Connect known, received and estimator to the OFDM Estimator's known, received and command. Give that block the same FFT Length, and a quarter of it as Number of Taps. For DAB, also give it the Constellation Object digital.constellation_calcdist([1, 1j, -1, -1j], [], 4, 1).

    Sample Rate: any that holds the signal, up to 128e6.

    FFT Length: 0 gives 2048 for DAB, 8192 for DVB-T in either mode, and 128 for the central 1.4 MHz of an LTE cell. For more of a cell, give up to 2048.

    Carrier Offset: roughly where the signal lies, if the radio is not tuned to it.

    known, received: each symbol's pilots, and the symbol itself. Both are 0 while there is no signal, and a tag "synchronised" marks each change.

    estimator: sets the estimator's units for the signal that was found, and resets it when that is lost.

file_format: 1
