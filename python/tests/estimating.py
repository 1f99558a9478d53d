# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for `apgt estimate`, and a test case that runs it in a folder of its own."""

import contextlib
import io
import json
import os
import re

import numpy as np
from gnuradio.apgt.__main__ import main

from scratch import ScratchTest

OUTPUTS = ["--residual", "out", "--paths", "out.csv", "--taps", "out.npz"]
ECHOES = {0: 0.5, 17: 0.35, 140: -0.2}
LENGTH = 60_000


def noise(seed, length=LENGTH):
    parts = np.random.default_rng(seed).standard_normal((length, 2), np.float32)
    return parts.view(np.complex64).ravel() * np.float32(0.1)


def heard(sent, delay=1000, offset=0.0):
    """Through ECHOES, with the noise 30 dB below them."""
    clean = sum(gain * np.roll(sent, delay + lag) for lag, gain in ECHOES.items())
    added = 10 ** -1.5 * np.linalg.norm(list(ECHOES.values())) * noise(99, len(sent))
    if np.isrealobj(sent):
        return clean + added.real
    return (clean * np.exp(2j * np.pi * offset * np.arange(len(sent))) + added).astype(np.complex64)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def shaped(samples, width):
    """One period of a signal, cut to `width` of the band at the same power."""
    inside = np.abs(np.fft.fftfreq(len(samples))) < width / 2
    return (np.fft.ifft(np.fft.fft(samples) * inside) / width ** 0.5).astype(np.complex64)


def resampled(period, length, drift_ppm):
    """A looped signal as a clock that is faster by drift_ppm samples it."""
    fine = np.zeros(32 * len(period), complex)
    fine[np.fft.fftfreq(len(period), 1 / len(period)).round().astype(int)] = np.fft.fft(period)
    places = np.arange(length) * (1 - 1e-6 * drift_ppm)
    return np.interp(places, np.arange(len(fine)) / 32, 32 * np.fft.ifft(fine), period=len(period))


def figure(summary, label):
    return float(re.search(rf"^{label} +(\S+)", summary, re.M)[1])


class EstimateTest(ScratchTest):
    # The subcommand that is run, and the outputs that it must leave alone when it refuses.
    command, outputs = "estimate", OUTPUTS

    def setUp(self):
        super().setUp()
        self.enterContext(contextlib.chdir(self.folder))

    def store(self, sent, received):
        sent.astype(np.complex64).tofile("tx.cf32")
        received.astype(np.complex64).tofile("rx.cf32")
        return "tx.cf32", "rx.cf32"

    def estimate(self, *arguments, codes=(0,)):
        """Returns what was printed; the warnings and errors are left in self.errors."""
        out, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            try:
                result = main([self.command, *arguments])
            except SystemExit as leaving:
                result = leaving.code
        self.errors = errors.getvalue()
        self.assertIn(result, codes, self.errors + out.getvalue())
        return out.getvalue()

    def refuse(self, code, words, *arguments):
        before = {name: os.stat(name).st_mtime_ns for name in self.listing()}
        self.assertEqual(self.estimate(*self.outputs, *arguments, codes=(code,)), "")
        self.assertRegex(self.errors, words)
        self.assertEqual({name: os.stat(name).st_mtime_ns for name in self.listing()}, before)

    def check_paths(self, summary, delay=1000):
        table = np.array([row.split() for row in re.findall(r"^ +-?\d.*", summary, re.M)], float)
        np.testing.assert_allclose(table[:, 0], delay + np.array(list(ECHOES)), atol=0.1)
        np.testing.assert_allclose(table[:, 2], 20 * np.log10(np.abs(list(ECHOES.values()))),
                                   atol=0.5)

    def sigmf(self, name, samples, sample_rate, frequency=915e6):
        samples.tofile(f"{name}.sigmf-data")
        self.write(f"{name}.sigmf-meta", json.dumps({
            "global": {"core:datatype": "cf32_le", "core:sample_rate": sample_rate},
            "captures": [{"core:sample_start": 0, "core:frequency": frequency}]}))
