# SPDX-License-Identifier: GPL-3.0-or-later
"""Stand-ins for radios, which refuse the settings that their drivers' source does not list."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import blocks, gr, soapy, uhd

from flowgraphs import EXAMPLES, grcc, instantiate

DRIVERS = {
    # SoapyRTLSDR's Settings.cpp, which up to 0.3.2 offers only a list of rates. Those above
    # 2.56 MS/s drop samples, and are left out.
    "driver=rtlsdr": {
        "rates": [250e3, 1.024e6, 1.536e6, 1.792e6, 1.92e6, 2.048e6, 2.16e6, 2.56e6],
        "frequencies": (27e6, 1764e6), "gains": {"TUNER": (0, 49.6)}},
    # SoapyHackRF's HackRF_Settings.cpp lists whole megahertz. The makers advise 8 or more.
    "driver=hackrf": {"rates": [1e6 * n for n in range(8, 21)], "frequencies": (1e6, 6e9),
                      "gains": {"AMP": (0, 14), "VGA": (0, 47)}},
    # UHD takes any rate, and rounds it. These are exact on a master clock of 100 or 200 MHz, with
    # the even decimation that its half-band filters need. The range is a B200's.
    "uhd": {"rates": [100e6 / n for n in range(4, 257, 2)], "frequencies": (70e6, 6e9),
            "gains": {"normalized": (0, 1)}},
}


class Soapy(gr.hier_block2):
    """Receives these samples once, or with none keeps the first `count` that it is sent."""

    def __init__(self, driver, received=None, count=0):
        sends = received is None
        super().__init__("radio", *(gr.io_signature(ports, ports, gr.sizeof_gr_complex)
                                    for ports in (int(sends), int(not sends))))
        self.driver, self.rate, self.frequency = DRIVERS[driver], None, None
        if sends:
            self.head, self.sink = blocks.head(gr.sizeof_gr_complex, count), blocks.vector_sink_c()
            self.connect(self, self.head, self.sink)
        else:
            self.connect(blocks.vector_source_c(np.asarray(received).tolist()), self)

    def sent(self):
        samples = np.array(self.sink.data(), np.complex64)
        assert np.abs(samples.view(np.float32)).max() < 1, "the converter would clip"
        return samples

    def set_sample_rate(self, channel, rate):
        assert rate in self.driver["rates"], f"the driver does not list {rate} S/s"
        self.rate = rate

    def set_frequency(self, channel, frequency):
        low, high = self.driver["frequencies"]
        assert low <= frequency <= high, f"the radio cannot tune to {frequency} Hz"
        self.frequency = frequency

    def set_gain(self, channel, *named):
        # Later versions of GNU Radio set an RTL-SDR's only gain without its name.
        name, gain = ("TUNER", *named)[-2:]
        low, high = self.driver["gains"][name]
        assert low <= gain <= high, f"the radio has no gain {name} of {gain}"

    def set_gain_mode(self, channel, automatic):
        assert not automatic, "an AGC would change the channel"

    def set_bandwidth(self, channel, bandwidth):
        assert bandwidth == 0, "only the automatic filter is known here"

    def __getattr__(self, name):
        # Corrections and settings, which each version of GNU Radio applies in its own way.
        if name.startswith(("set_", "has_", "get_gain_mode")) and hasattr(_SOAPY_SOURCE, name):
            return lambda *_: False
        if name == "get_setting_info":
            return lambda *_: []
        return super().__getattr__(name)


class Usrp(Soapy):
    def __init__(self, antennas, **streams):
        super().__init__("uhd", **streams)
        self.antennas = antennas

    def set_samp_rate(self, rate):
        self.set_sample_rate(0, rate)

    def set_center_freq(self, frequency, channel):
        self.set_frequency(channel, frequency)

    def set_normalized_gain(self, gain, channel):
        self.set_gain(channel, "normalized", gain)

    def set_antenna(self, name, channel):
        assert name in self.antennas, f"a USRP has no antenna {name} for this direction"


_SOAPY_SOURCE = soapy.source


def load_with_radios(name, received=(), count=0, edit=str):
    """An example's top block, after edit(text). Its receiver gives these samples once, and its
    transmitter takes `count`.
    """
    with tempfile.TemporaryDirectory() as folder:
        flowgraph = Path(folder, f"{name}.grc")
        flowgraph.write_text(edit((EXAMPLES / flowgraph.name).read_text()))
        grcc(folder, flowgraph)
        with mock.patch.multiple(soapy, source=lambda driver, *_: Soapy(driver, received),
                                 sink=lambda driver, *_: Soapy(driver, count=count)), \
                mock.patch.multiple(
                    uhd, usrp_source=lambda *_: Usrp(["TX/RX", "RX2"], received=received),
                    usrp_sink=lambda *_: Usrp(["TX/RX"], count=count)):
            return instantiate(flowgraph.with_suffix(".py"))
