# SPDX-License-Identifier: GPL-3.0-or-later
"""On links that are drawn at random, the OFDM estimator is never far behind the plain method."""

import sys

import numpy as np
from gnuradio import apgt, blocks, digital, gr, gr_unittest

from scratch import ScratchTest

WIFI, THIRTY = np.r_[-26:0, 1:27], np.r_[-28:-1:2, -1, 1:28:2, 28]
MOST_LOSS_DB = 1.5


def db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def noise(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def csi(rng, carriers, paths, snr_db, count=24):
    """True and noisy rows of a still channel. Each packet has its own gain, phase and timing."""
    delays, gains = rng.uniform(1, 14, paths), noise(rng, paths)
    truth = np.array([np.exp(-2j * np.pi * np.outer(carriers, delays + late) / 64) @ gains
                      for late in rng.uniform(-0.5, 0.5, count)])
    truth /= 10 ** (db(truth) / 20)
    rows = truth + 10 ** (-snr_db / 20) * noise(rng, *truth.shape)
    return truth, rows, np.exp(rng.uniform(-1, 1, (count, 1)) + 7j * rng.random((count, 1)))


def follow(rows, gains, carriers, fresh=False):
    """Each packet's response less its gain, and the power of the loudest path of all."""
    estimator, responses, loudest = apgt.ofdm_estimator_cc(64, 16), [], -np.inf
    for row, gain in zip(rows, gains):
        known, symbol = np.zeros((2, 64), complex)
        known[carriers + 32], symbol[carriers + 32] = 1, row * gain
        estimator.reset() if fresh else estimator.start_packet()
        responses.append(estimator.process(known, symbol).ravel()[carriers + 32] / gain)
        loudest = max([loudest] + [path.power_db - db(gain) for path in estimator.paths()])
    return np.array(responses), loudest


def lmmse(rows, carriers, snr_db):
    gap = (carriers[:, None] - carriers) / 4
    prior = np.sinc(gap) * np.exp(-1j * np.pi * gap)
    return rows @ np.linalg.solve(prior + 10 ** (-snr_db / 10) * np.eye(len(gap)), prior).T


class qa_measured_responses(gr_unittest.TestCase):
    def test_csi_is_level_with_lmmse_at_once_and_ahead_on_a_still_channel(self):
        leads = []
        for seed in range(16):
            rng = np.random.default_rng(seed)
            carriers, snr_db = (WIFI, THIRTY)[seed % 2], rng.uniform(10, 35)
            truth, rows, gains = csi(rng, carriers, rng.choice([1, 3, 6, 30]), snr_db)
            plain = db(lmmse(rows, carriers, snr_db) - truth)
            with self.subTest(seed=seed):
                self.assertLess(db(follow(rows, gains, carriers, True)[0] - truth),
                                plain + MOST_LOSS_DB)
                responses, loudest = follow(rows, gains, carriers)
                leads.append(plain - db(responses - truth))
                self.assertGreater(leads[-1], 0)
                self.assertLess(loudest, 3)
        self.assertGreater(np.mean(leads), 3)

    def test_csi_from_stations_that_take_turns_is_level_with_lmmse(self):
        rng = np.random.default_rng(0)
        truth, rows, gains = (np.stack(part, 1).reshape(72, -1)
                              for part in zip(*(csi(rng, WIFI, 5, 25) for _ in range(3))))
        self.assertLess(db(follow(rows, gains, WIFI)[0] - truth), db(lmmse(rows, WIFI, 25) - truth))

    def test_carriers_that_hold_rubbish_spoil_no_others(self):
        for seed in range(8):
            rng = np.random.default_rng(seed)
            truth, rows, gains = csi(rng, WIFI, 3, 25)
            bad = np.isin(np.arange(52), rng.choice(52, 1 + seed % 3))
            rows[:, bad] = 10 ** rng.uniform(0, 2) / gains
            with self.subTest(seed=seed):
                self.assertLess(db((follow(rows, gains, WIFI)[0] - truth)[4:, ~bad]), -31)

    def test_a_sweep_of_resonances_is_level_with_its_inverse_fft(self):
        for seed in range(8):
            rng = np.random.default_rng(seed)
            size = rng.integers(100, 500)
            span, x = int(size * rng.uniform(0.4, 1)), np.linspace(0, 1, size)
            truth = sum(noise(rng, 1) / (1 + 1j * (x - rng.random()) / rng.uniform(0.01, 0.1))
                        for _ in range(3)) * np.exp(-2j * np.pi * x * rng.uniform(0, 10))
            sweep = truth + 10 ** rng.uniform(-3.5, -1.5) * noise(rng, size)
            taps = np.fft.ifft(sweep)
            taps[span:-8] = 0
            response = apgt.ofdm_estimator_cc(size, span).process(np.ones(size), sweep).ravel()
            with self.subTest(seed=seed):
                self.assertLess(db(response - truth), db(np.fft.fft(taps) - truth) + MOST_LOSS_DB)

    def test_a_lossy_cable_shows_its_port_its_joint_and_its_break(self):
        for seed in range(8):
            rng = np.random.default_rng(seed)
            f = np.linspace(rng.uniform(0.1e6, 5e6), 30e6, rng.choice([101, 201, 401]))
            delays = np.array([0, rng.uniform(0.4e-6, 1.4e-6), rng.uniform(1.9e-6, 2.6e-6)])
            loss = rng.uniform(5e4, 1e6) * ((1 + 1j) * np.sqrt(f / 1e7) + seed % 2 * f / 5e7)
            sweep = np.exp(-np.outer(loss + 2j * np.pi * f, delays)) @ [0.03, 0.1, 1]
            rate = len(f) * (f[1] - f[0])
            estimator = apgt.ofdm_estimator_cc(len(f), int(0.9 * len(f)), sample_rate=rate)
            estimator.process(np.ones(len(f)), sweep + 1e-3 * noise(rng, len(f)))
            with self.subTest(seed=seed):
                np.testing.assert_allclose([path.delay for path in estimator.paths()], delays,
                                           atol=1e-8)
                first = -estimator.first_delay()
                np.testing.assert_allclose(estimator.taps()[first:first + 80],
                                           np.fft.ifft(np.fft.ifftshift(sweep))[:80], atol=2e-3)


def slipping(pattern, lost, rng, count=900):
    """A stream that loses so many symbols after the first 200, and its true response."""
    known = apgt.ofdm_pilot_source_c(*pattern).process(count + lost)
    sent = np.where(known != 0, known, 1j ** rng.integers(4, size=known.shape))
    truth = np.exp(-2j * np.pi * np.outer(np.arange(pattern[0]), [1.3, 6]) / pattern[0]) @ [1, 0.5]
    received = np.delete(sent, np.s_[200:200 + lost], 0) * truth
    return known[:count], received + 0.1 * noise(rng, *received.shape), truth


class qa_slips(ScratchTest):
    def test_the_place_in_the_pattern_is_found_again(self):
        rng = np.random.default_rng(0)
        combs = [list(range(-120 + 3 * m, 108, 12)) for m in range(4)]
        patterns = {
            "scattered": (256, combs, rng.choice([-1, 1], (4, 19)).tolist()),
            "values": (256, combs[:1], rng.choice([-1, 1], (20, 19)).tolist()),
            "preamble": (64, [[-21, -7, 7, 21]], [[1, 1, 1, -1]],
                         [rng.choice([-1, 1], 64).tolist()], 30),
            "polarity": (64, [[-21, -7, 7, 21]],
                         np.outer(rng.choice([-1, 1], 127), [1] * 4).tolist(),
                         [rng.choice([-1, 1], 64).tolist()], 126)}
        for name, pattern in patterns.items():
            for lost in (0, 1, 7, 50):
                known, received, truth = slipping(pattern, lost, rng)
                estimator = apgt.ofdm_estimator_cc(pattern[0], 16)
                response = estimator.process(known, received)
                with self.subTest(name=name, lost=lost):
                    self.assertTrue(estimator.locked())
                    self.assertLess(db((response - truth)[700 if lost else 100:, 20:-20]), -20)

    def test_a_restart_is_followed_and_logged_once(self):
        printed = self.succeed(sys.executable, "-c", """
import numpy as np
from gnuradio import apgt, blocks, gr
pattern = 64, [range(-24, 25, 4)], np.random.default_rng(0).choice([-1, 1], (7, 13)).tolist()
top, estimator = gr.top_block(), apgt.ofdm_estimator_cc(64, 8)
sent = apgt.ofdm_pilot_source_c(*pattern).process(1000)
source = blocks.vector_source_c(sent[:301].ravel(), False, 64)
pilots = apgt.ofdm_pilot_source_c(*pattern)
head = blocks.head(8 * 64, 301)
top.connect(pilots, head, estimator, blocks.null_sink(8 * 64))
top.connect(source, (estimator, 1))
top.run()
head.reset()
source.set_data(sent[3:304].ravel())
top.run()
print("Locked:", estimator.locked())""")
        self.assertEqual(printed.count("found their place in the pattern again"), 1)
        self.assertIn("Locked: True", printed)


def run(*chain):
    top = gr.top_block()
    top.connect(*chain)
    top.run()
    return chain[-1].data()


class qa_receiver(gr_unittest.TestCase):
    def test_it_gets_no_fewer_packets_than_the_stock_one(self):
        gr.logging().set_default_level(gr.log_levels.err)
        count, size = 60, 98
        for stations, snr_db, spread_db in ((1, 20, 0), (2, 30, 0), (count, 24, 0), (3, 30, 20)):
            rng = np.random.default_rng(stations)
            data = rng.integers(256, size=count * size)
            sent = np.reshape(run(blocks.vector_source_b(data.tolist()),
                                  blocks.stream_to_tagged_stream(1, 1, size, "packet_length"),
                                  digital.ofdm_tx(bps_payload=3), blocks.vector_sink_c()),
                              (count, -1))
            taps = np.c_[np.ones(stations), 0.12 * noise(rng, stations, 5)]
            taps *= 10 ** (rng.uniform(0, spread_db, (stations, 1)) / 20) / np.std(sent)
            air = np.concatenate([np.convolve(np.pad(packet, (400, 0)), taps[k % stations])
                                  for k, packet in enumerate(sent)] + [np.zeros(8000)])
            air += 10 ** (-snr_db / 20) * noise(rng, len(air))
            receiver = apgt.ofdm_rx(64, 16, bps_payload=3)
            ours, stock = (run(blocks.vector_source_c(air), each, blocks.vector_sink_b())
                           for each in (receiver, digital.ofdm_rx(64, 16, bps_payload=3)))
            with self.subTest(stations=stations):
                self.assertGreaterEqual(len(ours), max(len(stock), len(data) // 2))
                self.assertIn(bytes(ours[:size]), bytes(data.tolist()))
                self.assertTrue(receiver.locked() and receiver.paths())
                self.assertGreater(receiver.snr_db(), snr_db - 5)


if __name__ == "__main__":
    gr_unittest.main()
