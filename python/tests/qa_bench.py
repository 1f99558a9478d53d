# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmark runs, its yardsticks are sound, and its accuracy facts hold. Nothing is timed."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import numpy as np
from gnuradio import blocks, gr_unittest

from flowgraphs import ROOT, run

sys.path.insert(0, str(ROOT / "bench"))
import field  # noqa: E402
import impairments  # noqa: E402
import lock  # noqa: E402
import releases  # noqa: E402
import timing  # noqa: E402
import tuning  # noqa: E402
import yardsticks  # noqa: E402
from references import KINDS, power_db  # noqa: E402
from results import with_table  # noqa: E402
from scenes import Scene, simulate  # noqa: E402

COMMAND = [sys.executable, "-B", ROOT / "bench/main.py", "--output"]


class qa_quick_run(gr_unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.printed = run(*COMMAND, cls.folder, "--quick")

    def rows(self, part, index=0):
        section = self.printed.split(f"## {part}\n")[1].split("## ")[0]
        tables = [block for block in section.split("\n\n") if block.startswith("|")]
        rows = [line[2:-2].split(" | ") for line in tables[index].splitlines()[2:]]
        self.assertTrue(rows)
        return rows

    def test_the_command_is_measured(self):
        [[_, samples, *figures]] = self.rows("recordings")
        self.assertEqual(samples, "5.2e+05")
        self.assertTrue(all(float(figure) > 0 for figure in figures[:2]))

    def test_the_estimator_beats_tuned_nlms_on_the_sweep(self):
        rows = self.rows("sweep", 1)
        self.assertEqual(len(rows), 5)
        for *scene, estimator, nlms, _ in rows:
            # Under a reference that keeps changing, the promise is to be within 1 dB.
            margin = 1 if scene[1] == "formants" else 0
            self.assertLess(float(estimator), float(nlms) + margin, scene)

    def test_the_sweep_finds_the_true_paths(self):
        self.assertEqual(self.rows("sweep")[0][-1], "3 of 3")

    def test_the_field_is_measured_without_the_last_release(self):
        name, ours, ideal, release, nlms, *_ = self.rows("field")[0]
        self.assertEqual((name, release), ("All", "n/a"))
        self.assertLess(float(ours), float(nlms))
        self.assertLess(float(ideal), -30)
        self.assertEqual(len(self.rows("field", 1)), 3)
        self.assertIn("no comparison with release", self.printed)

    def test_the_estimator_locks_sooner_than_nlms(self):
        waits = [int(cell.replace(",", "")) for cell in self.rows("lock")[0][2:]]
        self.assertLess(waits[0], waits[1])
        self.assertLess(waits[3], waits[4])

    def test_what_is_timed_also_converges(self):
        self.assertLess(float(self.rows("speed")[0][1]), -35)
        for row in self.rows("algorithm-1"):
            ours, literal = map(float, row[1].split(" / "))
            self.assertLess(ours, -15)
            self.assertAlmostEqual(ours, literal, delta=0.5)

    def test_the_untuned_filter_is_near_its_hand_setting(self):
        for _, untuned, _, by_hand, *_ in self.rows("trackers"):
            self.assertLess(float(untuned), float(by_hand) + 2)

    def test_65536_taps_take_under_32_mb(self):
        [[taps, *megabytes]] = self.rows("memory")
        self.assertEqual(taps, "65,536")
        for figure in megabytes:
            self.assertTrue(1 < float(figure) < 32, figure)

    def test_the_soak_ends_as_it_began(self):
        for _, _, *figures, locked in self.rows("soak"):
            first, last, worst, first_mb, last_mb = map(float, figures)
            self.assertLess(worst, -35)
            self.assertLess(last, first + 3)
            self.assertLess(last_mb, first_mb + 0.5)
            self.assertEqual(locked, "10 of 10")

    def test_the_ofdm_estimator_beats_lmmse_which_beats_interpolation(self):
        ours, lmmse, interpolation = map(float, self.rows("ofdm")[0][1:])
        self.assertLess(ours, lmmse - 4)
        self.assertLess(lmmse, interpolation - 2)

    def test_the_stock_receiver_delivers_more_packets_with_our_equalizer(self):
        stock, ours = (int(cell[:-1]) for cell in self.rows("packets")[0][3:5])
        self.assertGreater(ours, stock + 15)

    def test_both_equalizers_suit_a_still_link_and_only_ours_a_long_fading_one(self):
        ours, stock = np.array([row[2] for row in self.rows("equalizer")], float).reshape(-1, 2).T
        self.assertLess(max(ours[0], stock[0]), 0.1)
        self.assertLess(10 * ours[1], stock[1])

    def test_the_radar_finds_its_three_targets(self):
        self.assertEqual(self.rows("radar")[0][-1], "3")

    def test_listening_finds_the_true_echoes(self):
        for row in self.rows("listen"):
            self.assertEqual(row[-1], "3 of 3")
        for row in self.rows("listen-accuracy"):
            self.assertEqual(row[1], "1 of 1")

    def test_learning_the_distortion_gains_what_it_should(self):
        linear, *learned, told = (float(row[1]) for row in self.rows("distortion"))
        self.assertLess(max(learned), min(linear - 20, told + 6))

    def test_plots_are_drawn_and_the_page_shows_each(self):
        drawn = {f"performance-{plot.name}" for plot in self.folder.glob("*.png")}
        self.assertEqual(len(drawn), 5)
        manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
        for name in drawn:
            self.assertIn(f"(images/{name})", manual)

    def test_bad_arguments_are_named(self):
        for arguments, words in ((["sped"], "no part 'sped'"), (["--runs", "0"], "at least 1"),
                                 (["--quick", "--write-docs"], "standard run")):
            done = subprocess.run([*COMMAND, self.folder, *arguments], capture_output=True,
                                  text=True)
            self.assertEqual(done.returncode, 2)
            self.assertIn(words, done.stderr)


class qa_yardsticks(gr_unittest.TestCase):
    def setUp(self):
        self.streams = simulate(Scene(32, 4, doppler=0, length=1 << 14))
        self.x, self.y = self.streams.reference, self.streams.received

    def test_each_nlms_settles_where_theory_says(self):
        sink = blocks.vector_sink_c()
        timing.linear_equalizer(self.x, self.y, 32, sink)
        residuals = {"VOLK": yardsticks.nlms(self.x, self.y, 32),
                     "GNU Radio": self.y[:len(sink.data())] - sink.data()}
        if yardsticks.has_liquid():
            residuals["liquid"] = yardsticks.eqlms(self.x, self.y, 32)
        for name, residual in residuals.items():
            self.assertAlmostEqual(self.streams.error_db(residual),
                                   -25 + 10 * np.log10(0.5 / (2 - 0.5)), delta=0.5, msg=name)

    def test_rls_settles_where_theory_says(self):
        residual = yardsticks.told_rls(self.x, self.y, np.flatnonzero(self.streams.tap_powers), 64)
        self.assertAlmostEqual(self.streams.error_db(residual), -25 + 10 * np.log10(4 / (2 * 64)),
                               delta=1)

    def test_tuning_finds_the_best_of_the_whole_grid(self):
        for reference in ("white", "speech-like"):
            streams = simulate(Scene(32, 4, reference=reference, length=1 << 14))
            x, y, delays = streams.reference, streams.received, np.flatnonzero(streams.tap_powers)
            nlms = min(streams.error_db(yardsticks.nlms(x, y, 32, *settings))
                       for settings in itertools.product(tuning.STEPS, tuning.REGULARIZATIONS))
            rls = min(streams.error_db(yardsticks.told_rls(x, y, delays, memory))
                      for memory in tuning.MEMORIES)
            self.assertLess(tuning.best_nlms(streams), nlms + 0.1)
            self.assertLess(tuning.best_rls(streams), rls + 0.1)

    def test_a_missing_or_a_false_path_is_judged_wrong(self):
        paths = [Mock(delay=delay, power_db=0) for delay in self.streams.last_paths]
        self.assertTrue(self.streams.has_paths(paths))
        self.assertFalse(self.streams.has_paths(paths[:1]))
        self.assertFalse(self.streams.has_paths([*paths, Mock(delay=-5, power_db=0)]))

    def test_a_brief_dip_is_no_lock(self):
        curve = np.repeat([1, 0, 1, 0], [500, 100, 400, 1000])
        self.assertEqual(lock.samples_to_target(curve, 0, 2000), 1000)
        self.assertEqual(lock.samples_to_target(curve, 0, 1100), np.inf)

    def test_a_table_is_replaced_and_nothing_else(self):
        page = "a\n<!-- table one -->\n1\n<!-- end -->\nb\n<!-- table two -->\n2\n<!-- end -->\n"
        self.assertEqual(with_table(page, "one", "9"), page.replace("1", "9"))
        with self.assertRaisesRegex(ValueError, "three"):
            with_table(page, "three", "9")


class qa_field(gr_unittest.TestCase):
    def setUp(self):
        self.streams = simulate(Scene(128, 4, reference="OFDM", doppler=0, length=1 << 14))

    def test_ctypes_gives_the_residual_that_the_block_does(self):
        for streams in self.streams, simulate(Scene(32, 4, reference="formants", length=1 << 12)):
            np.testing.assert_array_equal(releases.present().run(streams)[0],
                                          streams.residual_of(streams.estimator()))

    def test_each_impairment_has_its_level_and_is_signal_or_noise(self):
        before = self.streams
        for name, value, level, is_noise in (
                ("tail_db", -20, -20, False), ("moving_path", 1e-4, -8, False),
                ("phase_noise_degrees", 1, -35.2, False), ("image_db", -30, -30, False),
                ("spur_db", -15, -15, True), ("coloured_noise_db", -25, -25, True)):
            after = impairments.impair(before, impairments.Impairments(**{name: value}),
                                       np.random.default_rng(1))
            self.assertAlmostEqual(power_db(after.received - before.received), level, delta=1.5)
            self.assertEqual(np.any(after.noise != before.noise), is_noise, name)

    def test_a_changing_delay_shifts_a_tone(self):
        time = np.arange(5000)
        shifted = impairments.delayed(np.exp(0.9j * time), 2.5 - 1e-3 * time)
        error = shifted - np.exp(0.9j * (1.001 * time - 2.5))
        self.assertLess(power_db(error[20:-20]), -60)

    def test_the_standard_run_has_every_reference_and_impairment(self):
        scenes = [field.draw(seed, 4096) for seed in range(3 * len(KINDS))]
        self.assertEqual({scene.reference for scene in scenes}, set(KINDS))
        self.assertLess(set(impairments.NAMES), {name for s in scenes for name in s.features})

    def test_3_db_worse_or_half_as_fast_is_flagged(self):
        ours = field.Figures(-30, 10)
        for nlms, release, faults in (
                ((-32.9, 19), (-32.9, 19), []),
                ((-34, 1), (-20, 25),
                 ["4 dB behind NLMS", f"0.40 times as fast as {field.RELEASE}"])):
            self.assertEqual(field.Outcome(0, "white", [], "", ours, ours, field.Figures(*nlms),
                                           field.Figures(*release)).faults(), faults)

    def test_a_tree_without_history_says_so(self):
        with tempfile.TemporaryDirectory() as folder:
            with self.assertRaisesRegex(releases.Unavailable, "has no git history"):
                releases.last_release(Path(folder), Path(folder, "missing"))


if __name__ == "__main__":
    gr_unittest.run(qa_quick_run)
    gr_unittest.run(qa_yardsticks)
    gr_unittest.run(qa_field)
