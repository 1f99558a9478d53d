# SPDX-License-Identifier: GPL-3.0-or-later
id: apgt_occd_twl
label: OCCD-TWL Filter
category: '[APGT]/Tunable Filters to Compare'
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
-   id: forgetting
    label: Forgetting Factor
    dtype: real
    default: '0.999'
-   id: penalty
    label: Sparsity Penalty
    dtype: real
    default: '0.03'
-   id: sensing_vectors
    label: Reference Input
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Samples, Vectors]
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
- {label: reference, dtype: '${ type.io }', vlen: '${ num_taps if sensing_vectors == "True" else 1 }'}
- {label: received, dtype: '${ type.io }'}
- {id: command, domain: message, optional: true}

outputs:
- {label: residual, dtype: '${ type.io }', optional: true}
- {label: prediction, dtype: '${ type.io }', optional: true}
- {id: report, domain: message, optional: true}

asserts:
- ${ 1 <= num_taps <= 8192 }
- ${ 0.5 <= forgetting <= 1 }
- ${ penalty >= 0 }
- ${ basis in ('identity', 'dct') or num_taps & (num_taps - 1) == 0 }
- ${ len(initial_taps) in (0, num_taps) }
- ${ 0 <= report_interval <= 10**12 }

templates:
    imports: from gnuradio import apgt
    make: |-
        apgt.occd_twl_${type}(${num_taps}, forgetting=${forgetting}, penalty=${penalty},
            sensing_vectors=${sensing_vectors}, basis="${basis}", initial_taps=${initial_taps},
            report_interval=${report_interval})
        self.${id}.set_frozen(${frozen})
    callbacks:
    - set_forgetting(${forgetting})
    - set_penalty(${penalty})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})

cpp_templates:
    includes: ['#include <gnuradio/apgt/rivals.h>']
    declarations: apgt::occd_twl_${type}::sptr ${id};
    make: |-
        this->${id} = apgt::occd_twl_${type}::make(${num_taps},
            {{"forgetting", double(${forgetting})}, {"penalty", double(${penalty})}},
            ${sensing_vectors}, "${basis}", ${initial_taps}, ${report_interval});
        this->${id}->set_frozen(${frozen});
    callbacks:
    - set_parameter("forgetting", ${forgetting})
    - set_parameter("penalty", ${penalty})
    - set_report_interval(${report_interval})
    - set_frozen(${frozen})
    link: ['gnuradio::gnuradio-apgt']
    packages: ['gnuradio-apgt']
    translations:
        'True': 'true'
        'False': 'false'
        '\[': '{'
        '\]': '}'

documentation: |-
    An adaptive FIR filter for sparse channels, like RLS with a penalty on the taps' magnitudes: the time-weighted lasso, solved by online cyclic coordinate descent. CPU time and memory grow with the square of Number of Taps.

    Number of Taps: the length of the impulse response, in samples.

    Forgetting Factor: from 0.5 to 1. The filter averages over about 1 / (1 - factor) samples.

    Sparsity Penalty: a larger one zeroes more taps. Use about the RMS amplitude of the noise, for a reference of power 1.

    Reference Input: Samples is an ordinary FIR filter. With Vectors, each input item holds Number of Taps values, and the prediction is their dot product with the taps.

    Sparse In: the domain in which few coefficients are non-zero: the taps themselves, their DCT, or a wavelet transform, for which Number of Taps must be a power of two.

    Initial Taps: the taps at the start and after a reset; [] is all zeros.

    Report Interval: samples between reports; 0 sends none.

    Freeze Taps: stops adapting, and keeps filtering.

    reference: the transmitted signal. received: the channel's output.

    prediction: the filter's estimate of the received signal. residual: received minus prediction. Both outputs may stay unconnected, but to use prediction, connect residual too.

    report: a PDU with the taps, for a QT GUI Channel Scope.

    command: a dict or pair with any of the keys forgetting, penalty, taps, frozen, reset and report_interval.

file_format: 1
