# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt waveform`: the signal, its files, its errors, and sounding a channel with it."""

import contextlib
import errno
import io
import json
import shlex
from unittest import mock

import numpy as np
from gnuradio import gr_unittest
from gnuradio.apgt.__main__ import main
from scratch import ScratchTest


def apgt(line):
    """The exit code, and all that was printed."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            code = main(shlex.split(line))
        except SystemExit as leaving:
            code = leaving.code
    return code, printed.getvalue()


class qa_waveform(ScratchTest):
    def setUp(self):
        super().setUp()
        self.enterContext(contextlib.chdir(self.folder))

    def run_well(self, line):
        code, printed = apgt(line)
        self.assertEqual(code, 0, printed)
        return printed

    def samples(self, options):
        self.run_well(f"waveform x.cf32 --force {options}")
        return np.fromfile("x.cf32", "<c8")

    def test_is_flat_within_its_band_and_of_low_crest(self):
        for options, length, edge, peak in [
                ("", 8192, 2048, 0.7),
                ("--length 1001 --bandwidth 1 --amplitude 1", 1001, 500, 1),
                ("--length 64 --bandwidth 1", 64, 31, 0.7),
                ("--length 2k --sample-rate 2M --bandwidth 16k --amplitude 0.1", 2000, 8, 0.1)]:
            with self.subTest(options):
                spectrum = np.fft.fft(self.samples(options))
                self.assertEqual(len(spectrum), length)
                bins = np.rint(np.fft.fftfreq(length) * length).astype(int)
                used = (bins != 0) & (abs(bins) <= edge)
                np.testing.assert_allclose(abs(spectrum) / abs(spectrum[1]), used, atol=1e-4)
                padded = np.zeros(16 * length, complex)
                padded[bins] = 16 * spectrum
                envelope = abs(np.fft.ifft(padded))
                self.assertAlmostEqual(envelope.max() / peak, 1, delta=0.04)
                self.assertLess(envelope.max() ** 2 / np.mean(envelope ** 2), 10 ** 0.33)

    def test_no_carrier_offset_looks_like_a_delay(self):
        spectrum = np.fft.fft(self.samples("--length 1024"))
        match = [abs(np.fft.ifft(np.roll(spectrum, shift) * spectrum.conj())).max()
                 for shift in range(1024)]
        self.assertLess(max(match[1:]), 0.25 * match[0])

    def test_seed_and_repeats(self):
        period = self.samples("--length 1024 --seed 5")
        np.testing.assert_array_equal(self.samples("--length 1024 --seed 5 --repeats 3"),
                                      np.tile(period, 3))
        other = self.samples("--length 1024 --seed 6")
        self.assertLess(abs(np.vdot(period, other)), 0.2 * np.vdot(period, period).real)

    def test_formats_hold_the_same_signal(self):
        options = "--length 256 --amplitude 1 --sample-rate 2.4M"
        wanted = self.samples(options).view("<f4")
        for name, dtype, zero, scale in [("x.cs16", "<i2", 0, 32767), ("x.SC16", "<i2", 0, 32767),
                                         ("x.cs8", "i1", 0, 127), ("x.cu8", "u1", 127.5, 127.5)]:
            self.run_well(f"waveform {name} {options}")
            np.testing.assert_allclose(np.fromfile(name, dtype), zero + scale * wanted, atol=0.51)
        for name in "x.cfile", "x.sigmf-data":
            self.run_well(f"waveform {name} {options}")
            np.testing.assert_array_equal(np.fromfile(name, "<f4"), wanted)
        fields = json.loads((self.folder / "x.sigmf-meta").read_text())["global"]
        self.assertEqual((fields["core:datatype"], fields["core:sample_rate"]), ("cf32_le", 2.4e6))

    def test_the_command_it_prints_finds_the_paths(self):
        delays, gains = np.array([30, 41.4, 150.7]), np.array([0.5, 0.2j, -0.1])
        for name, options, repeats in [("a.cf32", "", 1), ("b.cs16", "--length 4096", 1),
                                       ("'c c.cs8'", "--length 4096 --bandwidth 1.5M", 1),
                                       ("d.sigmf-meta", "--length 500", 8)]:
            with self.subTest(name):
                options += " --sample-rate 2M"
                period = self.samples(options)
                response = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(period)), delays))
                heard = np.resize(np.fft.ifft(np.fft.fft(period) * (response @ gains)), 100_000)
                heard *= np.exp(2j * np.pi * 3e3 / 2e6 * np.arange(len(heard)))
                heard += 0.01 * np.random.default_rng(0).normal(size=2 * len(heard)).view(complex)
                heard.astype("<c8").tofile("received.cf32")
                advice = self.run_well(f"waveform {name} {options} --repeats {repeats}")
                command = advice.splitlines()[-1].removeprefix("  apgt ")
                printed = self.run_well(command.removesuffix(" --plot channel.png"))
                found = np.loadtxt(printed.split("Doppler (Hz)\n")[1].splitlines(), ndmin=2)
                self.assertEqual(len(found), 3, printed)
                np.testing.assert_allclose(found[:, 0] % len(period), delays, atol=0.05)
                np.testing.assert_allclose(found[:, 2], 20 * np.log10(abs(gains)), atol=0.5)

    def test_replaces_a_file_only_when_forced(self):
        for name, existing in ("x.cf32", "x.cf32"), ("y.sigmf-meta", "y.sigmf-data"):
            path = self.write(existing, b"capture")
            before = self.listing()
            code, printed = apgt(f"waveform {name} --length 64")
            self.assertEqual((code, path.read_bytes(), self.listing()), (2, b"capture", before))
            self.assertRegex(printed, f"{existing} exists.*--force")
            self.run_well(f"waveform {name} --length 64 --force")
            self.assertEqual(path.stat().st_size, 64 * 8)

    def test_a_full_disk_leaves_the_old_file(self):
        path = self.write("x.cf32", b"capture")
        with mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left")):
            code, printed = apgt("waveform x.cf32 --length 64 --force")
        self.assertIn("x.cf32 cannot be written: No space left", printed)
        self.assertEqual((code, path.read_bytes(), self.listing()), (6, b"capture", ["x.cf32"]))

    def test_bad_arguments_are_named(self):
        (self.folder / "folder.cf32").mkdir()
        for line, wanted, message in [
                ("x.wav", 2, "'x.wav' gives no format.*cs16"),
                ("''", 2, "gives no format"),
                ("x.f32", 2, "gives no format"),
                ("x.cf32 --length 63", 2, "'63' is not a whole number from 64 to 262144"),
                ("x.cf32 --length 100.5", 2, "'100.5' is not a whole number"),
                ("x.cf32 --amplitude nan", 2, "'nan' is not a number from 0.0001 to 1"),
                ("x.cf32 --sample-rate 0", 2, "'0' is not a number"),
                ("x.cf32 --seed -1", 2, "'-1' is not a whole number from 0"),
                ("x.cf32 --bandwidth 1M", 2, "1000000 is not from.*give --sample-rate"),
                ("x.cf32 --bandwidth 0.5 --sample-rate 2M", 2, "0.5 is not from 3906.25 to 2000"),
                ("x.cf32 --repeats 40000", 2, "40000 makes over.*up to 32768"),
                ("x.cs8 --amplitude 0.01", 2, "0.01 would be lost in the rounding of cs8"),
                ("folder.cf32 --force", 6, "it is a folder"),
                ("missing/x.cf32 --length 64", 6, "missing/x.cf32 cannot be written")]:
            with self.subTest(line):
                code, printed = apgt(f"waveform {line}")
                self.assertRegex(printed, message)
                self.assertEqual((code, self.listing()), (wanted, ["folder.cf32"]))


if __name__ == "__main__":
    gr_unittest.run(qa_waveform)
