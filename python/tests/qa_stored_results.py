# SPDX-License-Identifier: GPL-3.0-or-later
"""What stored results are good for: `apgt report`, the simulator's model, and the replay."""

import json
from pathlib import Path

import numpy as np
from gnuradio import apgt, blocks, gr, gr_unittest
from gnuradio.apgt.recordings.results.statistics import Statistics
from gnuradio.apgt.reports import Report

from estimating import EstimateTest, noise, power_db, shaped
from stored_files import store_model, store_taps

FROZEN = Path(__file__).parent / "fixtures" / "v1"
FIGURES = "gain_db", "delay_spread", "coherence_bandwidth", "doppler_spread", "coherence_time"


def channel(**options):
    return apgt.channel_simulator_cc([10.3, 31.8], [6, 5], doppler=1e-4, seed=3, **options)


def load(name):
    return json.loads(Path(name).read_text())


class qa_stored_results(EstimateTest):
    def sound(self, *outputs):
        sent = 7 * shaped(noise(1, 150_000), 0.7)
        self.estimate(*self.store(sent, channel(snr_db=40).process(sent)), "--no-align",
                      "--num-taps", "64", "--report-interval", "500", *outputs)

    def test_another_signal_comes_out_of_the_replay_as_out_of_the_channel(self):
        self.sound("--taps", "taps.npz")
        other = shaped(noise(2, 150_000), 0.5)
        replay = apgt.channel_replay_cc("taps.npz")
        Path("taps.npz").unlink()
        out = replay.process(other)
        truth = channel().process(other)[:-replay.latency()]
        self.assertLess(power_db((out[replay.latency():] - truth)[9000:]) - power_db(truth), -40)
        replay.reset()
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(blocks.vector_source_c(other), replay, sink)
        top.run()
        np.testing.assert_array_equal(sink.data(), out)

    def test_the_replay_starts_at_the_lock_and_repeats_or_holds(self):
        store_taps("taps.npz", np.float32([[9], [1], [2], [3]]), [0, 100, 200, 300], 2,
                   locked=[False, True, True, True])
        for repeat, expected in (True, [1, 1, 2, 3, 1, 2, 3]), (False, [1, 1, 2, 3, 3, 3, 3]):
            replay = apgt.channel_replay_ff(Path("taps.npz"), repeat=repeat)
            out = replay.process(np.ones(1000))[replay.latency():]
            np.testing.assert_allclose(out[[1, 2, *range(100, 700, 100)]], [0, *expected],
                                       atol=1e-5)

    def test_the_simulator_fades_as_the_file_says(self):
        paths = [(0, -3, 4, 0, 60), (10.2e-6, -9, 0, 150, 200), (31e-6, -14, 1e6, -80, None)]
        simulator = apgt.channel_simulator_cc(profile=Path(store_model("found.json", paths)))
        statistics = Statistics()
        for time in range(0, 1_000_000, 500):
            statistics.add(Report(time, 0, np.array(simulator.taps()), 2e6, True, 99,
                                  reference_bandwidth=0.7))
            simulator.process(np.zeros(500))
        for found, (delay, power, k_factor, shift, spread) in zip(statistics.figures()["paths"],
                                                                  paths, strict=True):
            self.assertAlmostEqual(found["delay"], delay, delta=2e-8)
            self.assertAlmostEqual(found["power_db"], power, delta=0.5)
            self.assertAlmostEqual(1 / (1 + found["k_factor"]), 1 / (1 + k_factor), delta=0.1)
            self.assertAlmostEqual(found["doppler_shift"], shift, delta=15)
            self.assertAlmostEqual(found["doppler_spread"] or 0, spread or 0, delta=15)

    def test_a_model_keeps_its_seconds_at_another_rate_unless_it_has_none(self):
        for stored_rate, delay, taps in (2e6, 10e-6, 41), (1, 20, 21):
            store_model("found.json", [(delay, -6.0206, 1, None, None)], sample_rate=stored_rate)
            simulator = apgt.channel_simulator_ff("EPA", 4e6, doppler=5)
            simulator.set_profile("found.json")
            np.testing.assert_allclose(simulator.taps(), [0] * (taps - 1) + [0.5], atol=1e-5)

    def test_the_report_finds_the_runs_figures_in_each_of_its_files(self):
        self.sound("--taps", "taps.npz", "--paths", "paths.csv", "--statistics", "found.json")
        self.command, run = "report", load("found.json")
        for name in "taps.npz", "paths.csv", "found.json":
            self.estimate(name, "--statistics", "again.json", "-o", "page.svg")
            np.testing.assert_allclose([load("again.json")[key] for key in FIGURES],
                                       [run[key] for key in FIGURES], rtol=0.05)
            page = Path("page.svg").read_text()
            self.assertIn("Excess delay (samples)", page)
            self.assertEqual("Doppler (cycles/sample)" in page, name != "found.json")

    def test_files_of_version_1_open(self):
        self.command = "report"
        self.assertRegex(self.estimate(str(FROZEN / "taps.npz"), str(FROZEN / "paths.csv")),
                         "Gain +0.0 dB(?s:.*)Wrote taps-report.png")
        replay = apgt.channel_replay_cc(FROZEN / "taps.npz")
        out = replay.process(np.eye(1, 500)[0])[replay.latency():]
        np.testing.assert_allclose(out[:4], [1, 0, 0.1j, 0], atol=1e-6)

    def test_a_wrong_or_cut_file_is_named_and_nothing_is_lost(self):
        self.command, self.outputs = "report", ["-o", str(self.write("page.png", "earlier"))]
        rows, times = noise(1, 4000).reshape(4, -1), np.arange(4)
        whole = Path(store_taps("whole.npz", rows, times)).read_bytes()
        np.savez("other.npz", samples=rows)
        for name, words in [
            (self.write("cut.npz", whole[:-900]), "cut short"),
            (self.write("hole.npz", whole[:9000] + bytes(9) + whole[9009:]), "damaged"),
            ("other.npz", "no array 'format_version'"),
            ("missing.npz", "No such file"),
            (store_taps("later.npz", rows, times, format_version=2), "format_version 2"),
            (store_taps("nan.npz", rows * np.nan, times), "taps must be finite"),
            (store_taps("short.npz", rows, times[:3]), "sample_index has shape"),
            (store_taps("none.npz", rows[:0], times[:0]), "no report"),
        ]:
            self.refuse(3, words, str(name))
            with self.assertRaisesRegex(ValueError, words):
                apgt.channel_replay_cc(name)
        for name, words in [
            (self.write("cut.json", '{"format_version": 1, "pa'), "cut short"),
            (self.write("other.json", '{"global": {}}'), "no list of paths"),
            (store_model("later.json", [], format_version=2), "format_version 2"),
            (store_model("minus.json", [(0, 0, -1, 0, 0)]), r"paths\[0\].k_factor is -1"),
        ]:
            self.refuse(3, words, str(name))
            with self.assertRaisesRegex(ValueError, words):
                apgt.channel_simulator_cc(profile=name)
        cut = self.write("cut.csv", (FROZEN / "paths.csv").read_text()[:-30])
        self.refuse(3, "cut short in line 4", str(cut))
        self.refuse(5, "no channel", store_model("empty.json", []))
        with self.assertRaisesRegex(ValueError, "use channel_replay_cc"):
            apgt.channel_replay_ff("whole.npz")


if __name__ == "__main__":
    gr_unittest.run(qa_stored_results)
