# SPDX-License-Identifier: GPL-3.0-or-later
"""Faults of docs/no-lock.md prevent a lock, and the cures that it gives bring one."""

import numpy as np
from gnuradio import apgt, digital, gr_unittest

COUNT = 60_000
SENT = 1j ** np.random.default_rng(0).integers(4, size=COUNT)


def heard(delay, offset=0.0):
    noise = 0.03 * np.random.default_rng(1).normal(size=2 * COUNT).view(complex)
    return np.roll(SENT, delay) * np.exp(2j * np.pi * offset * np.arange(COUNT)) + noise


def locks(reference, received, num_taps=64, align=None):
    estimator = apgt.channel_estimator_cc(num_taps)
    estimator.process(*(align.process(reference, received) if align else (reference, received)))
    return estimator.locked()


class qa_no_lock(gr_unittest.TestCase):
    def test_a_delay_beyond_the_span(self):
        self.assertFalse(locks(SENT, heard(500)))
        self.assertTrue(locks(SENT, heard(500), num_taps=1024))
        self.assertTrue(locks(SENT, heard(500), align=apgt.align_cc()))

    def test_swapped_inputs_lock_only_within_the_precursor_or_behind_align(self):
        self.assertFalse(locks(heard(40), SENT))
        self.assertTrue(locks(heard(10), SENT))
        self.assertTrue(locks(heard(40), SENT, align=apgt.align_cc()))

    def test_a_carrier_offset(self):
        self.assertFalse(locks(SENT, heard(10, 0.015)))
        self.assertTrue(locks(SENT, heard(10, 0.015), align=apgt.align_cc()))

    def test_a_mirrored_spectrum(self):
        self.assertFalse(locks(SENT, heard(10).conj(), align=apgt.align_cc()))

    def test_a_search_that_is_too_narrow(self):
        for received, name, narrow, wide in [(heard(9000), "max_delay", 1000, 20_000),
                                             (heard(10, 0.05), "max_carrier_offset", 0.02, 0.1)]:
            self.assertFalse(locks(SENT, received, align=apgt.align_cc(**{name: narrow})))
            self.assertTrue(locks(SENT, received, align=apgt.align_cc(**{name: wide})))

    def test_ofdm_symbols_out_of_step_or_unshifted(self):
        known = SENT[:64 * 200].reshape(-1, 64)
        received = heard(0)[:64 * 200].reshape(-1, 64)
        for symbols, wanted in [(received, True), (np.roll(received, 1, axis=0), False),
                                (np.fft.fftshift(received, axes=1), False)]:
            estimator = apgt.ofdm_estimator_cc(64, 16)
            estimator.process(known, symbols)
            self.assertEqual(estimator.locked(), wanted)

    def test_the_equalizer_needs_its_training_and_its_carrier(self):
        qpsk = digital.constellation_calcdist([1, 1j, -1, -1j], [], 4, 1)
        for starts, offset, wanted in [([0], 0, True), ([], 0, False), ([3000], 0, False),
                                       ([0], 0.05, True), ([0], 0.1, False)]:
            equalizer = apgt.equalizer_cc(16, qpsk, 1, list(SENT[:255]), training_start_tag="start")
            soft = equalizer.process(heard(2, offset)[:10_000], training_starts=starts)
            self.assertEqual(equalizer.locked(), wanted, (starts, offset))
            self.assertEqual(bool(soft.any()), wanted, (starts, offset))


if __name__ == "__main__":
    gr_unittest.run(qa_no_lock)
