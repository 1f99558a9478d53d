# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_ofdm_pilot_source
label: OFDM Pilot Source
category: '[APGT]/OFDM'
flags: [python, cpp]

parameters:
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: ((-21, -7, 7, 21),)
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: ((1, 1, 1, -1),)
-   id: sync_words
    label: Sync Words
    dtype: raw
    default: ()
-   id: frame_len
    label: Frame Length (symbols)
    dtype: int
    default: '0'

outputs:
-   label: known
    domain: stream
    dtype: complex
    vlen: ${ fft_len }

asserts:
- ${ 8 <= fft_len <= 65536 }
- ${ all(-fft_len <= k < fft_len for carriers in pilot_carriers for k in carriers) }
- ${ all(len(word) in (0, fft_len) for word in sync_words) }
- ${ 0 <= frame_len < 2**31 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.ofdm_pilot_source_c(
            ${fft_len}, ${pilot_carriers}, ${pilot_symbols}, ${sync_words}, ${frame_len})

cpp_templates:
    includes: ['#include <gnuradio/apgt/ofdm_pilot_source.h>']
    declarations: 'apgt::ofdm_pilot_source_c::sptr ${id};'
    make: |-
        <%
        def braced(items, form):
            return '{' + ', '.join(map(form, items)) + '}'
        def number(value):
            return 'gr_complex(%r, %r)' % (complex(value).real, complex(value).imag)
        %>this->${id} = apgt::ofdm_pilot_source_c::make(
            ${fft_len},
            ${braced(pilot_carriers(), lambda row: 'std::vector<int>' + braced(row, str))},
        % for rows in (pilot_symbols, sync_words):
            ${braced(rows(), lambda row: 'std::vector<gr_complex>' + braced(row, number))},
        % endfor
            ${frame_len});
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Repeats a pilot pattern, for the "known" input of the OFDM Estimator. Give it the lists that the transmitter's OFDM Carrier Allocator has; it sends the same symbols, with 0 in place of the data and DC in the middle.

    Pilot Carriers: for each symbol in turn, a list of carriers, numbered from 0 at DC.

    Pilot Symbols: for each symbol in turn, a list of the values on those carriers. Each of the two lists repeats with its own length.

    Sync Words: known OFDM symbols, of FFT Length values each, that start each frame.

    Frame Length: the symbols in a frame after its sync words. The pattern starts again with each frame. 0 is one endless frame.

    The first symbol that the estimator receives must be the first of the pattern.

file_format: 1
