#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Track the LTE ETU channel in a flowgraph, and compare the estimate with the true taps."""

from gnuradio import analog, apgt, blocks, gr

SAMPLE_RATE = 30.72e6

source = analog.noise_source_c(analog.GR_GAUSSIAN, 1, 1)
reference = blocks.head(gr.sizeof_gr_complex, 1_000_000)
channel = apgt.channel_simulator_cc("ETU", SAMPLE_RATE, doppler=70, snr_db=25)
estimator = apgt.channel_estimator_cc(256, sample_rate=SAMPLE_RATE)
error = apgt.tap_error(settling=100_000)

top = gr.top_block()
top.connect(source, reference, (estimator, 0))
top.connect(reference, channel, (estimator, 1))
top.msg_connect(estimator, "report", error, "report")
top.msg_connect(channel, "report", error, "truth")
top.run()

print(f"Locked: {estimator.locked()}")
print(f"Delay spread: {estimator.delay_spread() * 1e9:.0f} ns")
print(f"Tap error: {error.mean_error_db():.1f} dB")
