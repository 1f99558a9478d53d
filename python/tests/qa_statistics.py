# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a whole run: from the command, the log sink, and reports of known channels."""

import json
from pathlib import Path

import numpy as np
from gnuradio import apgt, blocks, gr, gr_unittest
from gnuradio.apgt.recordings.results.statistics import Statistics
from gnuradio.apgt.reports import Alignment, Report
from gnuradio.apgt.reports import Path as Echo

from estimating import ECHOES, EstimateTest, heard, noise

INTERVAL, TAPS = 1000, 128
DELAYS, POWERS = np.array([20.3, 29.7, 52]), np.array([1, 0.8, 0.3])


def fading(rng, count, doppler, powers=POWERS, k_factors=0):
    """Gains by report and path, with a Jakes spectrum."""
    angles = np.pi * (np.arange(32) + rng.random((len(powers), 32))) / 32
    rates = doppler * INTERVAL * np.cos(angles)
    rays = np.exp(2j * np.pi * (np.arange(count)[:, None, None] * rates + rng.random(rates.shape)))
    k_factors = np.asarray(k_factors)
    return (rays.sum(2) / 32 ** 0.5 + k_factors ** 0.5) * np.sqrt(powers / (1 + k_factors))


def taps_of(gains, delays=DELAYS):
    offsets = np.arange(TAPS) - np.asarray(delays)[..., None]
    pulses = np.sinc(offsets) * np.cos(np.pi * np.clip(offsets / 32, -0.5, 0.5)) ** 2
    return (gains[..., None] * pulses).sum(1)


def figures(taps, alignments=None, times=None, **facts):
    statistics = Statistics()
    facts = {"locked": True, "snr_db": 30, "reference_bandwidth": 0.8, **facts}
    for number, row in enumerate(taps):
        time = number * INTERVAL if times is None else times[number]
        statistics.add(Report(time, 0, row, **facts),
                       alignments[number] if alignments else Alignment())
    return json.loads(json.dumps(statistics.figures(), allow_nan=False))


def spread(delays, powers):
    return np.cov(delays, aweights=powers, bias=True) ** 0.5


def column(found, key):
    return np.array([path[key] for path in found["paths"]])


class qa_known_channels(gr_unittest.TestCase):
    def check(self, found, gains, doppler):
        powers = np.mean(np.abs(gains) ** 2, axis=0)
        steps = np.linspace(0, 0.5, 5000)
        correlation = np.abs(np.exp(2j * np.pi * np.outer(steps, DELAYS)) @ powers) / powers.sum()
        np.testing.assert_allclose(column(found, "delay"), DELAYS - DELAYS[0], atol=0.1)
        np.testing.assert_allclose(column(found, "power_db"), 10 * np.log10(powers), atol=0.4)
        np.testing.assert_allclose(
            [found[key] for key in ("mean_delay", "delay_spread", "coherence_bandwidth",
                                    "doppler_spread", "coherence_time")],
            # Bessel's J0 is 0.5 at 1.521.
            [np.average(DELAYS - DELAYS[0], weights=powers), spread(DELAYS, powers),
             steps[np.argmax(correlation < 0.5)], doppler / 2 ** 0.5,
             1.521 / (2 * np.pi * doppler)], rtol=0.1)

    def test_fading_at_any_speed_length_and_level(self):
        for seed, (count, doppler, level) in enumerate([(500, 1e-4, 1), (6000, 5e-6, 1e-12),
                                                        (9000, 2e-4, 1e12)]):
            with self.subTest(count):
                gains = level * fading(np.random.default_rng(seed), count, doppler)
                self.check(figures(taps_of(gains)), gains, doppler)

    def test_noise_and_another_sounder_stay_out(self):
        rng = np.random.default_rng(1)
        gains = fading(rng, 1000, 5e-5)
        floor = 0.03 * (rng.normal(size=(1001, TAPS, 2)) @ [1, 1j])
        self.check(figures(taps_of(gains) + floor[1:] + floor[0], snr_db=0), gains, 5e-5)

    def test_a_channel_that_fills_the_span_is_not_taken_for_noise(self):
        delays = np.arange(16, 112, 4)
        gains = fading(np.random.default_rng(2), 400, 1e-4, np.ones(len(delays)))
        found = figures(taps_of(gains, delays))
        np.testing.assert_allclose(column(found, "delay"), delays - 16, atol=0.1)

    def test_a_crowd_of_echoes_that_the_tracker_cannot_tell_apart(self):
        for seed in range(4):
            rng = np.random.default_rng(seed)
            delays = 20 + np.append(0, rng.exponential(5, 20))
            gains = fading(rng, 400, 1e-4, np.exp(-(delays - 20) / 8))
            powers = np.mean(np.abs(gains) ** 2, axis=0)
            found = figures(taps_of(gains, delays), resolved=False)
            self.assertAlmostEqual(found["first_path_delay"], 20, delta=0.6)
            np.testing.assert_allclose(
                [found["first_path_delay"] + found["mean_delay"] - 20, found["delay_spread"]],
                [np.average(delays, weights=powers) - 20, spread(delays, powers)], rtol=0.1)

    def test_paths_that_the_tracker_does_not_list_are_added(self):
        gains = fading(np.random.default_rng(3), 500, 1e-4)
        self.check(figures(taps_of(gains), paths=(Echo(DELAYS[0], 1, 0, 0),)), gains, 1e-4)

    def test_what_the_aligner_followed_is_put_back(self):
        gains, times = fading(np.random.default_rng(4), 1000, 2e-5), INTERVAL * np.arange(1000)
        wander, swing = 2 * np.cos(2 * np.pi * times / 25e4), 2 * np.pi * times / 5e4
        alignments = [Alignment(900 + 1e-5 * time + stray, 2e-3 + 1e-10 * time + 4e-5 * np.cos(at))
                      for time, stray, at in zip(times, wander, swing)]
        seen = gains * np.exp(-2j * np.sin(swing))[:, None]
        found = figures(taps_of(seen, DELAYS - wander[:, None]), alignments)
        self.check(found, gains, 2e-5)
        self.assertAlmostEqual(found["first_path_delay"], 900 + DELAYS[0], delta=0.1)

    def test_phase_noise_is_not_fading(self):
        rng = np.random.default_rng(5)
        still = np.sqrt(POWERS) * np.exp(0.3j * np.cumsum(rng.normal(size=(500, 1)), axis=0))
        found = figures(taps_of(still), [Alignment(0, 1e-3)] * 500)
        self.assertIn("too little", found["unmeasured"]["doppler_spread"])
        self.assertGreater(column(found, "k_factor").min(), 1e4)

    def test_each_path_has_its_own_k_factor_and_shift(self):
        gains = fading(np.random.default_rng(6), 2000, 1e-4, k_factors=[0, 4, 1e9])
        gains[:, 2] *= np.exp(2j * np.pi * 0.03 * np.arange(2000))
        found = figures(taps_of(gains))
        self.assertLess(found["paths"][0]["k_factor"], 0.2)
        self.assertAlmostEqual(found["paths"][1]["k_factor"], 4, delta=0.6)
        np.testing.assert_allclose(column(found, "doppler_shift"), [0, 0, 3e-5], atol=4e-6)
        np.testing.assert_allclose(column(found, "doppler_spread")[:2].astype(float),
                                   [1e-4 / 2 ** 0.5, 1e-4 / 10 ** 0.5], rtol=0.1)
        self.assertIsNone(found["paths"][2]["doppler_spread"])

    def test_what_cannot_be_measured_is_null_with_a_reason(self):
        rng = np.random.default_rng(7)
        taps = taps_of(fading(rng, 200, 1e-4))
        for key, words, found in [
            ("gain_db", "lock", figures(taps, locked=False)),
            ("delay_spread", "narrow", figures(taps_of(np.ones((1, 1)), [20.5]), resolved=False)),
            ("delay_spread", "narrow", figures([np.hanning(TAPS)], resolved=False)),
            ("delay_spread", "noise", figures(rng.normal(size=(9, TAPS)), snr_db=-5)),
            ("coherence_bandwidth", "above 0.5", figures(taps_of(np.ones((1, 1)), [20.5]))),
            ("doppler_spread", "evenly", figures(taps[:1])),
            ("doppler_spread", "evenly", figures(taps, times=np.cumsum(rng.integers(1, 999, 200)))),
            ("doppler_spread", "too fast", figures(taps, doppler_in_range=False)),
            *(("coherence_time", "between reports", figures(taps_of(fading(rng, 200, doppler))))
              for doppler in (5e-4, 1e-3, 2e-3, 7.3e-3)),
        ]:
            with self.subTest(words):
                self.assertIsNone(found[key])
                self.assertIn(words, found["unmeasured"][key])

    def test_memory_is_bounded(self):
        statistics, row = Statistics(), np.ones(1 << 16, np.complex64)
        for number in range(1000):
            statistics.add(Report(number, 0, row))
        self.assertLess(len(statistics.snapshots.kept), 64)
        self.assertGreater(statistics.snapshots.kept[-1].time, 900)


class qa_statistics(EstimateTest):
    def test_a_still_channel_has_its_paths_gain_and_spread(self):
        sent = noise(1)
        summary = self.estimate(*self.store(sent, heard(sent)), "--sample-rate", "2M",
                                "--statistics", "run.json")
        found = json.loads(Path("run.json").read_text())
        delays, powers = np.array(list(ECHOES)) / 2e6, np.square(list(ECHOES.values()))
        np.testing.assert_allclose(column(found, "delay"), delays, atol=2e-8)
        np.testing.assert_allclose(column(found, "power_db"), 10 * np.log10(powers), atol=0.1)
        self.assertAlmostEqual(found["first_path_delay"], 1000 / 2e6, delta=2e-8)
        self.assertAlmostEqual(found["gain_db"], 10 * np.log10(powers.sum()), delta=0.1)
        self.assertAlmostEqual(found["delay_spread"], spread(delays, powers), delta=2e-7)
        self.assertRegex(summary, r"Delay spread +20\.\d us\n")
        self.assertRegex(summary, "Doppler spread +not measured: the channel changed too little")

    def test_the_log_sink_and_python_measure_a_simulated_channel(self):
        sent = blocks.vector_source_c(10 * noise(2, 400_000))
        channel = apgt.channel_simulator_cc(DELAYS, 10 * np.log10(POWERS), doppler=1e-4, snr_db=30)
        estimator = apgt.channel_estimator_cc(64, report_interval=INTERVAL)
        log, store = apgt.log_sink_c(statistics="run.json"), blocks.message_debug()
        top = gr.top_block()
        top.connect(sent, (estimator, 0))
        top.connect(sent, channel, (estimator, 1))
        top.connect(estimator, blocks.null_sink(gr.sizeof_gr_complex))
        top.msg_connect(estimator, "report", log, "report")
        top.msg_connect(estimator, "report", store, "store")
        top.run()
        for found in (json.loads(Path("run.json").read_text()),
                      apgt.channel_statistics(map(store.get_message, range(store.num_messages())))):
            np.testing.assert_allclose(column(found, "delay"), DELAYS - DELAYS[0], atol=0.1)
            np.testing.assert_allclose([found["delay_spread"], found["doppler_spread"]],
                                       [spread(DELAYS, POWERS), 1e-4 / 2 ** 0.5], rtol=0.15)


if __name__ == "__main__":
    gr_unittest.main()
