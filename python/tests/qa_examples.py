# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples and the demo, run as a user would, with a check on their numbers."""

import contextlib
import os
import re
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
from flowgraphs import EXAMPLES, ROOT, application, grcc, load_example, run, running, wait_until
from gnuradio import blocks, gr_unittest
from gnuradio.apgt import demo
from stored_files import store_channel

DEMO = [sys.executable, "-m", "gnuradio.apgt", "demo"]


def figure(name, printed):
    return float(re.search(rf"{name}: +(\S+)", printed)[1])


def mean_errors(*meters, reports=40):
    """Each tap_error's mean over the next so many reports, once those on their way have passed."""
    for count in (15, reports):
        for meter in meters:
            meter.reset()
        wait_until(lambda: all(meter.count() >= count for meter in meters))
    return [meter.mean_error_db() for meter in meters]


def probe_counts(top):
    """The stock equalizer's, and then ours."""
    counts = [blocks.probe_signal_f() for _ in range(2)]
    top.connect(top.stock_count, counts[0])
    top.connect(top.apgt_count, counts[1])
    return counts


def load_two_files(**parameters):
    """As its main() does, which also runs the snippet."""
    application()
    grcc(".", EXAMPLES / "two_files.grc")
    script = runpy.run_path("two_files.py")
    top = script["two_files"](**parameters)
    script["snippets_main_after_init"](top)
    return top


class qa_examples(gr_unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))

    def assert_paths(self, printed, expected):
        found = re.findall(r"Path at +(\S+) samples: +(\S+) dB", printed)
        self.assertEqual(len(found), len(expected), printed)
        for (delay, power_db), (true_delay, true_power_db) in zip(found, expected):
            self.assertAlmostEqual(float(delay), true_delay, delta=0.05)
            self.assertAlmostEqual(float(power_db), true_power_db, delta=0.5)

    def test_fading_channel_follows_its_sliders(self):
        with running(load_example("fading_channel")) as top:
            self.assertLess(*mean_errors(top.tap_error), -35)
            wait_until(lambda: top.scope.widget().lock.text() == "LOCKED")
            self.assertFalse(top.top_scroll.verticalScrollBar().isVisible())
            top.set_doppler(100)
            top.set_snr_db(15)
            top.set_echo_us(180.3)
            self.assertLess(*mean_errors(top.tap_error), -15)
            wait_until(lambda: any(abs(path.delay - 180.3e-6) < 0.2e-6
                                   for path in top.estimator.paths()))
            top.set_frozen(True)
            self.assertGreater(*mean_errors(top.tap_error), -3)

    def test_apgt_tracks_with_each_rule_and_the_scope_names_it(self):
        with running(load_example("apgt_tracking")) as top:
            header = top.scope.widget().header
            for rule, name in ("hard", "hard"), ("scad", "SCAD"), ("bridge", "bridge"):
                top.set_rule(rule)
                wait_until(lambda: header.source.text().startswith(f"APGT Filter, {name} thr"))
                self.assertLess(*mean_errors(top.tap_error), -26)
            wait_until(lambda: header.lock.text() == "LOCKED"
                       and [round(path.delay * 1e6) for path in top.apgt_filter.paths()]
                       == [48, 150, 438, 880])

    def test_apgt_beats_nlms_and_the_estimator_beats_both(self):
        with running(load_example("apgt_beside_nlms")) as top:
            wait_until(lambda: top.errors.nitems_read(0) > 60)
            # What a 1366 x 768 screen leaves for a window.
            needed = top.top_widget.minimumSizeHint()
            self.assertLess(needed.width(), 1300)
            self.assertLess(needed.height(), 650)
            apgt_db, nlms_db, estimator_db = mean_errors(top.apgt_error, top.nlms_error,
                                                         top.estimator_error, reports=160)
        self.assertLess(nlms_db, -15)
        self.assertLess(apgt_db, nlms_db - 4)
        self.assertLess(estimator_db, min(nlms_db - 8, apgt_db))

    def test_passive_radar_shows_both_targets_and_follows_its_slider(self):
        def shown():
            table = top.scope.widget().table
            return [(round(float(table.item(row, 0).text()) / 10),
                     round(float(table.item(row, 2).text()))) for row in range(table.rowCount())]

        with running(load_example("passive_radar")) as top:
            wait_until(lambda: shown() == [(12, 80), (30, -50)])
            top.set_near_doppler(-120)
            wait_until(lambda: shown() == [(12, -120), (30, -50)])

    def test_a_measured_channel_is_simulated_and_replayed(self):
        def found():
            delays = [path.delay * 1e6 for path in top.estimator.paths() if path.power_db > -20]
            return len(delays) == 2 and abs(delays[1] - delays[0] - 10) < 0.1

        store_channel()
        for name in "measured_model", "replayed_channel":
            with running(load_example(name)) as top:
                wait_until(lambda: found() and top.scope.widget().lock.text() == "LOCKED")

    def test_cancellation_uncovers_the_weak_signal(self):
        top = load_example("self_interference")
        sent, before, after = (blocks.vector_sink_c() for _ in range(3))
        for block, sink in [(top.symbols, sent), (top.antenna, before), (top.gain, after)]:
            top.connect(block, sink)
        with running(top):
            wait_until(lambda: after.nitems_read(0) > 400_000)
        part = slice(200_000, 300_000)
        symbols = np.array(sent.data())[part]

        def symbol_error_rate(samples):
            decided = np.sign(np.real(samples)) + 1j * np.sign(np.imag(samples))
            return np.mean(decided[part] != symbols)

        self.assertGreater(symbol_error_rate(before.data()), 0.7)
        self.assertLess(symbol_error_rate(after.data()[top.estimator.latency():]), 1e-4)
        self.assertAlmostEqual(top.estimator.distortion_db(), -30.6, delta=1.5)

    def test_two_files_runs_as_it_is(self):
        top = load_two_files()
        self.assert_simulated_paths(top)
        self.assertEqual(os.listdir(), ["two_files.py"])

    def test_two_files_reads_the_files_that_it_is_given(self):
        run(sys.executable, EXAMPLES / "simulate_files.py")
        # A gain that tells these files from the flowgraph's own pair.
        (100 * np.fromfile("received.cf32", np.complex64)).tofile("louder.cf32")
        top = load_two_files(reference_file="reference.cf32", received_file="louder.cf32")
        self.assert_simulated_paths(top)
        self.assertGreater(top.estimator.paths()[0].power_db, 30)

    def test_two_files_refuses_half_a_pair(self):
        np.ones(8, np.complex64).tofile("reference.cf32")
        with self.assertRaisesRegex(SystemExit, "both files"):
            load_two_files(reference_file="reference.cf32")

    def assert_simulated_paths(self, top):
        top.throttle.set_sample_rate(1e7)
        with running(top):
            wait_until(lambda: top.estimator.nitems_read(0) > 1_900_000)
        delays = np.array([path.delay for path in top.estimator.paths()])
        self.assertTrue(top.estimator.locked())
        np.testing.assert_allclose(delays - delays[0], [0, 152e-6, 430e-6], atol=0.5e-6)
        self.assertGreater(top.estimator.cancellation_db(), 18)

    def test_our_ofdm_equalizer_delivers_more_packets(self):
        top = load_example("ofdm_packets")
        counts = probe_counts(top)
        with running(top):
            wait_until(lambda: top.channel.nitems_read(0) > 1500 * 9 * 80)
        stock, ours = (count.level() for count in counts)
        self.assertGreater(stock, 400)
        self.assertGreater(ours, 1.25 * stock)

    def test_the_network_shows_each_transmitter_and_a_clean_constellation(self):
        top = load_example("ofdm_sfn")
        sent, equalized = blocks.vector_sink_c(), blocks.vector_sink_c()
        top.connect(top.symbols, sent)
        top.connect(top.data_carriers, equalized)
        with running(top):
            wait_until(lambda: top.scope.widget().table.rowCount() == 3
                       and equalized.nitems_read(0) > 200_000)
            top.set_far_us(31)
            wait_until(lambda: [round(path.delay * 1e6, 1) for path in top.estimator.paths()]
                       == [1, 22.2, 31])
        error = np.subtract(equalized.data()[100_000:200_000], sent.data()[100_000:200_000])
        self.assertLess(np.median(np.abs(error)), 0.05)

    def test_our_equalizer_makes_far_fewer_symbol_errors(self):
        top = load_example("qpsk_equalizer")
        counts = probe_counts(top)
        with running(top):
            wait_until(lambda: top.apgt_count.nitems_written(0) > 200_000
                       and top.scope.widget().table.rowCount() == 3)
        stock, ours = (count.level() / count.nitems_read(0) for count in counts)
        self.assertLess(ours, 0.002)
        self.assertTrue(20 * ours < stock < 0.7, stock)

    def test_flowgraph_script(self):
        printed = run(sys.executable, EXAMPLES / "flowgraph.py")
        self.assertIn("Locked: True", printed)
        self.assertLess(figure("Tap error", printed), -30)

    def test_numpy_script(self):
        printed = run(sys.executable, EXAMPLES / "arrays.py")
        self.assert_paths(printed, [(20, 0), (333, -6), (871, -20)])
        self.assertAlmostEqual(figure("Cancellation", printed), 31.5, delta=0.5)

    def test_c_program(self):
        libraries = Path(os.environ["APGT_BUILD_DIR"]) / "lib"
        run("cc", "-std=c11", "-Wall", "-Wextra", "-pedantic", "-Werror", EXAMPLES / "estimate.c",
            f"-I{ROOT}/include", f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lapgt",
            "-o", "estimate")
        printed = run("./estimate")
        self.assert_paths(printed, [(20, 0), (333.4, -6), (871, -20)])
        self.assertAlmostEqual(figure("Cancellation", printed), 30, delta=1)

    def test_demo_saves_a_plot_where_no_display_answers(self):
        printed = run(*DEMO, env=dict(os.environ, DISPLAY="not a display", QT_QPA_PLATFORM="xcb"))
        self.assertLess(figure("Tracking error", printed), -35)
        self.assertEqual(Path("apgt-demo.png").read_bytes()[:4], b"\x89PNG")

    def test_demo_names_a_plot_that_it_cannot_save(self):
        with self.assertRaisesRegex(AssertionError, "(?s)ended with 1.*cannot save the plot"):
            run(*DEMO, "--seconds", "0.1", "--plot", "no/such.png")

    def test_demo_window_steers_the_channel(self):
        from PyQt5 import QtWidgets

        application()
        top = demo.Tracking(None)
        window = demo.make_window(top)
        with running(top):
            self.assertLess(*mean_errors(top.error), -35)
            wait_until(lambda: window.findChild(QtWidgets.QTableWidget).rowCount() == 6)
            for slider in window.findChildren(QtWidgets.QSlider):
                slider.setValue(40)
            window.findChild(QtWidgets.QCheckBox).click()
        self.assertEqual((top.channel.doppler(), top.channel.snr_db(), top.estimator.frozen()),
                         (40, 40, True))


if __name__ == "__main__":
    gr_unittest.main()
