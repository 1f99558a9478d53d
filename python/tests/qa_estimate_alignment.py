# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate` on short captures, far carriers, wrong clocks and codes that repeat."""

import itertools

import numpy as np
from gnuradio import gr_unittest

from estimating import ECHOES, EstimateTest, figure, heard, noise, power_db, resampled, shaped

FRAME = shaped(noise(1, 3000), 0.5)
CODE = shaped(noise(2, 1200), 0.5)


def capture(period, length, delay, offset=0.0, drift_ppm=0.0):
    """A loop through ECHOES, with the noise 30 dB below them."""
    echoes = sum(gain * np.roll(period, delay + lag) for lag, gain in ECHOES.items())
    clean = resampled(echoes, length, drift_ppm) * np.exp(2j * np.pi * offset * np.arange(length))
    added = noise(99, length)
    return clean + added * 10 ** ((power_db(clean) - power_db(added) - 30) / 20)


class qa_estimate_alignment(EstimateTest):
    def check_loop(self, period, length, delay, offset=0.0, drift_ppm=0.0):
        """Every stretch is cancelled to near the noise, from the first sample on."""
        received = capture(period, length, delay, offset, drift_ppm)
        summary = self.estimate(*self.store(period, received), "--loop", "--residual=out")
        self.assertEqual(self.errors, "")
        for stretch in np.array_split(np.fromfile("out.sigmf-data", np.complex64), length // 256):
            self.assertLess(power_db(stretch) - power_db(received), -27)
        self.assertAlmostEqual(figure(summary, "Carrier offset"), offset, delta=2e-5)
        self.assertAlmostEqual(figure(summary, "Clock drift"), drift_ppm, delta=15)
        return summary

    def test_a_short_capture_is_good_from_its_first_sample(self):
        self.check_paths(self.check_loop(FRAME, 4096, 700), 700)
        self.check_loop(FRAME, 4096, 2100, 0.033, -1500)
        self.check_loop(FRAME, 4096, 30, -0.41, 4800)

    def test_a_long_capture_is_good_from_its_first_sample(self):
        self.check_loop(FRAME, 50_000, 700, 0.21, 3000)

    def test_a_drift_is_taken_out_from_the_first_sample(self):
        period = shaped(noise(3, 8192), 0.5)
        for drift_ppm in (10, -40, 100):
            received = capture(period, 500_000, 700, 0.002, drift_ppm)
            self.estimate(*self.store(period, received), "--loop", "--paths=paths.csv")
            rows = np.genfromtxt("paths.csv", delimiter=",", names=True)
            _, counts = np.unique(rows["sample_index"], return_counts=True)
            self.assertGreater(np.mean(counts == len(ECHOES)), 0.95)

    def test_a_drift_that_changes_is_followed(self):
        period = shaped(noise(3, 8192), 0.5)
        # The first part gains 10 samples, and is 30 periods and those long.
        received = np.concatenate([capture(period, 30 * 8192 + 10, 700, 0, 1e7 / (30 * 8192 + 10)),
                                   capture(period, 500_000, 700, 0, 20)])
        summary = self.estimate(*self.store(period, received), "--loop", "--paths=paths.csv")
        self.assertAlmostEqual(figure(summary, "Clock drift"), 20, delta=3)
        rows = np.genfromtxt("paths.csv", delimiter=",", names=True)
        early = rows[rows["sample_index"] < 200_000][-1]
        self.assertAlmostEqual(early["bulk_delay"], 696 + 8.1, delta=1)

    def test_a_short_capture_out_of_a_long_reference(self):
        sent = noise(1)
        self.check_paths(self.estimate(*self.store(sent, heard(sent, 0, 0.3)[9000:11_000])), -9000)

    def test_a_weak_short_capture_on_a_far_carrier(self):
        received = capture(FRAME, 4096, 700, -0.27) + 1.5 * noise(7, 4096)
        summary = self.estimate(*self.store(FRAME, received), "--loop")
        self.assertAlmostEqual(figure(summary, "Carrier offset"), -0.27, delta=5e-5)
        self.assertAlmostEqual(figure(summary, "SNR"), -7.4, delta=1.5)

    def test_a_short_capture_of_sound(self):
        sound = np.convolve(noise(1, 3000).real, 0.95 ** np.arange(100))[:3000]
        np.save("tx.npy", sound)
        np.save("rx.npy", heard(sound, 0)[1000:2024])
        self.check_paths(self.estimate("tx.npy", "rx.npy"), -1000)

    def test_a_chirp_is_taken_to_be_on_the_carrier(self):
        chirp = 0.1 * np.exp(0.5j * np.pi * np.arange(-2500, 2500) ** 2 / 5000)
        self.check_paths(self.check_loop(chirp, 4096, 4257), 4257)

    def test_unrelated_short_captures_do_not_lock(self):
        files = self.store(shaped(noise(1, 2048), 0.2), shaped(noise(2, 2048), 0.2))
        self.refuse(5, "seem unrelated.*--carrier-offset", *files)
        self.refuse(5, "seem unrelated", *files, "--no-align")

    def test_the_right_repeat_of_a_code_in_a_frame(self):
        frame = np.concatenate([np.zeros(700), CODE, CODE, CODE])
        for length, delay in itertools.product((5000, 40_000), (300, 1900, 3300)):
            with self.subTest(length=length, delay=delay):
                self.check_paths(self.check_loop(frame, length, delay, 1e-3), delay)

    def test_repeats_that_cannot_be_told_apart_get_a_warning(self):
        frame = np.concatenate([np.zeros(700), *[CODE] * 6])
        for period, length in (np.tile(CODE, 3), 40_000), (frame, 2500):
            summary = self.estimate(*self.store(period, capture(period, length, 4000)), "--loop")
            self.assertIn("repeats after 1200 samples", self.errors)
            self.assertGreater(figure(summary, "SNR"), 29)

    def test_the_echoes_of_a_short_code_keep_their_order(self):
        period = np.tile(shaped(noise(2, 400), 0.5), 5)
        summary = self.estimate(*self.store(period, capture(period, 8000, 100)), "--loop")
        self.assertIn("repeats after 400 samples", self.errors)
        first = float(summary.splitlines()[-len(ECHOES)].split()[0])
        self.check_paths(summary, 100 + round(first) // 400 * 400)

    def test_the_search_starts_from_the_stated_frequencies(self):
        sent = noise(1, 40_000)
        self.sigmf("tx", sent, 1e6, 433.3e6)
        self.sigmf("rx", heard(sent, offset=0.3002), 1e6, 433e6)
        summary = self.estimate("tx", "rx", "--max-carrier-offset=1k")
        self.check_paths(summary)
        self.assertAlmostEqual(figure(summary, "Carrier offset"), 300_200, delta=10)

        self.sigmf("tx", sent[:2000], 1e6, 868e6)
        self.sigmf("rx", noise(2, 2000), 1e6, 433e6)
        self.refuse(5, "stated carrier frequencies are 435000000 Hz apart", "tx", "rx")

    def test_options_start_limit_and_fix_the_offsets(self):
        for length in 4096, 40_000:
            with self.subTest(length):
                run = [*self.store(FRAME, capture(FRAME, length, 700, -0.1, 2000)), "--loop",
                       "--sample-rate=1M"]
                summary = self.estimate(*run, "--carrier-offset=-100.01k", "--max-carrier-offset=0",
                                        "--drift-ppm=2001", "--max-drift-ppm=0")
                self.assertEqual(figure(summary, "Carrier offset"), -100_010)
                self.assertEqual(figure(summary, "Clock drift"), 2001)
                self.assertGreater(figure(summary, "SNR"), 28)
                summary = self.estimate(*run, "--max-drift-ppm=1900")
                self.assertEqual(figure(summary, "Clock drift"), 1900)
                self.assertIn("drift has reached its limit", self.errors)

    def test_a_limit_that_hides_the_channel_is_named(self):
        files = self.store(FRAME, capture(FRAME, 4096, 700, -0.1))
        self.refuse(5, r"carrier offset of -100000 Hz.*--max-carrier-offset", *files, "--loop",
                    "--sample-rate=1M", "--max-carrier-offset=5k")

    def test_offsets_out_of_range(self):
        files = self.store(FRAME, FRAME)
        FRAME.real.tofile("tx.f32")
        self.refuse(2, "is 8000.*give --sample-rate", *files, "--carrier-offset=8k")
        self.refuse(2, "is 600000.* 500000 Hz", *files, "--max-carrier-offset=600k",
                    "--sample-rate=1M")
        self.refuse(2, "'6000' is not a number from -5000 to 5000", *files, "--drift-ppm=6000")
        self.refuse(2, "leave out --no-align", *files, "--drift-ppm=6", "--no-align")
        self.refuse(2, "tx.f32 is real", "tx.f32", "tx.f32", "--carrier-offset=0.1")


if __name__ == "__main__":
    gr_unittest.run(qa_estimate_alignment)
