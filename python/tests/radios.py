# SPDX-License-Identifier: GPL-3.0-or-later
"""Stand-ins for radios, which refuse the settings that their drivers' source does not list."""

from unittest import mock

from gnuradio import blocks, gr, soapy

from flowgraphs import load_example

# SoapyRTLSDR's Settings.cpp. Up to 0.3.2 it offers these rates alone; those above 2.56 MS/s drop
# samples, and are left out.
RTL_SDR = {"rates": [250e3, 1.024e6, 1.536e6, 1.792e6, 1.92e6, 2.048e6, 2.16e6, 2.56e6],
           "frequencies": (27e6, 1764e6), "gains": {"TUNER": (0, 49.6)}}
DRIVERS = {"driver=rtlsdr": RTL_SDR}


class Radio(gr.hier_block2):
    def __init__(self, driver, inputs, outputs):
        super().__init__("radio", *(gr.io_signature(count, count, gr.sizeof_gr_complex)
                                    for count in (inputs, outputs)))
        self.driver, self.rate, self.frequency = DRIVERS[driver], None, None

    def set_sample_rate(self, channel, rate):
        assert rate in self.driver["rates"], f"the driver does not list {rate} S/s"
        self.rate = rate

    def set_frequency(self, channel, frequency):
        low, high = self.driver["frequencies"]
        assert low <= frequency <= high, f"the radio cannot tune to {frequency} Hz"
        self.frequency = frequency

    def set_gain(self, channel, name, gain):
        low, high = self.driver["gains"][name]
        assert low <= gain <= high, f"the radio has no gain {name} of {gain} dB"

    def set_gain_mode(self, channel, automatic):
        assert not automatic, "an AGC would change the channel"

    def set_frequency_correction(self, channel, ppm):
        pass


class Receiver(Radio):
    def __init__(self, driver, samples):
        super().__init__(driver, 0, 1)
        self.connect(blocks.vector_source_c(samples.tolist(), False), self)


def load_with_radios(name, received):
    """An example's top block, whose receiver gives these samples once."""
    with mock.patch.object(soapy, "source", lambda driver, *_: Receiver(driver, received)):
        return load_example(name)
