# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_ofdm_rx
label: OFDM Receiver (APGT)
category: '[APGT]/OFDM'
flags: [python]

# The ids are those of digital_ofdm_rx, so that a .grc file needs only the block's own changed.
parameters:
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: cp_len
    label: Cyclic Prefix Length
    dtype: int
    default: '16'
-   id: packet_len_key
    label: Packet Length Tag Key
    dtype: string
    default: length
-   id: occupied_carriers
    label: Occupied Carriers
    dtype: raw
    default: ()
    hide: ${ 'none' if len(occupied_carriers) else 'part' }
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: ()
    hide: ${ 'none' if len(pilot_carriers) else 'part' }
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: ()
    hide: ${ 'none' if len(pilot_symbols) else 'part' }
-   id: sync_word1
    label: Sync Word 1
    dtype: raw
    default: ()
    hide: ${ 'none' if len(sync_word1) else 'part' }
-   id: sync_word2
    label: Sync Word 2
    dtype: raw
    default: ()
    hide: ${ 'none' if len(sync_word2) else 'part' }
-   id: header_mod
    label: Header Modulation
    dtype: enum
    options: ['"BPSK"', '"QPSK"']
    option_labels: [BPSK, QPSK]
    option_attributes:
        bits: ['1', '2']
-   id: payload_mod
    label: Payload Modulation
    dtype: enum
    options: ['"BPSK"', '"QPSK"', '"8-PSK"']
    option_labels: [BPSK, QPSK, 8-PSK]
    option_attributes:
        bits: ['1', '2', '3']
-   id: scramble_bits
    label: Scramble Bits
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: log
    label: Log Debug Info
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   label: samples
    domain: stream
    dtype: complex

outputs:
-   label: packets
    domain: stream
    dtype: byte

asserts:
- ${ 8 <= fft_len <= 65536 }
- ${ 0 < cp_len < fft_len }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.ofdm_rx(
            ${fft_len}, ${cp_len}, 'frame_' + ${packet_len_key}, ${packet_len_key},
            bps_header=${header_mod.bits}, bps_payload=${payload_mod.bits},
            debug_log=${log}, scramble_bits=${scramble_bits},
            **{name: value for name, value in dict(
                occupied_carriers=${occupied_carriers}, pilot_carriers=${pilot_carriers},
                pilot_symbols=${pilot_symbols}, sync_word1=${sync_word1},
                sync_word2=${sync_word2}).items() if len(value)})

documentation: |-
    GNU Radio's OFDM Receiver with the OFDM estimator as its equalizer. It has the same parameters and ports, and gets more packets through noise and fading.

    Set every parameter as in the OFDM Transmitter. An empty list of carriers, pilots or sync words stands for the transmitter's default.

    Packet Length Tag Key: the key of the tag that gives the length of each packet at the output.

    Log Debug Info: writes the signals inside the receiver to files in the working folder.

file_format: 1
