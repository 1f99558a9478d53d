# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_log_sink
label: Channel Log Sink
category: '[APGT]/Displays and Logs'
flags: [python]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [cc, ff]
    option_labels: [Complex, Float]
    option_attributes:
        port: [complex, float]
        suffix: [c, f]
    hide: part
-   id: paths
    label: Paths (CSV)
    dtype: file_save
    default: paths.csv
    hide: ${ 'none' if paths else 'part' }
-   id: taps
    label: Taps (npz)
    dtype: file_save
    hide: ${ 'none' if taps else 'part' }
-   id: residual
    label: Residual (SigMF)
    dtype: file_save
    hide: ${ 'none' if residual else 'part' }
-   id: plot
    label: Plot (png, svg, pdf)
    dtype: file_save
    hide: ${ 'none' if plot else 'part' }
-   id: statistics
    label: Statistics (JSON)
    dtype: file_save
    hide: ${ 'none' if statistics else 'part' }

inputs:
-   label: residual
    domain: stream
    dtype: ${ type.port }
    hide: ${ not residual }
-   id: report
    domain: message
    optional: ${ not (paths or taps or plot or statistics) }

asserts:
- ${ bool(paths or taps or residual or plot or statistics) }
- ${ not plot or plot.lower().endswith(('.png', '.svg', '.pdf')) }

templates:
    imports: from gnuradio import apgt
    make: apgt.log_sink_${type.suffix}(residual=${residual}, paths=${paths}, taps=${taps}, plot=${plot}, statistics=${statistics})

documentation: |-
    Saves a channel estimate to files, in the same formats as the command "apgt estimate". Leave a name empty to skip that file.

    Paths: a row for each path in each report, with delay, power, gain and Doppler.

    Taps: the impulse response in each report.

    Residual: a recording of the input stream. That input appears once a name is given.

    Plot: a picture of the whole run, with the delay profile, the taps over time and the cancellation.

    Statistics: the delay spread, coherence bandwidth, Doppler spread and paths of the whole run. The Channel Simulator takes this file as a profile.

    report: from the Channel Estimator, or any block that reports taps. Connect Align's report here too, and the logged delays include the delay that Align removed.

    While the flowgraph runs, the files' names end in ".part". They are renamed when it stops.

file_format: 1
