# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM blocks in flowgraphs, on symbols from GNU Radio's own transmitter blocks."""

import csv
import sys

import numpy as np
import pmt
from gnuradio import apgt, blocks, digital, gr, gr_unittest

from flowgraphs import application, running, wait_until
from scratch import ScratchTest

SIZE = 128
PILOTS = [list(range(-48 + 3 * m, 49, 6)) for m in range(2)]
VALUES = [[(-1) ** (k // 5) for k in row] for row in PILOTS]
DATA = [[k for k in range(-48, 49) if k not in row] for row in PILOTS]
QPSK = digital.constellation_qpsk()
# Delay in samples, gain, and Doppler in cycles a symbol.
PATHS = [(2.5, 0.9, 0.001), (17.25, 0.4j, -0.002)]


def drain(*chain, vlen=SIZE):
    top, sink = gr.top_block(), blocks.vector_sink_c(vlen)
    top.connect(*chain, sink)
    top.run()
    return np.reshape(sink.data(), (-1, vlen))


def allocate(data, frames=1, sync_words=()):
    framer = blocks.stream_to_tagged_stream(8, 1, len(data) // frames, "length")
    return drain(blocks.vector_source_c(data), framer, digital.ofdm_carrier_allocator_cvc(
        SIZE, DATA, PILOTS, VALUES, sync_words, "length"))


def link(symbols=200, sigma=0.03):
    """What was sent, the response, and what was received."""
    rng = np.random.default_rng(0)
    sent = allocate(rng.choice(QPSK.points(), symbols // 2 * sum(map(len, DATA))), symbols // 2)
    times, carriers = np.ogrid[:symbols, -SIZE // 2:SIZE // 2]
    response = sum(gain * np.exp(2j * np.pi * (doppler * times - delay * carriers / SIZE))
                   for delay, gain, doppler in PATHS)
    noise = rng.normal(0, sigma / 2**0.5, (symbols, 2 * SIZE)).view(complex)
    return sent, response, sent * response + noise


def flowgraph(estimator, received, tags=()):
    top, sinks = gr.top_block(), [blocks.vector_sink_c(SIZE) for _ in range(2)]
    top.connect(apgt.ofdm_pilot_source_c(SIZE, PILOTS, VALUES), estimator)
    top.connect(blocks.vector_source_c(received.ravel(), False, SIZE, tags), (estimator, 1))
    for port, sink in enumerate(sinks):
        top.connect((estimator, port), sink)
    return top, sinks


def db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


class qa_pilot_source(gr_unittest.TestCase):
    def test_it_sends_what_the_allocator_does_less_the_data(self):
        words = np.arange(2 * SIZE).reshape(2, -1).tolist()
        expected = allocate([0] * 3 * sum(map(len, [*DATA, DATA[0]])), 3, words)
        source = apgt.ofdm_pilot_source_c(SIZE, PILOTS, VALUES, words, frame_len=3)
        np.testing.assert_array_equal(drain(source, blocks.head(8 * SIZE, 15)), expected)

    def test_each_list_repeats_with_its_own_length_at_an_odd_size(self):
        symbols = apgt.ofdm_pilot_source_c(9, [[-4], [4]], [[1], [2], [3]], [[]]).process(6)
        self.assertEqual(symbols[:, [0, 8]].T.tolist(), [[1, 0, 3, 0, 2, 0], [0, 2, 0, 1, 0, 3]])

    def test_bad_lists_are_named(self):
        for lists, words in ((([[64]], [[1]]), "pilot_carriers is 64"),
                             (([[1, 2]], [[1]]), "has 2 carriers.*has 1 values"),
                             (([[1]], [[np.nan]]), "NaN"),
                             (([[1]], [[1]], [[1, 2]]), "sync word is 2")):
            with self.assertRaisesRegex(ValueError, words):
                apgt.ofdm_pilot_source_c(64, *lists)


class qa_estimator(ScratchTest):
    def test_a_flowgraph_gives_the_response_the_data_and_what_arrays_give(self):
        sent, truth, received = link()
        tag = gr.tag_utils.python_to_tag((77, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_F))
        top, sinks = flowgraph(apgt.ofdm_estimator_cc(SIZE, 32), received, [tag])
        top.run()
        response, equalized = (np.reshape(sink.data(), sent.shape) for sink in sinks)
        self.assertLess(db((response - truth)[100:][sent[100:] != 0]), -43)
        self.assertLess(db((equalized - sent)[100:][sent[100:] != 0]), -28)
        known = apgt.ofdm_pilot_source_c(SIZE, PILOTS, VALUES).process(len(sent))
        np.testing.assert_array_equal(apgt.ofdm_estimator_cc(SIZE, 32).process(known, received),
                                      response)
        for sink in sinks:
            self.assertEqual([(str(tag.key), tag.offset) for tag in sink.tags()],
                             [("locked", 0), ("mine", 77)])

    def test_a_packet_tag_does_what_start_packet_does(self):
        _, _, received = link(40)
        received[20:] *= np.exp(0.02j)
        tag = gr.tag_utils.python_to_tag((20, pmt.intern("start"), pmt.PMT_T, pmt.PMT_F))
        tagged, plain = (apgt.ofdm_estimator_cc(SIZE, 32, packet_tag=key) for key in ("start", ""))
        top, sinks = flowgraph(tagged, received, [tag])
        top.run()
        source = apgt.ofdm_pilot_source_c(SIZE, PILOTS, VALUES)
        plain.process(source.process(20), received[:20])
        plain.start_packet()
        np.testing.assert_array_equal(np.reshape(sinks[0].data(), (40, -1))[20:],
                                      plain.process(source.process(20), received[20:]))

    def test_the_scope_and_the_log_sink_show_the_paths_in_real_units(self):
        application()
        estimator = apgt.ofdm_estimator_cc(SIZE, 32, QPSK, sample_rate=1.6e6, cp_len=32,
                                           report_interval=50 * 160)
        sent, _, received = link()
        top, _ = flowgraph(estimator, received)
        scope, log = apgt.channel_scope(), apgt.log_sink_c(paths=self.folder / "paths.csv")
        for listener in (scope, log):
            top.msg_connect(estimator, "report", listener, "report")
        scope.widget().show()
        self.addCleanup(scope.widget().hide)
        with running(top):
            wait_until(lambda: scope.widget().table.rowCount() == 2)
            top.wait()
        self.assertEqual(scope.widget().lock.text(), "LOCKED")
        with open(self.folder / "paths.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        self.assertEqual(len(rows), 4 * 2)
        for row, path, (delay, gain, doppler) in zip(rows[-2:], estimator.paths(), PATHS):
            self.assertEqual(int(row["sample_index"]), 200 * 160)
            self.assertAlmostEqual(float(row["delay"]) * 1.6e6, delay, delta=0.01)
            self.assertAlmostEqual(path.power_db, db(gain), delta=0.1)
            self.assertAlmostEqual(path.doppler, doppler * 1e4, delta=2)
        self.assertAlmostEqual(estimator.snr_db(), db(received[sent != 0] / 0.03), delta=0.5)

    def test_an_ambiguous_pattern_and_bad_samples_are_each_logged_once(self):
        printed = self.succeed(sys.executable, "-c", """
from gnuradio import apgt, blocks, gr
top, estimator = gr.top_block(), apgt.ofdm_estimator_cc(64, 32)
top.connect(apgt.ofdm_pilot_source_c(64, [range(-24, 25, 4)], [[1] * 13]), estimator,
            blocks.null_sink(8 * 64))
top.connect(blocks.vector_source_c([float("nan")] * 2 + [1] * 63998, False, 64), (estimator, 1))
top.run()
print("Facts:", estimator.paths(), estimator.resolved(), estimator.bad_samples())""")
        self.assertEqual(printed.count("differ by 16 samples, and num_taps is 32"), 1)
        self.assertEqual(printed.count("skipping NaN"), 1)
        self.assertIn("Facts: [] False 2", printed)

    def test_bad_arguments_are_named(self):
        for arguments, words in (((7, 4), "fft_len is 7"), ((1 << 30, 4), "8 to 65536"),
                                 ((64, 65), "num_taps is 65"), ((64, 8, None, 0), "sample_rate")):
            with self.assertRaisesRegex(ValueError, words):
                apgt.ofdm_estimator_cc(*arguments)
        with self.assertRaisesRegex(ValueError, "2 symbols and received 3"):
            apgt.ofdm_estimator_cc(8, 4).process(np.ones((2, 8)), np.ones((3, 8)))
        with self.assertRaisesRegex(ValueError, "received"):
            apgt.ofdm_estimator_cc(8, 4).process(np.ones(8), np.ones(9))


class qa_equalizer(gr_unittest.TestCase):
    def equalize(self, soft):
        """Frames of 9 symbols after a header of 1, each with a phase and a rough first estimate."""
        sent, response, received = link(sigma=0.1)
        rng, tags = np.random.default_rng(1), []
        phases = np.exp(2j * np.pi * rng.random(20)).repeat(10)[:, None]
        for frame, taps in enumerate((response * phases)[::10]):
            taps = taps + rng.normal(0, 0.1, 2 * SIZE).view(complex)
            tags += [gr.tag_utils.python_to_tag((9 * frame, pmt.intern(key), value, pmt.PMT_F))
                     for key, value in (("frame", pmt.from_long(9)),
                                        ("ofdm_sync_chan_taps", pmt.init_c32vector(SIZE, taps)))]
        payload = np.arange(200) % 10 > 0
        equalizer = apgt.ofdm_equalizer(SIZE, QPSK.base(), DATA, PILOTS, VALUES, 1, soft)
        source = blocks.vector_source_c((received * phases)[payload].ravel(), False, SIZE, tags)
        found = drain(source, digital.ofdm_frame_equalizer_vcvc(equalizer.base(), 0, "frame"))
        self.assertFloatTuplesAlmostEqual([p.delay for p in equalizer.paths()], [2.5, 17.25], 1)
        return found, sent[payload]

    def test_decisions_are_the_points_that_were_sent(self):
        np.testing.assert_allclose(*self.equalize(False), atol=1e-6)

    def test_soft_symbols_have_little_more_than_the_noise(self):
        found, sent = self.equalize(True)
        # The mean of 1 / |response|^2 is 1 / (0.9^2 - 0.4^2).
        self.assertAlmostEqual(db((found - sent)[sent != 0]), db(0.1 / 0.65**0.5), delta=0.3)

    def test_bad_arguments_are_named(self):
        with self.assertRaisesRegex(ValueError, "constellation is empty"):
            apgt.ofdm_equalizer(64, None)
        with self.assertRaisesRegex(ValueError, "occupied_carriers is 99"):
            apgt.ofdm_equalizer(64, QPSK, [[99]])
        with self.assertRaisesRegex(ValueError, "initial_taps is 3"):
            apgt.ofdm_equalizer(64, QPSK).process(np.ones((1, 64)), [1, 2, 3])


if __name__ == "__main__":
    gr_unittest.main()
