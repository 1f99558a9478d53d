# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer in flowgraphs, on signals from GNU Radio's own modulator and channel model."""

import csv

import numpy as np
import pmt
from gnuradio import apgt, blocks, channels, digital, gr, gr_unittest
from gnuradio.filter import firdes, fir_filter_ccf

from flowgraphs import application, running, wait_until
from scratch import ScratchTest

SPS, FRAME, FRAMES, TRAINING = 4, 1000, 12, 64
QPSK = digital.constellation_calcdist([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j], [], 4, 1)
INDICES = np.random.default_rng(0).integers(4, size=(FRAMES, FRAME))
INDICES[:, :TRAINING] = INDICES[0, :TRAINING]
SENT = np.take(QPSK.points(), INDICES)
KNOWN = SENT[0, :TRAINING].tolist()
ECHOES = {3: 0.4, 50: 0.85j, 121: -0.3}


def drain(*chain):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, sink)
    top.run()
    return np.array(sink.data()), sink.tags()


def on_air(**faults):
    packed = INDICES.reshape(-1, 4) @ [64, 16, 4, 1]
    taps = [ECHOES.get(delay, 0) for delay in range(122)]
    return drain(blocks.vector_source_b([*packed.tolist(), *[27] * 300]),
                 digital.generic_mod(QPSK, False, SPS),
                 channels.channel_model(0.15, taps=taps, noise_seed=1, **faults))[0]


def tag(offset, key):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.PMT_T, pmt.PMT_F))


def places(tags, key):
    return [tag.offset for tag in tags if str(tag.key) == key]


class qa_equalizer(ScratchTest):
    def assert_frames(self, soft, starts):
        """The last data symbol of a frame may give way to the next frame as the clock drifts."""
        self.assertEqual(len(starts), FRAMES)
        for start, frame in zip(starts, SENT):
            error = soft[start + TRAINING:start + FRAME - 1] - frame[TRAINING:-1]
            self.assertLess(np.mean(np.abs(error) ** 2), 0.02)

    def test_without_a_tag_it_finds_and_tags_each_training(self):
        received = on_air(frequency_offset=1e-3 / SPS, epsilon=1.0001)
        equalizer = apgt.equalizer_cc(256, QPSK, SPS, KNOWN)
        soft, tags = drain(blocks.vector_source_c(received), equalizer)
        self.assert_frames(soft, places(tags, "training"))
        self.assertEqual(places(tags, "locked")[0], places(tags, "training")[0])
        self.assertAlmostEqual(equalizer.carrier_offset(), 1e-3 / SPS, delta=1e-5)

    def test_it_works_behind_a_matched_filter_and_corr_est(self):
        pulse = firdes.root_raised_cosine(1, SPS, 1, 0.35, 11 * SPS + 1)
        template = np.convolve(np.kron(KNOWN, np.eye(1, SPS)[0]), pulse, "same")
        finder = digital.corr_est_cc(list(SPS * template), SPS, 1, 0.4, digital.THRESHOLD_ABSOLUTE)
        equalizer = apgt.equalizer_cc(128, QPSK, SPS, KNOWN, "corr_est")
        soft, tags = drain(blocks.vector_source_c(on_air()), fir_filter_ccf(1, pulse), finder,
                           equalizer)
        starts = np.array(places(tags, "corr_est"))
        self.assert_frames(soft, starts[np.diff(starts, prepend=-FRAME) > FRAME / 2])

    def test_tags_stay_with_their_symbols_and_arrays_give_the_same(self):
        received, starts = on_air(), [SPS * FRAME * k + 1 for k in range(FRAMES)]
        marks = [tag(start, "start") for start in starts] + [tag(SPS * 777 + 3, "mine")]
        blocked, plain = (apgt.equalizer_cc(256, QPSK, SPS, KNOWN, "start") for _ in range(2))
        soft, tags = drain(blocks.vector_source_c(received, False, 1, marks), blocked)
        self.assertEqual(places(tags, "mine"), [777 + blocked.latency()])
        self.assert_frames(soft, places(tags, "start"))
        np.testing.assert_array_equal(plain.process(received[:SPS * len(soft)], starts), soft)

    def test_the_scope_and_the_log_sink_show_the_paths(self):
        application()
        equalizer = apgt.equalizer_cc(256, QPSK, SPS, KNOWN, sample_rate=1e6)
        scope, log = apgt.channel_scope(), apgt.log_sink_c(paths=self.folder / "paths.csv")
        top = gr.top_block()
        top.connect(blocks.vector_source_c(on_air()[:41_000]), equalizer, blocks.null_sink(8))
        for listener in (scope, log):
            top.msg_connect(equalizer, "report", listener, "report")
        scope.widget().show()
        self.addCleanup(scope.widget().hide)
        with running(top):
            wait_until(lambda: scope.widget().table.rowCount() == 3)
            top.wait()
        with open(self.folder / "paths.csv", newline="") as file:
            rows = list(csv.DictReader(file))[-3:]
        delays, powers = np.array([[row["delay"], row["power_db"]] for row in rows], float).T
        np.testing.assert_allclose(np.diff(delays), [47e-6, 71e-6], atol=1e-7)
        np.testing.assert_allclose(powers - powers[1], [-6.5, 0, -9], atol=0.3)
        self.assertEqual(rows[0]["locked"], "1")
        self.assertAlmostEqual(float(rows[0]["snr_db"]), equalizer.snr_db(), delta=1)

    def test_bad_arguments_are_named(self):
        for arguments, words in (((64, QPSK, 0, KNOWN), "sps is 0"),
                                 ((1 << 30, QPSK, 2, KNOWN), "num_taps is 1073741824"),
                                 ((64, None, 2, KNOWN), "constellation is empty"),
                                 ((64, QPSK, 2, []), "training sequence is 0")):
            with self.assertRaisesRegex(ValueError, words):
                apgt.equalizer_cc(*arguments)
        equalizer = apgt.equalizer_cc(64, QPSK, 2, KNOWN, "start")
        with self.assertRaisesRegex(ValueError, "3 samples.*multiple of sps"):
            equalizer.process([0, 0, 0])
        with self.assertRaisesRegex(ValueError, "start is 4"):
            equalizer.process([0, 0, 0, 0], [4])


if __name__ == "__main__":
    gr_unittest.main()
