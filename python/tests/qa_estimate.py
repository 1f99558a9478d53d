# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate`, from files to files."""

import contextlib
import json
import os
import re
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import soundfile
from gnuradio import gr_unittest

from estimating import LENGTH, OUTPUTS, EstimateTest, figure, heard, noise, power_db

COMMAND = [sys.executable, "-B", "-m", "gnuradio.apgt", "estimate"]


class qa_estimate(EstimateTest):
    def setUp(self):
        super().setUp()
        self.sent = noise(1)
        self.received = heard(self.sent)
        self.sent.tofile("tx.cf32")
        self.received.tofile("rx.cf32")

    def test_every_output(self):
        self.check_every_output()

    def test_the_apgt_filter_gives_every_output_too(self):
        self.check_every_output("--algorithm", "apgt")
        with np.load("out.npz") as stored:
            self.assertLess(np.count_nonzero(stored["taps"][-1]), 40)
        self.refuse(2, "--distortion-order is 3; with --algorithm apgt it must be 1", "tx.cf32",
                    "rx.cf32", "--algorithm", "apgt", "--distortion-order", "3")

    def check_every_output(self, *options):
        received = heard(self.sent, offset=1e-3)
        self.sigmf("rx", received, 2e6)
        summary = self.estimate("tx.cf32", "rx", *OUTPUTS, "--plot", "out.png", *options)
        self.assertEqual(self.errors, "")
        self.check_paths(summary)
        self.assertAlmostEqual(float(re.search(r"Carrier offset +(\S+) Hz", summary)[1]), 2000,
                               delta=20)

        residual = np.fromfile("out.sigmf-data", np.complex64)
        self.assertEqual(len(residual), LENGTH)
        # In every stretch, so also before the aligner locked and where it takes over.
        for stretch in residual[6000:].reshape(-1, 500):
            self.assertLess(power_db(stretch) - power_db(received), -25)
        meta = json.loads((self.folder / "out.sigmf-meta").read_text())
        self.assertEqual(meta["global"]["core:sample_rate"], 2e6)
        self.assertEqual(meta["captures"][0]["core:frequency"], 915e6)

        paths = np.genfromtxt("out.csv", delimiter=",", names=True)
        np.testing.assert_allclose(paths["delay"][paths["sample_index"] == LENGTH] * 2e6,
                                   [1000, 1017, 1140], atol=0.1)
        with np.load("out.npz") as stored:
            strongest = np.argmax(np.abs(stored["taps"][-1]))
            self.assertAlmostEqual(stored["bulk_delay"][-1] + stored["first_delay"][-1] + strongest,
                                   1000, delta=0.5)
        self.assertEqual((self.folder / "out.png").read_bytes()[:4], b"\x89PNG")

    def test_the_residual_is_in_step_and_the_same_for_any_interval(self):
        self.received[30_000] += 0.3
        self.received.tofile("rx.cf32")
        residuals = []
        for interval in "333", "20k":
            self.estimate("tx.cf32", "rx.cf32", "--residual", "out", "--report-interval", interval)
            residuals.append(np.fromfile("out.sigmf-data", np.complex64))
            self.assertEqual(10_000 + np.argmax(np.abs(residuals[-1][10_000:])), 30_000)
        np.testing.assert_allclose(*residuals, atol=1e-4)

    def test_one_stereo_file(self):
        sent = self.sent.real
        soundfile.write("both.wav", np.stack([sent, heard(sent, 50)], axis=1), 48000)
        self.check_paths(self.estimate("both.wav"), 50)
        soundfile.write("both.wav", np.stack([heard(sent, 50), sent], axis=1), 48000)
        self.check_paths(self.estimate("both.wav", "--reference-channel", "1"), 50)

    def test_a_looped_real_reference(self):
        period = np.sign(self.sent.real[:511]) * np.float32(0.14)
        period.tofile("pn.f32")
        heard(np.tile(period, 100).astype(np.complex64), 100).tofile("rx.cf32")
        self.check_paths(self.estimate("pn.f32", "rx.cf32", "--loop"), 100)
        # A single period may or may not be enough to lock on; the advice is the same.
        self.estimate("pn.f32", "rx.cf32", codes=(0, 5))
        self.assertIn("give --loop", self.errors)

    def test_the_span_counts_from_the_first_path(self):
        self.check_paths(self.estimate("tx.cf32", "rx.cf32", "--num-taps", "141"))

    def test_without_aligning(self):
        heard(self.sent, 5).tofile("near.cf32")
        self.check_paths(self.estimate("tx.cf32", "near.cf32", "--no-align"), 5)
        self.refuse(5, "leave out --no-align", "tx.cf32", "rx.cf32", "--no-align", "--num-taps=200")

    def test_warnings_leave_the_result_right(self):
        self.write("cut.cf32", self.received.tobytes()[:-3])
        self.check_paths(self.estimate("tx.cf32", "cut.cf32"))
        self.assertIn("last sample is truncated", self.errors)

        self.sent[:20_000].tofile("short.cf32")
        self.estimate("short.cf32", "rx.cf32")
        self.assertIn("give --loop", self.errors)

        heard(self.sent, -3000).tofile("early.cf32")
        self.check_paths(self.estimate("tx.cf32", "early.cf32"), -3000)
        self.assertIn("3000 samples before it is sent", self.errors)

        self.sent[20_000], self.received[[100, 30_000]] = np.inf, [np.nan, 1e30]
        self.sent.tofile("tx.cf32")
        self.received.tofile("rx.cf32")
        summary = self.estimate("tx.cf32", "rx.cf32", "--residual", "out")
        self.check_paths(summary)
        self.assertLess(float(re.search(r"Cancellation +(\S+)", summary)[1]), 30.3)
        self.assertIn("skipped 3 samples", self.errors)
        self.assertTrue(np.isfinite(np.fromfile("out.sigmf-data", np.complex64)).all())

    def test_no_channel(self):
        for name, samples in {"other": noise(2), "silent": 0 * self.sent, "brief": self.sent[:9],
                              "mirrored": self.received.conj()}.items():
            samples.tofile(f"{name}.cf32")
        self.refuse(5, "seem unrelated", "tx.cf32", "other.cf32")
        self.refuse(5, "silent.cf32 is silent", "tx.cf32", "silent.cf32")
        self.refuse(5, "only 9 samples", "tx.cf32", "brief.cf32")
        self.refuse(5, "I and Q exchanged", "tx.cf32", "mirrored.cf32")
        self.refuse(5, "seem swapped", "rx.cf32", "tx.cf32")
        self.estimate("rx.cf32", "tx.cf32", "--keep-order")

    def test_a_swap_over_one_mild_echo_shows_in_the_count_of_paths(self):
        (self.sent + 0.3 * np.roll(self.sent, 40) + 0.15 * noise(3)).tofile("rx.cf32")
        self.estimate("tx.cf32", "rx.cf32")
        self.refuse(5, "seem swapped", "rx.cf32", "tx.cf32")

    def test_a_signal_that_starts_late_and_loses_samples(self):
        sent = noise(4, 400_000)
        received = heard(sent)
        received[:150_000] = 0.02 * noise(5, 150_000)
        sent.tofile("tx.cf32")
        np.delete(received, slice(300_000, 300_700)).tofile("rx.cf32")
        self.check_paths(self.estimate("tx.cf32", "rx.cf32", "--paths", "out.csv"), 300)
        paths = np.genfromtxt("out.csv", delimiter=",", names=True)
        before = paths[np.abs(paths["sample_index"] - 250_000) < 1000]
        np.testing.assert_allclose(before["delay"][:3], [1000, 1017, 1140], atol=0.1)

    def test_wide_noise_on_a_narrow_signal_is_not_taken_for_a_swap(self):
        narrow = np.convolve(self.sent, np.hanning(16) / 4, "same").astype(np.complex64)
        narrow.tofile("tx.cf32")
        (np.roll(narrow, 30) + 0.1 * noise(3)).tofile("rx.cf32")
        self.estimate("tx.cf32", "rx.cf32")

    def test_an_echo_under_another_talker_is_not_refused_as_swapped(self):
        rng = np.random.default_rng(3)

        def speech(seed):
            loudness = np.repeat(rng.random(LENGTH // 3000) ** 4, 3000)
            return np.convolve(noise(seed).real * loudness, 0.9 ** np.arange(60))[:LENGTH]

        for seed in 10, 20, 30:
            far, room = speech(seed), rng.normal(size=300) * 0.98 ** np.arange(300) / 8
            room[0] = 0.5
            np.save("far.npy", far)
            np.save("near.npy", np.roll(np.convolve(far, room)[:LENGTH], 200) + speech(seed + 1))
            summary = self.estimate("far.npy", "near.npy", "--num-taps=400")
            self.assertGreater(figure(summary, "Cancellation"), 1)
            self.assertNotIn("swapped", self.errors)
            self.assertEqual(figure(summary, "Clock drift"), 0)

    def test_a_swap_in_strong_noise_gets_a_warning(self):
        received = heard(self.sent, 0) + 0.6 * noise(3)
        self.estimate(*self.store(self.sent, received))
        self.assertEqual(self.errors, "")
        self.estimate("rx.cf32", "tx.cf32")
        self.assertRegex(self.errors, "warning: .* swapped")

    def test_the_summary_is_of_the_signal_and_not_of_a_dc_offset_that_outlasts_it(self):
        self.received[40_000:] = 0.02 * noise(5, 20_000)
        summary = self.estimate(*self.store(self.sent, self.received + 0.3))
        self.assertAlmostEqual(figure(summary, "SNR"), 30, delta=1)
        self.assertAlmostEqual(figure(summary, "Cancellation"), 29, delta=2)
        self.check_paths(summary)

    def test_distortion_is_cancelled_and_shown(self):
        image = 0.03 * self.sent.conj()
        cubic = -2 * self.sent * (np.abs(self.sent) ** 2 - 0.04)
        files = self.store(self.sent, heard(self.sent + image + cubic))
        linear = self.estimate(*files)
        self.assertLess(figure(linear, "SNR"), 24)
        self.assertNotIn("Distortion", linear)
        summary = self.estimate(*files, "--distortion-order", "3")
        self.assertGreater(figure(summary, "SNR"), 29)
        for label, part in ("I/Q image", image), ("Distortion", cubic):
            self.assertAlmostEqual(figure(summary, label), power_db(part) - power_db(self.sent),
                                   delta=2)

    def test_distortion_takes_complex_recordings_and_an_odd_order(self):
        self.sent.real.tofile("tx.f32")
        self.refuse(2, "order is 3, but tx.f32 is real", "tx.f32", "tx.f32", "--distortion-order=3")
        self.refuse(2, "1, 3, 5, 7", "tx.cf32", "rx.cf32", "--distortion-order=2")

    def test_faulty_inputs(self):
        self.sigmf("slow", self.sent, 1e6)
        self.sigmf("fast", self.received, 2e6)
        self.refuse(4, "sample rates differ.* 1000000 Hz.* 2000000 Hz", "slow", "fast")
        self.check_paths(self.estimate("slow", "fast", "--sample-rate", "2M"))
        os.remove("fast.sigmf-data")
        self.refuse(3, "fast.sigmf-data is missing", "slow", "fast")
        self.write("empty.cf32", b"")
        self.refuse(3, "empty.cf32 is empty", "tx.cf32", "empty.cf32")
        self.refuse(2, "second recording", "tx.cf32")
        for option in "--num-taps=0", "--num-taps=1.5", "--sample-rate=nan", "--format=cs12":
            self.refuse(2, option.split("=")[0], "tx.cf32", "rx.cf32", option)

    def test_an_input_is_never_overwritten(self):
        self.sigmf("rx", self.received, 1e6)
        os.symlink("tx.cf32", "soft.csv")
        os.link("tx.cf32", "hard.csv")
        for output in ("--residual=rx", "--residual=./rx.sigmf-meta", "--taps=rx.sigmf-meta",
                       "--paths=tx.cf32", "--paths=soft.csv", "--paths=hard.csv"):
            self.refuse(2, "would overwrite the input", "tx.cf32", "rx", output)

    def test_outputs_that_cannot_be_written(self):
        os.mkfifo("pipe")
        self.refuse(6, "No such file", "tx.cf32", "rx.cf32", "--paths=absent/out.csv")
        self.refuse(6, "a pipe", "tx.cf32", "rx.cf32", "--paths=pipe")
        self.refuse(2, "is a folder", "tx.cf32", "rx.cf32", f"--residual={self.folder}")
        self.write("out.csv", "an earlier result")
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.addCleanup(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        self.refuse(6, "File too large", "tx.cf32", "rx.cf32")

    def test_an_interrupted_run_leaves_nothing(self):
        os.truncate("rx.cf32", 1 << 32)
        for number in signal.SIGINT, signal.SIGTERM:
            with subprocess.Popen([*COMMAND, "tx.cf32", "rx.cf32", "--paths=out.csv"], text=True,
                                  stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(
                                      signal.SIGINT, signal.SIG_DFL)) as process:
                while process.poll() is None and not self.has_written():
                    time.sleep(0.01)
                process.send_signal(number)
                self.assertNotIn("Traceback", process.stderr.read())
            self.assertEqual(process.returncode, 128 + number)
            self.assertEqual(self.listing(), ["rx.cf32", "tx.cf32"])

    def has_written(self):
        with contextlib.suppress(FileNotFoundError):
            return any(path.stat().st_size for path in self.folder.glob("*.part"))

    def test_progress_is_shown(self):
        self.assertRegex(self.succeed(*COMMAND, "tx.cf32", "rx.cf32", "--progress"), r"\d+%\|")

    def test_memory_does_not_grow_with_the_files(self):
        peaks = []
        for repeats in 16, 160:
            np.tile(self.sent, repeats).tofile("tx.cf32")
            np.tile(self.received, repeats).tofile("rx.cf32")
            status = self.succeed(sys.executable, "-B", "-c", "import sys\n"
                                  "from gnuradio.apgt.__main__ import main\n"
                                  "assert main(sys.argv[1:]) == 0\n"
                                  "print(open('/proc/self/status').read())",
                                  "estimate", "tx.cf32", "rx.cf32", *OUTPUTS)
            peaks.append(int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]))
        # Each file grew by 69,000 kB.
        self.assertLess(peaks[1] - peaks[0], 10_000)


if __name__ == "__main__":
    gr_unittest.run(qa_estimate)
