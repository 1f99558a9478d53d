# SPDX-License-Identifier: GPL-3.0-or-later
"""The PN sounding example, with its simulated radios. qa_radios enables its real ones."""

import numpy as np
from flowgraphs import load_example, running, wait_until
from gnuradio import gr_unittest
from scratch import ScratchTest


class qa_pn_sounding(ScratchTest):
    def test_finds_the_offsets_and_the_paths(self):
        with running(load_example("pn_sounding")) as top:
            wait_until(lambda: top.estimator.nitems_read(0) > 2_000_000)
        self.assertTrue(top.align.locked() and top.estimator.locked())
        self.assertEqual(top.align.bad_samples(), 0)
        self.assertAlmostEqual(top.align.carrier_offset(), -40e-6 * 433.92e6, delta=5)
        self.assertAlmostEqual(top.align.drift_ppm(), 40, delta=0.5)
        self.assertGreater(top.estimator.cancellation_db(), 25)
        delays = np.array([path.delay for path in top.estimator.paths() if path.power_db > -25])
        self.assertAlmostEqual(delays[0] * 2e6, 4, delta=6)
        np.testing.assert_allclose(delays - delays[0], [0, 5.3e-6, 17.6e-6], atol=0.05e-6)


if __name__ == "__main__":
    gr_unittest.main()
