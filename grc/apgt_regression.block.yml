# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_regression
label: APGT Regression
category: '[APGT]/Thresholds and Regression'
flags: [python, cpp]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [cc, ff]
    option_labels: [Complex, Float]
    option_attributes:
        io: [complex, float]
        taps: [complex_vector, real_vector]
    hide: part
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '64'
-   id: sparsity
    label: Active Taps
    dtype: int
    default: apgt.AUTO
    options: [apgt.AUTO]
    option_labels: [Auto]
-   id: window
    label: Window (samples)
    dtype: int
    default: apgt.AUTO
    options: [apgt.AUTO]
    option_labels: [Auto]
-   id: epsilon
    label: Error Tolerance
    dtype: real
    default: apgt.AUTO
    options: [apgt.AUTO]
    option_labels: [Auto]
-   id: step
    label: Step Size
    dtype: real
    default: apgt.AUTO
    options: [apgt.AUTO]
    option_labels: [Auto]
-   id: hop
    label: Update Interval (samples)
    dtype: int
    default: apgt.AUTO
    options: [apgt.AUTO]
    option_labels: [Auto]
    category: Advanced
    hide: part
-   id: threshold
    label: Threshold Rule
    dtype: raw
    default: 'apgt.threshold()'
-   id: weights
    label: Window Weights
    dtype: real_vector
    default: '[]'
    category: Advanced
    hide: part
-   id: basis
    label: Sparse In
    dtype: enum
    default: 'identity'
    options: [identity, dct, haar, db2, db3, db4, db5, db6, db7, db8, db9, db10]
    option_labels: [Taps, DCT, Haar wavelet, Daubechies 2, Daubechies 3, Daubechies 4, Daubechies 5,
                    Daubechies 6, Daubechies 7, Daubechies 8, Daubechies 9, Daubechies 10]
    category: Advanced
    hide: part
-   id: initial_taps
    label: Initial Taps
    dtype: ${ type.taps }
    default: '[]'
    category: Advanced
    hide: part
-   id: report_interval
    label: Report Interval (samples)
    dtype: int
    default: '8192'
    category: Advanced
    hide: part
-   id: frozen
    label: Freeze Taps
    dtype: bool
    default: 'False'
    category: Advanced
    hide: part

inputs:
- {label: reference, dtype: '${ type.io }', vlen: '${ num_taps }'}
- {label: received, dtype: '${ type.io }'}
- {id: command, domain: message, optional: true}

outputs:
- {label: residual, dtype: '${ type.io }', optional: true}
- {label: prediction, dtype: '${ type.io }', optional: true}
- {id: report, domain: message, optional: true}

# Asserts cannot see the imports, so they spell out apgt.AUTO.
asserts:
- ${ 1 <= num_taps <= 2**20 }
- ${ sparsity == -2**31 or 1 <= sparsity <= num_taps }
- ${ window == -2**31 or 1 <= window <= 65536 }
- ${ epsilon == -2**31 or epsilon >= 0 }
- ${ step == -2**31 or 0 < step < 2 }
- ${ hop == -2**31 or 1 <= hop <= 2**30 }
- ${ num_taps * window <= 2**25 }
- ${ len(weights) in (0, window) }
- ${ len(weights) == 0 or min(weights) >= 0 and max(weights) > 0 }
- ${ basis in ('identity', 'dct') or num_taps & (num_taps - 1) == 0 }
- ${ len(initial_taps) in (0, num_taps) }
- ${ 0 <= report_interval <= 10**12 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.regression_${type}(${num_taps}, sparsity=${sparsity}, window=${window},
            epsilon=${epsilon}, step=${step}, hop=${hop}, threshold=${threshold},
            weights=${weights}, basis="${basis}", initial_taps=${initial_taps},
            report_interval=${report_interval})
        self.${id}.set_frozen(${frozen})
    callbacks:
    - set_sparsity(${sparsity})
    - set_window(${window})
    - set_epsilon(${epsilon})
    - set_step(${step})
    - set_hop(${hop})
    - set_threshold(${threshold})
    - set_weights(${weights})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})

cpp_templates:
    includes: ['#include <gnuradio/apgt/filter.h>']
    declarations: apgt::regression_${type}::sptr ${id};
    make: |-
        this->${id} = apgt::regression_${type}::make(${num_taps}, ${sparsity}, ${window},
            ${epsilon}, ${step}, ${threshold}, ${hop}, ${weights}, "${basis}", ${initial_taps},
            ${report_interval});
        this->${id}->set_frozen(${frozen});
    callbacks:
    - set_parameter("sparsity", ${sparsity})
    - set_parameter("window", ${window})
    - set_parameter("epsilon", ${epsilon})
    - set_parameter("step", ${step})
    - set_parameter("hop", ${hop})
    - set_threshold(${threshold})
    - set_weights(${weights})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        'apgt\.threshold': 'apgt::threshold'
        'apgt\.AUTO': 'APGT_AUTO'
        'True': 'true'
        'False': 'false'
        '\[': '{'
        '\]': '}'

documentation: |-
    Learns a sparse vector of weights (the taps) from measurements, as in compressed sensing: each received sample is the dot product of a reference vector and the taps, plus noise. It runs APGT (adaptive projection with generalized thresholding) as published: each update moves the taps to fit the latest measurements, and then shrinks all but the largest. For a stream of samples, use the APGT Filter.

    Number of Taps: the length of each reference vector.

    Active Taps, Window, Error Tolerance, Step Size and Update Interval are set from the signal while they are Auto, and the report holds their values. With a number in all five, it is the plain published algorithm.

    Active Taps: how many taps are expected to be non-zero. That many of the largest are left unchanged by the Threshold Rule. Too many is safer than too few.

    Window: how many of the latest samples each update uses. A longer window converges in fewer samples and takes more CPU time.

    Error Tolerance: residuals of a smaller amplitude than this count as noise and cause no update. About 1.3 times the RMS amplitude of the noise works well.

    Step Size: between 0 and 2. It scales an update whose size is already normalised; 1 is the usual choice, and less is slower but less noisy.

    Threshold Rule: the ID of a Threshold Rule block, which shrinks or zeroes the other taps. The default zeroes them.

    Update Interval: samples between updates. More saves CPU time.

    Window Weights: the weight of each sample in the window, newest first; [] weights them equally.

    Sparse In: the domain in which few coefficients are non-zero: the taps themselves, their DCT, or a wavelet transform, for which Number of Taps must be a power of two.

    Initial Taps: the taps at the start and after a reset; [] is all zeros.

    Report Interval: samples between reports; 0 sends none.

    Freeze Taps: stops adapting, and keeps filtering.

    reference: one known vector for each received sample. received: the measurements.

    prediction: the filter's estimate of the received signal. residual: received minus prediction. Both outputs may stay unconnected, but to use prediction, connect residual too.

    report: a PDU with the taps, for a QT GUI Channel Scope.

    command: a dict or pair with any of the keys sparsity, window, epsilon, step, hop, threshold, weights, taps, frozen, reset, sample_rate and report_interval. The first five also take the symbol auto.

file_format: 1
