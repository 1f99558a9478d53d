# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_tap_error
label: Tap Error
category: '[APGT]/Simulation'
flags: [python, cpp]

parameters:
-   id: settling
    label: Settling Time (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if settling else 'part' }

inputs:
-   domain: message
    id: report
-   domain: message
    id: truth

outputs:
-   domain: message
    id: error
    optional: true

asserts:
- ${ settling >= 0 }

templates:
    imports: from gnuradio import apgt
    make: apgt.tap_error(${settling})

cpp_templates:
    includes: ['#include <gnuradio/apgt/tap_error.h>']
    declarations: apgt::tap_error::sptr ${id};
    make: this->${id} = apgt::tap_error::make(${settling});
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']

documentation: |-
    Measures how far an estimated impulse response is from the true one, real or complex. The result is the normalised squared error in dB: the power of the difference between the taps, over the power of the true taps.

    Settling Time: reports from before this sample are left out of mean_error_db(), the average that a Function Probe can read.

    report: from the Channel Estimator or an adaptive filter.

    truth: from the Channel Simulator's report port. The true taps are interpolated to the time of each estimate, which is exact if both blocks have the same Report Interval.

    error: a PDU of one float for each report, with sample_index, sample_rate and error_db in its dict. The QT GUI Channel Scope plots it.

file_format: 1
