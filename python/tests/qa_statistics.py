# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures that `apgt estimate --statistics` gives for a whole run."""

import json
from pathlib import Path

import numpy as np
from gnuradio import gr_unittest

from estimating import ECHOES, EstimateTest, heard, noise


class qa_statistics(EstimateTest):
    def test_a_still_channel_has_its_paths_gain_and_spread(self):
        sent = noise(1)
        self.estimate(*self.store(sent, heard(sent)), "--sample-rate", "2M", "--statistics",
                      "run.json")
        found = json.loads(Path("run.json").read_text())
        delays, powers = np.array(list(ECHOES)) / 2e6, np.square(list(ECHOES.values()))
        np.testing.assert_allclose([path["delay"] for path in found["paths"]], delays, atol=2e-8)
        np.testing.assert_allclose([path["power_db"] for path in found["paths"]],
                                   10 * np.log10(powers), atol=0.1)
        self.assertAlmostEqual(found["first_path_delay"], 1000 / 2e6, delta=2e-8)
        self.assertAlmostEqual(found["gain_db"], 10 * np.log10(powers.sum()), delta=0.1)
        self.assertAlmostEqual(found["delay_spread"],
                               np.cov(delays, aweights=powers, bias=True) ** 0.5, delta=2e-7)


if __name__ == "__main__":
    gr_unittest.run(qa_statistics)
