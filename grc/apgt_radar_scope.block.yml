# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_radar_scope
label: QT GUI Radar Scope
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
    default: '25'
-   id: average
    label: Average (maps)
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
    id: map

asserts:
- ${ 10 <= range_db <= 200 }
- ${ 1 <= average <= 10000 }

templates:
    imports: |-
        from PyQt5 import Qt
        from gnuradio import apgt
    make: |-
        apgt.radar_scope(${title}, ${range_db}, ${average}, ${peak_hold})
        self._${id}_win = self.${id}.widget()
        ${gui_hint() % f'self._{id}_win'}
    callbacks:
    - set_range_db(${range_db})
    - set_average(${average})
    - set_peak_hold(${peak_hold})

documentation: |-
    Shows the map of the Range-Doppler block, circles its targets and lists them. Buttons pause it and save its picture or data.

    Range: the height of the colour scale, which starts 5 dB over the noise.

    Average: how many maps are averaged. 1 shows each as it comes.

    Peak Hold: shows the highest of all maps since it was switched on, so that a target draws its track.

file_format: 1
