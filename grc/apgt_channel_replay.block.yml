# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_replay
label: Channel Replay
category: '[APGT]/Simulation'
flags: [python]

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
-   id: filename
    label: Taps File (npz)
    dtype: file_open
    default: taps.npz
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'True'

inputs:
-   label: reference
    dtype: ${ type.item }

outputs:
-   label: received
    dtype: ${ type.item }

asserts:
- ${ bool(filename) }

templates:
    imports: from gnuradio import apgt
    make: apgt.channel_replay_${type}(${filename}, ${repeat})

documentation: |-
    Passes any signal through a channel that was measured, fade for fade. It adds no noise.

    Taps File: from "apgt estimate --taps" or the Channel Log Sink. The input must have the sample rate of that measurement, and stay within its band.

    Repeat: at the end of the file, start again. Otherwise the last taps stay.

    The output trails the input by a little more than the length of the taps; latency() gives the samples.

file_format: 1
