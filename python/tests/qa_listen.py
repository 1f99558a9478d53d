# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt listen` and the synchroniser's block, on DVB-T from GNU Radio's own transmitter and on
simulated DAB and LTE.
"""

import contextlib
import functools
import io
import json
from pathlib import Path

import numpy as np
import pmt
from gnuradio import apgt, blocks, gr, gr_unittest
from gnuradio.apgt import broadcasts
from gnuradio.apgt.__main__ import main
from gnuradio.apgt.broadcasts import hear
from gnuradio.apgt.reports import read_report

from flowgraphs import running, wait_until
from radios import load_with_radios
from scratch import ScratchTest

NETWORK = [(0, -7), (63.1e-6, 0), (207.5e-6, -12)]
CELL = [(0, 0), (3.1e-6, -5)]


@functools.cache
def dab():
    return hear(broadcasts.dab(0.3), NETWORK, 2.048e6, -80, 230e6, field=True)


@functools.cache
def lte(seconds=0.1, cell=277):
    return hear(broadcasts.lte(seconds, cell, 6), CELL, 1.92e6, 40, 1.8e9, field=True)


def noise(count):
    return np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)


def shifted(samples, hertz, rate):
    return samples * np.exp(2j * np.pi * hertz / rate * np.arange(len(samples)))


class qa_listen(ScratchTest):
    def setUp(self):
        super().setUp()
        self.enterContext(contextlib.chdir(self.folder))

    def command(self, *arguments, code=0):
        out, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            result = main([str(word) for word in arguments])
        self.printed, self.errors = out.getvalue(), errors.getvalue()
        self.assertEqual(result, code, self.errors + self.printed)

    def listen(self, standard, samples, rate, *more, code=0):
        samples.astype(np.complex64).tofile("heard.cf32")
        Path("found.json").unlink(missing_ok=True)
        self.command("listen", "heard.cf32", "--standard", standard, "--sample-rate", rate,
                     "--statistics", "found.json", *more, code=code)
        self.assertEqual(Path("found.json").exists(), code == 0)
        return None if code else json.loads(Path("found.json").read_text())

    def assert_paths(self, paths, echoes, bandwidth):
        """Pairs of delay and power. A receiver's filter shows as faint paths beside each."""
        top = max(level for _, level in paths)
        found = np.array([(delay, level - top) for delay, level in paths if level > top - 18])
        self.assertEqual(len(found), len(echoes), found)
        np.testing.assert_allclose(found[:, 0] - found[0, 0], [delay for delay, _ in echoes],
                                   atol=0.2 / bandwidth)
        np.testing.assert_allclose(found[:, 1], [level for _, level in echoes], atol=1)

    def assert_found(self, figures, echoes, **facts):
        signal = figures["signal"]
        self.assertEqual({key: signal[key] for key in facts}, facts)
        self.assert_paths([(path["delay"], path["power_db"]) for path in figures["paths"]], echoes,
                          signal["bandwidth"])

    def test_dvbt_in_each_mode_and_guard_interval(self):
        for seed, (size, guard, rate, ppm) in enumerate([
                (8192, 4, 10e6, 100), (8192, 16, 8e6, -60), (2048, 8, 64e6 / 7, -100),
                (2048, 32, 12.5e6, 5)]):
            with self.subTest(size=size, guard=guard):
                echoes = [(delay * size / guard / 2048, level) for delay, level in NETWORK]
                heard = hear(broadcasts.dvbt(0.07, size, guard), echoes, rate, ppm, 858e6, 12, seed,
                             field=True)
                figures = self.listen("dvbt", heard, rate)
                self.assert_found(figures, echoes, mode=f"{size // 1024}k")
                self.assertIn(f"guard interval 1/{guard}\n", self.printed)
                self.assertAlmostEqual(figures["signal"]["drift_ppm"], ppm, delta=1.5)
                self.assertAlmostEqual(figures["signal"]["carrier_offset"], -858 * ppm, delta=10)

    def test_dvbt_in_7_mhz_and_off_the_centre(self):
        sent = broadcasts.dvbt(0.06, 2048, 4)._replace(rate=8e6)
        heard = shifted(hear(sent, CELL, 12e6, 20), -2e6, 12e6)
        self.assert_found(self.listen("dvbt-7", heard, 12e6, "--carrier-offset=-2.05M"), CELL)

    def test_dab_with_every_output(self):
        figures = self.listen("dab", dab(), 2.048e6, "--plot", "a.png", "--paths", "a.csv",
                              "--taps", "a.npz")
        self.assert_found(figures, NETWORK, mode="I", standard="dab")
        self.assertIsNone(figures["first_path_delay"])
        self.assertRegex(self.printed, r"Carrier offset +18(399|400|401)")
        self.assertEqual(Path("a.png").read_bytes()[:4], b"\x89PNG")
        self.assertGreater(len(Path("a.csv").read_text().splitlines()), 100)
        self.assertEqual(np.load("a.npz")["taps"].shape[1], 512 + 16)

    def test_lte_cells_of_each_kind(self):
        for cell, width, rate, measured, kind in [
                (0, 6, 5e6, 6, {}), (503, 50, 2.56e6, 6, {"load": 1}),
                (91, 25, 8e6, 25, {"load": 0}), (356, 15, 3.2e6, 15, {"extended": True}),
                (178, 25, 1.92e6, 6, {"tdd": True})]:
            with self.subTest(cell=cell):
                heard = hear(broadcasts.lte(0.08, cell, width, **kind), CELL, rate,
                             cell / 2.52 - 100, 2.6e9, 10, cell, field=True)
                self.assert_found(self.listen("lte", heard, rate), CELL, cell_id=cell,
                                  mode="TDD" if "tdd" in kind else "FDD",
                                  bandwidth=measured * 180e3)

    def test_of_two_cells_the_stronger_is_measured(self):
        weaker = hear(broadcasts.lte(0.12, 100, 6, seed=1), [(0, 0)], 1.92e6, 40, 1.8e9, seed=1)
        heard = lte() + 0.5 * weaker[:len(lte())]
        self.assert_found(self.listen("lte", heard, 1.92e6), CELL, cell_id=277)

    def test_a_recording_shorter_than_one_search(self):
        self.assert_found(self.listen("dab", dab()[:300_000], 2.048e6), NETWORK)

    def test_doppler_is_in_hertz(self):
        sent = broadcasts.lte(0.5, resource_blocks=6)
        first, second = (hear(sent, [echo], 1.92e6, 10, snr_db=30) for echo in CELL)
        paths = self.listen("lte", first + 0.5 * shifted(second, 25, 1.92e6), 1.92e6)["paths"]
        self.assertAlmostEqual(paths[1]["doppler_shift"] - paths[0]["doppler_shift"], 25, delta=1)

    def test_no_channel_is_made_up(self):
        for name, standard, samples, rate in [
                ("noise", "dab", noise(500_000), 2.048e6), ("noise", "dvbt", noise(500_000), 8e6),
                ("noise", "lte", noise(200_000), 2e6), ("zeros", "lte", np.zeros(200_000), 2e6),
                ("a tone", "lte", shifted(np.ones(200_000), 45e3, 2e6), 2e6),
                ("one sample", "dab", np.ones(1), 2e6), ("DAB", "lte", dab()[:200_000], 2.048e6),
                ("LTE", "dab", lte(), 1.92e6), ("mirrored", "lte", lte().conj(), 1.92e6),
                ("mirrored", "dab", dab().conj(), 2.048e6),
                ("out of reach", "dab", shifted(dab(), 40e3, 2.048e6), 2.048e6)]:
            with self.subTest(name, standard=standard):
                self.listen(standard, samples, rate, code=5)
                self.assertRegex(self.errors, r"shows no (DAB|DVB-T|LTE) within \d+ kHz")

    def test_lost_and_bad_samples_are_got_over(self):
        heard = np.delete(lte(0.5), np.s_[300_000:312_345])
        heard[700_000:700_020] = np.nan
        self.assert_found(self.listen("lte", heard, 1.92e6), CELL)
        self.assertIn("found 2 times", self.errors)
        self.assertRegex(self.printed, r"Locked +[89]\d%")

    def test_another_cell_is_left_out(self):
        other = hear(broadcasts.lte(0.2, 5, 6), [(0, 0), (2e-6, 0)], 1.92e6)
        figures = self.listen("lte", np.concatenate([lte(), other]), 1.92e6)
        self.assert_found(figures, CELL, cell_id=277)
        self.assertIn("left out: LTE, cell 5,", self.errors)

    def test_a_retune_that_the_pilots_cannot_show(self):
        sync = apgt.ofdm_sync_cc("lte", 1.92e6)
        step = 4e3 * (np.arange(len(lte(1.4))) > 200_000)
        heard = lte(1.4) * np.exp(2j * np.pi * step.cumsum() / 1.92e6)
        sync.process(heard)
        self.assertAlmostEqual(sync.status().carrier_offset, -72e3 + 4e3, delta=20)

    def test_a_transmitter_that_comes_later_but_arrives_earlier(self):
        sent = broadcasts.dab(1.6)
        late, early = (hear(sent, [(delay, 0)], 2.048e6, snr_db=25) for delay in (150e-6, 0))
        early[:1_000_000] = 0
        sync = apgt.ofdm_sync_cc("dab", 2.048e6)
        known, received, locks = sync.process(late + 0.5 * early)
        last = np.flatnonzero(known.any(axis=1))[-1]
        estimator = apgt.ofdm_estimator_cc(2048, 512, sample_rate=2.048e6)
        estimator.process(known[last], received[last])
        self.assertEqual(locks[-1], 2)
        self.assert_paths([(path.delay, path.power_db) for path in estimator.paths()],
                          [(0, -6), (150e-6, 0)], 1.5e6)

    def test_bad_arguments_are_named(self):
        for words, rate, more in [("sample rate is 2000000; for DVB-T it must be from 7620000", 2e6,
                                   []), ("carrier offset is", 8e6, ["--carrier-offset", "1M"])]:
            self.listen("dvbt", noise(100), rate, *more, code=2)
            self.assertIn(words, self.errors)
        self.command("listen", "heard.cf32", "--standard", "dab", code=2)
        self.assertIn("give --sample-rate", self.errors)
        np.save("real.npy", np.ones(100))
        self.command("listen", "real.npy", "--standard", "dab", "--sample-rate", "2M", code=2)
        self.assertIn("is real", self.errors)
        for words, arguments in [("one of dab, dvbt", ("atsc", 1e7)), ("is nan", ("dab", np.nan)),
                                 ("fft_len is 100", ("lte", 2e6, 100))]:
            with self.assertRaisesRegex(ValueError, words):
                apgt.ofdm_sync_cc(*arguments)

    def test_simulate_replaces_no_recording(self):
        self.command("simulate", "cell.cu8", "--standard", "lte")
        self.command(*self.printed.split("  apgt ")[1].split()[:-2])
        self.assertRegex(self.printed, r"cell 277(.|\n)* 2\.6\d\d ")
        for name, words in ("cell.cu8", "give --force"), ("cell.cf32", "end in .cu8"):
            self.command("simulate", name, code=2)
            self.assertIn(words, self.errors)

    def test_the_block_sets_the_estimator_up_and_finds_the_signal_again(self):
        echoes = [(0, -4), (21.9e-6, 0)]
        heard = hear(broadcasts.dvbt(0.32, 2048, 8), echoes, 8e6, 30)
        heard = np.delete(heard, np.s_[600_000:608_464])
        top, sync = gr.top_block(), apgt.ofdm_sync_cc("dvbt", 8e6)
        estimator = apgt.ofdm_estimator_cc(sync.fft_len(), sync.fft_len() // 4,
                                           report_interval=1 << 18)
        reports, tags = blocks.message_debug(), blocks.tag_debug(8 * sync.fft_len(), "")
        tags.set_display(False)
        tags.set_save_all(True)
        heard.tofile("heard.cf32")
        top.connect(blocks.file_source(8, "heard.cf32"), sync, (estimator, 0))
        top.connect((sync, 1), (estimator, 1))
        top.connect(sync, tags)
        top.msg_connect(sync, "estimator", estimator, "command")
        top.msg_connect(estimator, "report", reports, "store")
        top.run()
        self.assertEqual([pmt.to_bool(tag.value) for tag in tags.current_tags()],
                         [True, False, True])
        self.assertAlmostEqual(estimator.sample_rate(), 4 * 64e6 / 7)
        self.assert_paths([(path.delay, path.power_db) for path in estimator.paths()], echoes,
                          7.6e6)
        last = read_report(reports.get_message(reports.num_messages() - 1))
        self.assertAlmostEqual(last.sample_index / last.sample_rate, len(heard) / 8e6, delta=0.02)

    def test_the_rtl_sdr_example_shows_the_transmitters(self):
        def found():
            paths = top.estimator.paths()
            return sum(path.power_db > -18 for path in paths) == 3 and top.estimator.locked()

        top = load_with_radios("listen_rtlsdr", received=dab())
        with running(top):
            wait_until(lambda: top.scope.widget().lock.text() == "LOCKED")
            wait_until(found)
        self.assertEqual(top.synchroniser.status().mode, "I")


if __name__ == "__main__":
    gr_unittest.run(qa_listen)
