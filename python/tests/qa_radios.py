# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs for real radios run, with a simulated channel in place of the radios and the air.
The RTL-SDR's own example is in qa_listen.
"""

import contextlib
import io
import json
import re
from pathlib import Path

import numpy as np
from gnuradio import gr_unittest
from gnuradio.apgt.__main__ import main
from gnuradio.apgt.broadcasts import Broadcast, hear

from flowgraphs import EXAMPLES, running, wait_until
from radios import load_with_radios
from scratch import ScratchTest

ECHOES = [(0, 0), (5.3e-6, -6), (17.6e-6, -12)]


def with_real_radios(text):
    """Does to pn_sounding.grc what its comment says."""
    text = text.replace("state: disabled", "state: enabled")
    for name in "from_transmitter", "throttle", "air", "start_up", "oscillators":
        text = re.sub(rf"(name: {name}\n.*?state: )enabled", r"\1disabled", text, count=1,
                      flags=re.S)
    return text


class qa_radios(ScratchTest):
    def setUp(self):
        super().setUp()
        self.enterContext(contextlib.chdir(self.folder))

    def over_the_air(self, name, count, rate, ppm, **options):
        """What a receiver at that rate hears of the example's transmitter."""
        with running(load_with_radios(name, count=count, **options)) as top:
            radio = top.transmitter
            wait_until(lambda: radio.head.nitems_written(0) == count == radio.sink.nitems_read(0))
        self.frequency = radio.frequency
        return hear(Broadcast("", radio.rate, radio.sent()), ECHOES, rate, ppm, radio.frequency, 30)

    def assert_echoes(self, paths):
        top = max(level for _, level in paths)
        delays, levels = np.transpose([path for path in paths if path[1] > top - 18])
        np.testing.assert_allclose(delays - delays[0], np.transpose(ECHOES)[0], atol=0.1e-6)
        np.testing.assert_allclose(levels - top, np.transpose(ECHOES)[1], atol=1)

    def sound_live(self, name, count, rate, ppm, **options):
        heard = self.over_the_air(name, count, rate, ppm, **options)
        with running(load_with_radios(name, heard, **options)) as top:
            wait_until(lambda: top.estimator.nitems_read(0) > 0.9 * len(heard))
        self.assertEqual((top.receiver.rate, top.receiver.frequency), (rate, self.frequency))
        self.assertTrue(top.estimator.locked())
        self.assert_echoes([(path.delay, path.power_db) for path in top.estimator.paths()])

    def test_the_tutorial_from_a_hackrf_to_an_rtl_sdr(self):
        with contextlib.redirect_stdout(io.StringIO()):
            main("waveform sent.cf32 --sample-rate 2M".split())
            top = load_with_radios("tutorial_record",
                                   self.over_the_air("tutorial_transmit", 5 << 19, 2.048e6, 10))
            self.assertEqual((top.receiver.rate, top.receiver.frequency), (2.048e6, self.frequency))
            top.run()
            top.received.close()
            main("estimate sent.cf32 received.cf32 --loop --sample-rate 2M --statistics a".split())
        self.assert_echoes([(path["delay"], path["power_db"])
                            for path in json.loads(Path("a").read_text())["paths"]])

    def test_the_tutorials_flowgraphs_need_only_gnu_radio(self):
        for name in "tutorial_transmit", "tutorial_record":
            self.assertNotIn("id: apgt_", (EXAMPLES / f"{name}.grc").read_text())

    def test_pn_sounding_from_a_hackrf_to_an_rtl_sdr(self):
        self.sound_live("pn_sounding", 1 << 20, 2.048e6, 20, edit=with_real_radios)

    def test_sounding_with_one_usrp(self):
        self.sound_live("usrp_sounding", 1 << 18, 2e6, 0)

    def test_every_flowgraph_with_a_radio_is_run(self):
        self.assertEqual({path.stem for path in EXAMPLES.glob("*.grc")
                          if re.search("id: (soapy|uhd)_", path.read_text())},
                         {"listen_rtlsdr", "tutorial_transmit", "tutorial_record", "pn_sounding",
                          "usrp_sounding"})


if __name__ == "__main__":
    gr_unittest.run(qa_radios)
