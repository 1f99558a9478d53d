# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_channel_scope
label: QT GUI Channel Scope
category: '[APGT]/Displays and Logs'
flags: [python, need_qt_gui]

parameters:
-   id: title
    label: Title
    dtype: string
    default: '""'
    hide: ${ 'none' if title else 'part' }
-   id: range_db
    label: Range (dB)
    dtype: real
    default: '60'
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: part
-   id: bandwidth
    label: Bandwidth / Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'part' if bandwidth == 0 else 'none' }
-   id: view
    label: First Tab
    dtype: enum
    default: waterfall
    options: [waterfall, frequency, doppler]
    option_labels: [Waterfall, Frequency response, Delay-Doppler]
    hide: part
-   id: average
    label: Average (frames)
    dtype: int
    default: '1'
    hide: ${ 'part' if average == 1 else 'none' }
-   id: peak_hold
    label: Peak Hold
    dtype: bool
    default: 'False'
    hide: ${ 'none' if peak_hold else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: report
-   domain: message
    id: truth
    optional: true
-   domain: message
    id: error
    optional: true

asserts:
- ${ 10 <= range_db <= 200 }
- ${ sample_rate >= 0 }
- ${ 1 <= average <= 10000 }
- ${ bandwidth == 0 or 0.01 <= bandwidth <= 1 }

templates:
    # A Hier Block (QT GUI) uses Qt, and leaves it to its blocks to import it.
    imports: |-
        from PyQt5 import Qt
        from gnuradio import apgt
    make: |-
        apgt.channel_scope(${title}, ${range_db}, ${sample_rate}, ${bandwidth}, "${view}", ${average}, ${peak_hold})
        self._${id}_win = self.${id}.widget()
        ${gui_hint() % f'self._{id}_win'}
    callbacks:
    - set_range_db(${range_db})
    - set_sample_rate(${sample_rate})
    - set_bandwidth(${bandwidth})
    - set_average(${average})
    - set_peak_hold(${peak_hold})

documentation: |-
    Shows the channel: its delay profile, the paths, lock and SNR. Tabs show a waterfall of the profile over time, the frequency response, and each path's Doppler against its delay. With no lock, the bottom line says what to check. Scroll on a plot to zoom, and drag to pan.

    report: from the Channel Estimator, or from any block that reports taps. Connect Align's report here too, to see the delay, carrier offset and clock drift that it has removed.

    truth (optional): the Channel Simulator's reports, to draw the true channel behind the estimate.

    error (optional): from Tap Error, plotted over time in place of the SNR.

    Only the newest report is drawn, up to 25 times a second, so any report rate will do.

    Range: the dynamic range of the power axis, whose top follows the strongest tap.

    Sample Rate: labels the axes for blocks whose reports give none, such as the filters. 0 takes it from the reports.

    Bandwidth / Sample Rate: the part of the band that the reference fills, centred on 0 Hz; 0.25 for a signal oversampled four times. The channel cannot be measured outside it. Below 1, the responses are drawn within that band, and each path peaks at its listed power. 1 draws the raw taps, and 0 takes the bandwidth from the Channel Estimator's reports.

    First Tab: the tab that is shown at the start.

    Average, Peak Hold: the delay profile is averaged over so many frames, and its highest power is drawn behind it. Buttons under the plots change both, pause the display, and save its picture or data.

file_format: 1
