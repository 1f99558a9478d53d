# SPDX-License-Identifier: GPL-3.0-or-later
"""The range-Doppler block on broadcasts, its messages, and `apgt radar`."""

import csv
from pathlib import Path

import numpy as np
import pmt
from gnuradio import apgt, blocks, gr, gr_unittest
from gnuradio.apgt.apgt_python import _newest_messages

from estimating import EstimateTest, noise, shaped

RATE, LENGTH = 250e3, 250_000
TIME = np.arange(LENGTH) / RATE
# Samples of delay, hertz, and dB over the noise.
TARGETS = [(45.5, 120, 10), (46.1, 12, -20), (101.7, -64, -30)]


def fm(seed):
    """With a pilot, and a programme that swells and fades."""
    audio = shaped(noise(seed, LENGTH), 0.12).real * (0.55 + 0.45 * np.sin(20 * TIME))
    return np.exp(2j * np.pi * np.cumsum(audio + 0.027 * np.sin(2 * np.pi * 19e3 * TIME)))


def digital(seed):
    return 7 * shaped(noise(seed, LENGTH), 0.8)


def surveillance(sent, targets, drift=0.0, acceleration=0.0):
    """The clutter is 50 dB over the noise, and drifts by so many hertz."""
    spectrum, frequencies = np.fft.fft(sent), np.fft.fftfreq(LENGTH)

    def echo(delay, cycles):
        return np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay)) * np.exp(
            2j * np.pi * cycles)

    clutter = 316 * echo(9.3, drift * TIME) + 30j * echo(21.8, -drift * TIME)
    return clutter + 7 * noise(99, LENGTH) + sum(
        10 ** (level / 20) * echo(delay, hertz * TIME + acceleration / 2 * (TIME - 0.5) ** 2)
        for delay, hertz, level in targets)


class qa_range_doppler(gr_unittest.TestCase):
    def test_each_target_is_found_once_and_nothing_else(self):
        for name, sent in ("fm", fm(1)), ("digital", digital(2)):
            for targets, options in [
                (TARGETS, {}), ([], {"drift": 0.4}), (TARGETS[:2], {"acceleration": 3}),
                ([(50.4, -4.5, 20), (90, 70, -25)], {"drift": 0.02}),
                ([(40.3, 50, 10), (80.6, 50, -25)], {}),
            ]:
                with self.subTest(name, targets=targets, **options):
                    [scan] = apgt.range_doppler_cc(128, RATE).process(
                        sent, surveillance(sent, targets, **options))
                    found = [(target.delay * RATE, target.doppler) for target in scan.targets]
                    np.testing.assert_allclose(found, [each[:2] for each in targets], atol=0.7)
                    self.assertAlmostEqual(scan.direct_delay * RATE, 9.3, delta=0.3)

    def test_messages_tell_what_process_does(self):
        sent = digital(3)
        streams = sent, surveillance(sent, TARGETS[:1])
        radar = apgt.range_doppler_cc(64, RATE, max_doppler=150, integration=0.4)
        scans = radar.process(*streams)
        radar.reset()
        top, stores = gr.top_block(), {port: blocks.message_debug()
                                       for port in ("map", "detections")}
        for port, samples in enumerate(streams):
            top.connect(blocks.vector_source_c(samples), (radar, port))
        for port, store in stores.items():
            top.msg_connect(radar, port, store, "store")
        top.run(4096)
        maps, detections = ([*map(store.get_message, range(store.num_messages())),
                             *_newest_messages(store.to_basic_block(), pmt.intern("store"), 9)]
                            for store in stores.values())
        self.assertEqual([scan.time for scan in scans], [0.2, 0.6])
        for scan, pdu, facts in zip(scans, maps, map(pmt.to_python, detections), strict=True):
            np.testing.assert_array_equal(apgt.report_taps(pdu), scan.map.ravel())
            self.assertEqual((facts["time"], list(facts["doppler"])),
                             (scan.time, [scan.targets[0].doppler]))
            row, column = np.unravel_index(scan.map.argmax(), scan.map.shape)
            self.assertAlmostEqual((row - len(scan.map) // 2) * scan.doppler_step, 120, delta=1)
            self.assertAlmostEqual(column, 45.5, delta=0.5)
            # The median of exponential noise is 1.6 dB under its mean.
            self.assertAlmostEqual(float(np.median(scan.map)), -1.6, delta=0.5)


class qa_radar_command(EstimateTest):
    command, outputs = "radar", ["--detections", "out.csv"]

    def setUp(self):
        super().setUp()
        self.sent = digital(4)
        self.heard = surveillance(self.sent, TARGETS[:2])

    def check_detections(self, delay):
        with open("out.csv", newline="") as file:
            rows = [[float(row[key]) for key in ("time", "delay", "doppler", "range")]
                    for row in csv.DictReader(file)]
        expected = [(time, lag + delay, hertz, lag - 9.3)
                    for time in (0.2, 0.6) for lag, hertz, _ in TARGETS[:2]]
        np.testing.assert_allclose(np.multiply(rows, [1, RATE, 1, RATE / 3e8]), expected, atol=0.4)

    def test_each_whole_integration_gives_its_rows(self):
        summary = self.estimate(*self.store(self.sent, self.heard), *self.outputs, "--no-align",
                                "--sample-rate", "250k", "--integration", "0.4", "--plot",
                                "map.png")
        self.check_detections(0)
        self.assertIn("Detections      4", summary)
        self.assertEqual(Path("map.png").read_bytes()[:4], b"\x89PNG")

    def test_two_receivers_are_aligned_first(self):
        heard = np.roll(self.heard, 700) * np.exp(2j * np.pi * 250 * TIME)
        self.estimate(*self.store(self.sent, heard), *self.outputs, "--sample-rate", "250k",
                      "--integration", "0.4")
        self.check_detections(700)

    def test_what_cannot_be_mapped_is_refused_and_nothing_is_lost(self):
        self.write("out.csv", "earlier")
        files = [*self.store(self.sent, noise(5, LENGTH)), "--no-align"]
        self.refuse(2, "no sample rate", *files)
        files += ["--sample-rate", "250k"]
        self.refuse(2, "lasts only 1 s", *files, "--integration", "2")
        self.refuse(2, "max_doppler is 1.*from 4 to 31250", *files, "--max-doppler", "1")
        self.refuse(2, "overwrite the input", *files, "--detections", "rx.cf32")
        self.refuse(5, "no echo", *files)


if __name__ == "__main__":
    gr_unittest.main()
