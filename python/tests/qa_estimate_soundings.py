# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate` on soundings with ordinary flaws: it is right, or it says what is in doubt."""

import re
from unittest import mock

import numpy as np
from gnuradio import gr_unittest
from gnuradio.apgt.recordings.results import plot
from scipy import signal

from estimating import ECHOES, EstimateTest, figure, heard, noise, power_db, resampled, shaped

CODE = shaped(noise(1, 4096), 0.6)


def echoed(period, delay, echoes=ECHOES):
    frequencies = np.fft.fftfreq(len(period))
    return np.fft.ifft(np.fft.fft(period) * sum(
        gain * np.exp(-2j * np.pi * frequencies * (delay + lag)) for lag, gain in echoes.items()))


def over_the_air(period, length, offset=0.0, drift_ppm=0.0, snr_db=30):
    clean = resampled(period, length, drift_ppm) * np.exp(2j * np.pi * offset * np.arange(length))
    added = noise(99, length)
    return clean + added * 10 ** ((power_db(clean) - power_db(added) - snr_db) / 20)


def table(summary):
    return np.loadtxt(re.split(r"Delay \(samples\).*\n", summary)[1].split("\n\n")[0].splitlines(),
                      ndmin=2)


def doubts(summary):
    return "\n".join(re.findall("^In doubt +(.*)", summary, re.M))


class qa_estimate_soundings(EstimateTest):
    def test_a_plain_sounding_says_what_it_resolves(self):
        sent = shaped(noise(1), 0.5)
        summary = self.estimate(*self.store(sent, heard(sent)), "--sample-rate=1M")
        self.assertAlmostEqual(float(re.search(r"Resolves +delays (\S+) samples", summary)[1]), 2,
                               delta=0.05)
        self.assertRegex(summary, r"Resolves +Doppler from 1[67]\.\d to 3000 Hz")
        self.assertRegex(doubts(summary), "^nothing")

    def test_the_restart_of_a_chirp_gives_its_carrier_and_delay(self):
        time = np.arange(10_000)
        chirp = 0.1 * np.exp(0.16j * np.pi * time * (time / len(time) - 1))
        for length, offset in (30_000, -3e-3), (60_000, 8e-4):
            received = over_the_air(echoed(chirp, 2616.3, {0: 1, 47: 0.4j}), length, offset)
            summary = self.estimate(*self.store(chirp, received), "--loop")
            self.assertAlmostEqual(figure(summary, "Carrier offset"), offset, delta=2e-6)
            np.testing.assert_allclose(table(summary)[:, 0], [2616.3, 2663.3], atol=0.3)
            self.assertNotIn("chirp", summary)
        # This capture ends before the sweep does.
        received = over_the_air(echoed(chirp, 9000, {0: 1}), 5000, 8e-4)
        self.assertIn("trades one for the other",
                      doubts(self.estimate(*self.store(chirp, received), "--loop")))

    def test_a_player_s_pause_is_named_and_each_repeat_cancelled(self):
        for pauses, words in ([300] * 10, "300 samples"), ([3] * 10, "3 samples"), (
                [240, 700, 190, 333, 205], "190 to 700 samples"):
            played = np.concatenate([np.pad(CODE, (0, pause)) for pause in pauses])
            received = over_the_air(echoed(played, 900), len(played), 1e-3)
            summary = self.estimate(*self.store(CODE, received), "--loop", "--residual=out")
            self.assertRegex(summary, f"Pause +the loop rests for {words}")
            np.testing.assert_allclose(table(summary)[:, 1], list(ECHOES), atol=0.1)
            left = np.fromfile("out.sigmf-data", np.complex64)[1100:]
            self.assertLess(power_db(left) - power_db(received), -28.5)

    def test_a_site_under_the_noise_is_found_by_integrating(self):
        for period, options in (CODE[:1023], ["--loop"]), (shaped(noise(2, 300_000), 0.8), []):
            received = over_the_air(echoed(period, 700, {0: 0.5, 20.4: 1}), 300_000, -4e-3, 10, -20)
            summary = self.estimate(*self.store(period, received), *options)
            np.testing.assert_allclose(table(summary)[:, 0], [703, 723.4], atol=0.25)
            np.testing.assert_allclose(table(summary)[:, 2], [-6, 0], atol=1)
            self.assertAlmostEqual(figure(summary, "SNR"), -20, delta=1)
            self.assertAlmostEqual(figure(summary, "Clock drift"), 10, delta=2)
            self.assertAlmostEqual(figure(summary, "Carrier offset"), -4e-3, delta=5e-7)
            self.assertIn("under the noise", doubts(summary))

    def test_a_faint_site_keeps_its_powers_while_its_carrier_wanders(self):
        received = over_the_air(echoed(CODE, 700, {0: 1, 20.4: 0.5}), 300_000, 1e-3, 0, -17)
        received *= np.exp(2j * np.sin(2 * np.pi * np.arange(len(received)) / 250_000))
        summary = self.estimate(*self.store(CODE, received), "--loop")
        np.testing.assert_allclose(table(summary)[:, 0], [700, 720.4], atol=0.25)
        np.testing.assert_allclose(table(summary)[:, 2], [0, -6], atol=1)

    def test_a_tone_or_one_station_gives_one_gain_and_phase(self):
        audio = shaped(noise(2), 0.012).real
        for center, deviation in (0.01, 0), (0.25, 0.01), (-0.137, 0.002):
            sent = np.exp(2j * np.pi * np.cumsum(center + deviation * audio / audio.std()))
            files = self.store(sent + 0.2 * noise(3), 0.5j * sent + 0.1 * noise(4))
            summary = self.estimate(*files)
            self.assertEqual((len(table(summary)), self.errors), (1, ""))
            gain, phase = re.search(r"Gain +(\S+) dB and (\S+) degrees", summary).groups()
            self.assertAlmostEqual(float(gain), -6, delta=0.2)
            self.assertAlmostEqual(float(phase), 90, delta=3)
            self.assertIn("resolve", doubts(summary))

    def test_a_calibration_takes_out_the_radios(self):
        def through_radios(clean, offset):
            return 0.3 * signal.lfilter(*signal.cheby1(5, 1, 0.55),
                                        over_the_air(clean, 50_000, offset, snr_db=40))

        through_radios(echoed(CODE, 55, {0: 1}), 0.002).astype(np.complex64).tofile("cable.cf32")
        run = [*self.store(CODE, through_radios(echoed(CODE, 155), 0.002)), "--loop"]
        summary = self.estimate(*run, "--calibration=cable.cf32")
        self.check_paths(summary, 100)
        self.assertRegex(summary, "Calibration .*relative to cable.cf32")
        self.refuse(2, "would overwrite the input", *run, "--calibration=cable.cf32",
                    "--paths=cable.cf32")
        noise(5, 3000).tofile("other.cf32")
        self.refuse(5, "in the calibration.*other.cf32", *run, "--calibration=other.cf32")
        CODE.real.tofile("real.f32")
        self.refuse(4, "calibration real.f32 is real, but rx.cf32 is complex", "real.f32",
                    "rx.cf32", "--calibration=real.f32")

    def test_the_summary_the_plot_and_the_csv_agree_when_the_signal_ends_early(self):
        sent = noise(1)
        received = heard(sent)
        received[40_000:] = 0.02 * noise(5, 20_000)
        with mock.patch.object(plot, "_list_paths", wraps=plot._list_paths) as listing:
            summary = self.estimate(*self.store(sent, received), "--plot=out.png",
                                    "--paths=out.csv")
        _, drawn, alignment, _ = listing.call_args.args
        shown = int(re.search(r"At sample (\d+)", summary)[1])
        rows = np.genfromtxt("out.csv", delimiter=",", names=True)
        rows = rows[rows["sample_index"] == shown]
        self.assertEqual(drawn.sample_index, shown)
        for delays, powers in [(rows["delay"], rows["power_db"]),
                               zip(*((alignment.delay + path.delay, path.power_db)
                                     for path in drawn.paths))]:
            np.testing.assert_allclose(table(summary)[:, 0], delays, atol=0.006)
            np.testing.assert_allclose(table(summary)[:, 2], powers, atol=0.06)


if __name__ == "__main__":
    gr_unittest.run(qa_estimate_soundings)
