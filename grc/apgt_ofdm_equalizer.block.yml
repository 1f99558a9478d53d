# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_ofdm_equalizer
label: OFDM Equalizer Object
category: '[APGT]/OFDM'
flags: [show_id, python]

parameters:
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: constellation
    label: Constellation Object
    dtype: raw
    default: digital.constellation_qpsk()
-   id: occupied_carriers
    label: Occupied Carriers
    dtype: raw
    default: ([k for k in range(-26, 27) if abs(k) not in (0, 7, 21)],)
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: ((-21, -7, 7, 21),)
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: ((1, 1, 1, -1),)
-   id: symbols_skipped
    label: Symbols Skipped
    dtype: int
    default: '0'
-   id: soft
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Decisions, Soft symbols]
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '0'
    hide: ${ 'none' if num_taps else 'part' }

value: >-
    ${ apgt.ofdm_equalizer(fft_len, constellation, occupied_carriers, pilot_carriers, pilot_symbols,
    symbols_skipped, soft, num_taps) }

asserts:
- ${ 8 <= fft_len <= 65536 }
- ${ all(-fft_len <= k < fft_len for carriers in pilot_carriers for k in carriers) }
- ${ 0 <= symbols_skipped < 2**31 }
- ${ 0 <= num_taps <= fft_len }

templates:
    imports: |-
        from gnuradio import apgt
        from gnuradio import digital
    var_make: >-
        self.${id} = ${id} = apgt.ofdm_equalizer(${fft_len}, ${constellation}, ${occupied_carriers},
        ${pilot_carriers}, ${pilot_symbols}, ${symbols_skipped}, ${soft}, ${num_taps})

documentation: |-
    A channel-estimating equalizer that replaces digital.ofdm_equalizer_simpledfe in GNU Radio's OFDM receiver. Put this block's ID in the Equalizer field of an OFDM Frame Equalizer.

    It estimates the channel's paths from each packet's sync word, pilots and data decisions. It keeps them from packet to packet, so give each OFDM Frame Equalizer an object of its own.

    Constellation Object: the data's constellation.

    Occupied Carriers, Pilot Carriers, Pilot Symbols: as in the transmitter's OFDM Carrier Allocator.

    Symbols Skipped: how many OFDM symbols of the pilot pattern come before the frame. For a payload, that is the length of the header.

    Output: the nearest constellation points, as the stock equalizer gives, or soft symbols for a soft decoder or a plot.

    Number of Taps: the longest delay to look for, in samples. 0 is half the FFT length.

file_format: 1
