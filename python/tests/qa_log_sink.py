# SPDX-License-Identifier: GPL-3.0-or-later
"""The log sink, and the stored formats against the frozen files of version 1."""

import csv
import gc
import json
import shutil
from pathlib import Path

import numpy as np
import pmt
from gnuradio import apgt, blocks, gr, gr_unittest

from flowgraphs import wait_until
from scratch import ScratchTest

FROZEN = Path(__file__).parent / "fixtures" / "v1"
PORT = pmt.intern("report")
RESIDUAL = [0.5, -0.25j, 1 + 2j]


def report(sample_index, taps, **facts):
    dictionary = pmt.to_pmt({"first_delay": -1, **facts})
    dictionary = pmt.dict_add(dictionary, pmt.intern("sample_index"), pmt.from_uint64(sample_index))
    return pmt.cons(dictionary, pmt.to_pmt(np.array(taps, np.complex64)))


def estimate(sample_index, taps, delays, gains):
    gains = np.array(gains, np.complex64)
    return report(sample_index, taps, sample_rate=1e6, locked=bool(delays), snr_db=20.5,
                  cancellation_db=20.75, delay_spread=5e-7, path_delay=np.array(delays, float),
                  path_gain=gains, path_power_db=20 * np.log10(np.abs(gains), dtype=float),
                  path_doppler=np.arange(len(delays)) * 12.5)


def alignment(sample_index, delay):
    return pmt.to_pmt({"sample_index": sample_index, "delay": delay, "carrier_offset": -300.0,
                       "drift_ppm": 500.0, "sample_rate": 1e6})


# The last report is logged with the alignment before it, which has drifted to 250.5 by then.
MESSAGES = [
    estimate(1000, [0, 0, 0, 0], [], []),
    alignment(1500, 250.25),
    alignment(2500, 900.0),
    estimate(2000, [0, 1, 0, 0.1j], [0, 2e-6], [1, 0.1j]),
]


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


class qa_log_sink(ScratchTest):
    def sink(self, **names):
        return apgt.log_sink_c(**{key: self.folder / name for key, name in names.items()})

    def flowgraph(self, sink, messages, samples=RESIDUAL):
        top = gr.top_block()
        top.connect(blocks.vector_source_c(samples), sink)
        for message in messages:
            sink.to_basic_block()._post(PORT, message)
        return top

    def test_version_1_is_still_what_we_write(self):
        sink = self.sink(residual="residual", paths="paths.csv", taps="taps.npz", plot="plot.png")
        self.flowgraph(sink, MESSAGES).run()
        self.assertEqual(self.listing(), ["paths.csv", "plot.png", "residual.sigmf-data",
                                          "residual.sigmf-meta", "taps.npz"])
        # Fields may be added, so each frozen one is looked for in what is written now.
        for old, new in zip(rows(FROZEN / "paths.csv"), rows(self.folder / "paths.csv"),
                            strict=True):
            self.assertEqual({key: new[key] for key in old}, old)
            self.assertEqual(new["id"], "")
        with np.load(FROZEN / "taps.npz") as old, np.load(self.folder / "taps.npz") as new:
            for key in old:
                np.testing.assert_array_equal(new[key], old[key])
                self.assertEqual((new[key].shape, new[key].dtype), (old[key].shape, old[key].dtype))
        old, new = (json.loads((folder / "residual.sigmf-meta").read_text())
                    for folder in (FROZEN, self.folder))
        del old["global"]["core:recorder"]
        self.assertEqual({key: new["global"][key] for key in old["global"]}, old["global"])
        self.assertEqual((self.folder / "residual.sigmf-data").read_bytes(),
                         (FROZEN / "residual.sigmf-data").read_bytes())

    def test_the_frozen_files_hold_the_right_values(self):
        unlocked, _, echo = rows(FROZEN / "paths.csv")
        self.assertEqual((unlocked["locked"], unlocked["delay"]), ("0", ""))
        expected = {"format_version": 1, "time": 2e-3, "delay": 252.5e-6, "power_db": -20,
                    "gain_imag": 0.1, "doppler": 12.5, "carrier_offset": -300}
        self.assertEqual({key: float(echo[key]) for key in expected}, expected)
        with np.load(FROZEN / "taps.npz") as taps:
            self.assertEqual(taps["format_version"], 1)
            self.assertEqual(taps["bulk_delay"][1] + taps["first_delay"][1] + 3, 252.5)
            self.assertEqual(taps["taps"][1, 3], np.complex64(0.1j))
        self.assertEqual(np.fromfile(FROZEN / "residual.sigmf-data", "<c8").tolist(), RESIDUAL)

    def test_every_report_of_a_real_estimator_is_logged(self):
        sent = np.random.default_rng(1).standard_normal(100_000)
        for residual in "", self.folder / "residual":
            top = gr.top_block()
            estimator = apgt.channel_estimator_ff(32, sample_rate=1e3, report_interval=100)
            top.connect(blocks.vector_source_f(sent), (estimator, 0))
            top.connect(blocks.vector_source_f(-0.5 * np.roll(sent, 7)), (estimator, 1))
            sink = apgt.log_sink_f(residual, self.folder / "paths.csv", self.folder / "taps.npz")
            top.connect(estimator, sink if residual else blocks.null_sink(gr.sizeof_float))
            top.msg_connect(estimator, "report", sink, "report")
            del sink
            gc.collect()
            top.run()
            with np.load(self.folder / "taps.npz") as stored:
                self.assertEqual(len(stored["taps"]), 1000)
                self.assertAlmostEqual(stored["taps"][-1, 7 - stored["first_delay"][-1]], -0.5, 2)
            self.assertAlmostEqual(float(rows(self.folder / "paths.csv")[-1]["delay"]), 7e-3, 4)
            self.assertEqual(len({row["id"] for row in rows(self.folder / "paths.csv")[-900:]
                                  if abs(float(row["delay"]) - 7e-3) < 1e-4} - {""}), 1)
        self.assertEqual((self.folder / "residual.sigmf-data").stat().st_size, 4 * len(sent))

    def test_a_restart_continues_the_log(self):
        sink = self.sink(residual="residual", paths="paths.csv", taps="taps.npz")
        for index in 1, 2:
            self.flowgraph(sink, [report(index, [index, 0])]).run()
        self.assertEqual([row["sample_index"] for row in rows(self.folder / "paths.csv")],
                         ["1", "2"])
        with np.load(self.folder / "taps.npz") as stored:
            self.assertEqual(stored["taps"].tolist(), [[1, 0], [2, 0]])
        self.assertEqual(np.fromfile(self.folder / "residual.sigmf-data", "<c8").tolist(),
                         2 * RESIDUAL)

    def test_no_alignment_outlives_its_aligner(self):
        def logged(*runs):
            sink = self.sink(residual="residual", taps="taps.npz")
            for messages in runs:
                self.flowgraph(sink, messages).run()
            with np.load(self.folder / "taps.npz") as stored:
                last = stored["bulk_delay"][-1]
            for name in self.listing():
                (self.folder / name).unlink()
            return last

        def taps(sample_index):
            return report(sample_index, [1, 0])

        before = [alignment(9000, 50.0), alignment(10_000, 50.0), taps(10_000)]
        for name, after, delay in [
                ("the same blocks", [alignment(11_000, 70.0), taps(12_000)], 70.5),
                ("new blocks", [alignment(1000, 70.0), taps(2000)], 70.5),
                ("new blocks, tracker first", [taps(500), alignment(1000, 70.0), taps(2000)], 70.5),
                ("a new aligner", [alignment(1000, 70.0), taps(12_000)], 70.5),
                ("a new tracker", [alignment(11_000, 70.0), taps(2000)], 70.5),
                ("no aligner", [taps(13_000)], 0)]:
            with self.subTest(name):
                self.assertEqual(logged(before, after), delay)

    def test_files_take_their_names_only_at_the_end(self):
        sink = self.sink(residual="residual")
        top = gr.top_block()
        top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), sink)
        top.start()
        wait_until(self.listing)
        self.assertTrue(all(name.endswith(".part") for name in self.listing()))
        top.stop()
        top.wait()
        self.assertEqual(self.listing(), ["residual.sigmf-data", "residual.sigmf-meta"])

    def test_malformed_messages_are_dropped(self):
        sink = self.sink(residual="residual", taps="taps.npz", plot="plot.svg")
        self.flowgraph(sink, [
            pmt.PMT_NIL, pmt.from_long(3), pmt.cons(pmt.intern("a"), pmt.from_long(1)),
            pmt.to_pmt({"carrier_offset": "fast"}), pmt.to_pmt([1, 2]), report(1, [1, 2]),
            report(2, [1, 2, 3]), report(3, [1, 2], snr_db="high"), report(4, []),
            report(5, [1, 2], sample_rate=0.0), report(6, [1, 2], path_delay=np.zeros(2)),
            report(2 ** 63, [1, 2]), report(7, [1, 2], first_delay=2 ** 40),
            report(8, [np.nan, np.inf]), report(9, [3, 4])]).run()
        with np.load(self.folder / "taps.npz") as stored:
            self.assertEqual(stored["sample_index"].tolist(), [1, 9])

    def test_no_reports_leave_valid_files(self):
        self.flowgraph(self.sink(residual="r", paths="p.csv", taps="t.npz", plot="p.pdf"), []).run()
        self.assertEqual(rows(self.folder / "p.csv"), [])
        with np.load(self.folder / "t.npz") as stored:
            self.assertEqual(len(stored["taps"]), 0)

    def test_bad_names_are_refused_at_once(self):
        self.write("capture.sigmf-meta", "{}")
        for names, words in [({}, "at least one"), ({"paths": "no/p.csv"}, "cannot be written"),
                             ({"plot": "p.doc"}, "png, svg, pdf"),
                             ({"paths": "same", "taps": "same"}, "two outputs"),
                             ({"residual": "capture"}, "is a recording")]:
            with self.assertRaisesRegex(ValueError, words):
                self.sink(**names)
        self.assertEqual(self.listing(), ["capture.sigmf-meta"])

    def test_a_failed_write_does_not_stop_the_flowgraph(self):
        (self.folder / "gone").mkdir()
        sink = self.sink(residual="gone/residual")
        shutil.rmtree(self.folder / "gone")
        self.flowgraph(sink, [], [0] * 100_000).run()
        self.assertEqual(self.listing(), [])


if __name__ == "__main__":
    gr_unittest.run(qa_log_sink)
