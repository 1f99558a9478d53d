# SPDX-License-Identifier: GPL-3.0-or-later
"""The wirings that docs/real-radios.md gives for two antennas and for the radios' own filters."""

import numpy as np
from gnuradio import apgt, blocks, gr, gr_unittest
from scipy import signal

LENGTH = 1 << 17


def noise(seed):
    return np.random.default_rng(seed).standard_normal(2 * LENGTH).view(complex) / np.sqrt(2)


def band_limited(seed):
    return np.fft.ifft(np.fft.fft(noise(seed)) * (np.abs(np.fft.fftfreq(LENGTH)) < 0.4))


def received(x, delay, carrier_offset, seed, sigma=0.01):
    turn = np.exp(2j * np.pi * carrier_offset * np.arange(len(x)))
    return np.roll(x, delay) * turn + sigma * noise(seed)[:len(x)]


class qa_align_wiring(gr_unittest.TestCase):
    def test_one_align_keeps_the_phase_between_two_antennas(self):
        x = band_limited(0)
        for angle, carrier_offset, ppm in ((0.7, 0.003, 0), (-2.5, -0.11, 200)):
            clocked = signal.resample(x, round(LENGTH * (1 + ppm / 1e6)))[:LENGTH]
            first, second = (blocks.vector_source_c(received(y, 700, carrier_offset, seed))
                             for seed, y in ((1, clocked), (2, 0.5 * np.exp(1j * angle) * clocked)))
            top, align = gr.top_block(), apgt.align_cc()
            estimators = [apgt.channel_estimator_cc(32) for _ in range(2)]
            top.connect(blocks.vector_source_c(x, True), (align, 0))
            top.connect(first, (align, 1))
            top.connect((align, 1), (estimators[0], 1))
            top.connect(second, (estimators[1], 1))
            for estimator in estimators:
                top.connect((align, 0), estimator, blocks.null_sink(gr.sizeof_gr_complex))
            top.run()
            ratio = np.sum(estimators[1].taps()) / np.sum(estimators[0].taps())
            self.assertAlmostEqual(np.angle(ratio), angle, delta=np.radians(0.5))
            self.assertAlmostEqual(abs(ratio), 0.5, delta=0.005)

    def test_a_back_to_back_recording_takes_out_the_radios_filters(self):
        def paths(reference):
            estimator = apgt.channel_estimator_cc(64)
            estimator.process(*apgt.align_cc().process(reference, over_the_air))
            return estimator.paths()

        x = band_limited(3)
        filtered = signal.lfilter(*signal.cheby1(5, 1, 0.7), x)
        back_to_back = received(filtered, 130, 0.0021, 4, sigma=0.003)
        over_the_air = received(filtered + 0.3j * np.roll(filtered, 17), 900, 0.0024, 5)
        self.assertGreater(len(paths(x)), 4)
        direct, echo = paths(back_to_back)
        self.assertAlmostEqual(echo.delay - direct.delay, 17, delta=0.05)
        self.assertAlmostEqual(abs(echo.gain / direct.gain), 0.3, delta=0.005)


if __name__ == "__main__":
    gr_unittest.main()
