# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate` on a packet that comes at unknown times."""

import numpy as np
from gnuradio import gr_unittest

from estimating import OUTPUTS, EstimateTest, figure, noise, power_db, resampled, shaped

PACKET = shaped(noise(1, 1500), 0.6)
NOISE = 0.02


def arrival(number):
    """Each has a channel of its own, by delay."""
    return {0: 0.5 + 0.1 * number, 20 + 7 * number: -0.3}


def recording(packet, length, starts, offsets, level=NOISE):
    received = level * noise(99, length)
    for number, (start, offset) in enumerate(zip(starts, offsets)):
        for lag, gain in arrival(number).items():
            places = np.arange(len(packet)) + start + lag
            inside = (places >= 0) & (places < length)
            echo = gain * packet * np.exp(2j * np.pi * offset * places)
            received[places[inside]] += echo[inside]
    return received


class qa_estimate_packets(EstimateTest):
    def check(self, summary, starts, offsets, length=len(PACKET)):
        """One report for each arrival, with its paths; and nothing left but the noise."""
        self.assertEqual(self.errors, "")
        self.assertEqual(figure(summary, "Arrivals"), len(starts))
        paths = np.genfromtxt("out.csv", delimiter=",", names=True)
        reports = np.unique(paths["sample_index"])
        self.assertEqual(len(reports), len(starts))
        for number, (report, start, offset) in enumerate(zip(reports, starts, offsets)):
            rows, channel = paths[paths["sample_index"] == report], arrival(number)
            np.testing.assert_allclose(rows["delay"], start + np.array(list(channel)), atol=0.1)
            np.testing.assert_allclose(np.hypot(rows["gain_real"], rows["gain_imag"]),
                                       np.abs(list(channel.values())), atol=0.02)
            np.testing.assert_allclose(rows["carrier_offset"], offset, atol=0.03 / length)
            self.assertTrue(rows["locked"].all())
        with np.load("out.npz") as stored:
            self.assertEqual(stored["format_version"], 1)
            strongest = np.abs(stored["taps"]).argmax(axis=1)
            np.testing.assert_allclose(stored["bulk_delay"] + stored["first_delay"] + strongest,
                                       starts, atol=0.5)

    def check_residual(self, length):
        residual = np.fromfile("out.sigmf-data", np.complex64)
        self.assertEqual(len(residual), length)
        worst = max(map(power_db, np.array_split(residual, length // 500)))
        self.assertLess(worst, power_db(NOISE * noise(99)) + 2)

    def test_a_packet_at_random_times_and_carriers(self):
        # Cut by the start, close together, where the search is cut into chunks, and cut by the end.
        starts = [-300, 7000, 8700, 108_400, 149_000]
        offsets = [0.1, 0.1, 0.103, -0.3, 0]
        files = self.store(PACKET, recording(PACKET, 150_000, starts, offsets))
        self.check(self.estimate(*files, *OUTPUTS, "--plot=out.png"), starts, offsets)
        self.check_residual(150_000)

    def test_a_packet_once_in_a_long_recording(self):
        packet = noise(2, 200)
        files = self.store(packet, recording(packet, 300_000, [250_123], [0.03]))
        summary = self.estimate(*files, *OUTPUTS)
        self.check(summary, [250_123], [0.03], len(packet))
        self.check_residual(300_000)
        self.assertAlmostEqual(figure(summary, "SNR"), 29, delta=1.5)

    def test_a_long_packet_that_repeats_inside(self):
        packet = np.concatenate([np.tile(noise(3, 1000), 6), 0.7 * noise(4, 3000)])
        starts, offsets = [3000, 20_000], [0.01, 0.01]
        files = self.store(packet, recording(packet, 35_000, starts, offsets))
        self.check(self.estimate(*files, *OUTPUTS), starts, offsets, len(packet))
        self.check_residual(35_000)

    def test_packets_under_the_noise_on_a_far_carrier(self):
        starts = [3000, 11_000, 20_000]
        files = self.store(PACKET, recording(PACKET, 25_000, starts, [0.2] * 3, level=1.2))
        self.assertEqual(figure(self.estimate(*files, *OUTPUTS), "Arrivals"), 3)
        paths = np.genfromtxt("out.csv", delimiter=",", names=True)
        np.testing.assert_allclose(paths["delay"][paths["path"] == 0], starts, atol=0.5)

    def test_packets_from_a_radio_with_a_wrong_clock(self):
        stretched = resampled(np.concatenate([PACKET, np.zeros(100)]), 1520, 3000)
        starts = [2000, 9000]
        received = recording(stretched, 10_000, starts, [0.2] * 2)
        summary = self.estimate(*self.store(PACKET, received))
        self.assertEqual(figure(summary, "Arrivals"), 2)
        self.assertAlmostEqual(figure(summary, "Clock drift"), 3000, delta=30)
        self.assertGreater(figure(summary, "SNR"), 29)

    def test_real_packets_among_other_bursts(self):
        packet, starts = noise(2, 1000).real, [2000, 30_000]
        received = recording(packet, 40_000, starts, [0, 0]).real
        received[10_000:11_000] += 3 * noise(5, 1000).real
        np.save("tx.npy", packet)
        np.save("rx.npy", received)
        self.check(self.estimate("tx.npy", "rx.npy", *OUTPUTS), starts, [0, 0])

    def test_packets_can_be_asked_for_or_ruled_out(self):
        files = self.store(PACKET, recording(PACKET, 2500, [400], [0]))
        self.check(self.estimate(*files, *OUTPUTS, "--packets"), [400], [0])
        self.assertIn("Locked", self.estimate(*files))
        files = self.store(PACKET, recording(PACKET, 9000, [400], [0]))
        self.assertIn("Locked", self.estimate(*files, "--no-packets"))
        self.refuse(2, "exclude each other", *files, "--packets", "--loop")

    def test_a_packet_that_never_comes(self):
        self.refuse(5, "seem unrelated", *self.store(PACKET, noise(2, 5000)), "--packets")


if __name__ == "__main__":
    gr_unittest.run(qa_estimate_packets)
