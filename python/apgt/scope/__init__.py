# SPDX-License-Identifier: GPL-3.0-or-later
"""The Channel Scope: a Qt display of an estimator's reports."""

import math
import time

import pmt
from gnuradio import gr

from ..apgt_python import _newest_messages
from ..response import NARROWEST_BAND
from .controls import Controlled, require_application
from .inbox import MOST_REPORTS, MOST_TRUTHS, Inbox
from .widget import VIEWS, ScopeWidget

# With how many of the messages that wait on each are taken.
PORTS = {"truth": MOST_TRUTHS, "error": 1, "report": MOST_REPORTS}
# Messages gather for so long, and then take the interpreter from the display once, not once each.
GATHER_SECONDS = 0.01


class channel_scope(gr.basic_block, Controlled):
    """Shows the delay profile, the paths, lock and SNR, and on tabs the waterfall, the frequency
    response and the paths' Doppler.

    Message port 'report' takes the reports of an estimator, a filter or a simulator, and those of
    align beside them. Optional 'truth' takes a simulator's, and optional 'error' the output of
    tap_error. Only the newest are drawn, so any report rate will do. A QApplication must exist;
    put widget() in a layout.

    range_db is the height of the power scale. sample_rate labels the axes for blocks whose reports
    give none; 0 takes it from the reports. bandwidth is the fraction of the sample rate that the
    reference fills; 0 takes it from the reports too. view is the tab shown first: "waterfall",
    "frequency" or "doppler". average is the count of frames over which the profile is averaged,
    and peak_hold draws its highest power behind it.
    """

    def __init__(self, title: str = "", range_db: float = 60.0, sample_rate: float = 0.0,
                 bandwidth: float = 0.0, view: str = "waterfall", average: int = 1,
                 peak_hold: bool = False) -> None:
        if view not in VIEWS:
            raise ValueError(f"view is {view!r}; it must be one of {', '.join(VIEWS)}")
        require_application("channel_scope")
        super().__init__(name="channel_scope", in_sig=None, out_sig=None)
        self._inbox = Inbox(gr.logger("channel_scope").warn)
        self._widget = ScopeWidget(title, self._inbox)
        self._controls = self._widget.controls
        self.set_average(average)
        self.set_peak_hold(peak_hold)
        self.set_range_db(range_db)
        self.set_sample_rate(sample_rate)
        self.set_bandwidth(bandwidth)
        self._widget.tabs.setCurrentIndex(list(VIEWS).index(view))
        for port in PORTS:
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), getattr(self, f"_on_{port}"))

    def widget(self) -> ScopeWidget:
        """The QWidget."""
        return self._widget

    def set_range_db(self, range_db: float) -> None:
        """Set the height of the power scale, from 10 to 200 dB."""
        self._widget.set_range_db(range_db)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Set the sample rate of the axes; 0 takes it from the reports."""
        if not 0 <= sample_rate < math.inf:
            raise ValueError(f"sample_rate is {sample_rate}; it must be finite and at least 0")
        self._widget.sample_rate = sample_rate

    def set_bandwidth(self, bandwidth: float) -> None:
        """Set the fraction of the sample rate, centred on 0 Hz, that is drawn; 0 is automatic."""
        if bandwidth != 0 and not NARROWEST_BAND <= bandwidth <= 1:
            raise ValueError(f"bandwidth is {bandwidth}; it must be from {NARROWEST_BAND} to 1, "
                             "as a fraction of the sample rate, or 0 for automatic")
        self._widget.bandwidth = bandwidth

    # GNU Radio looks a handler up by its name on the block.
    def _on_report(self, message: object) -> None:
        self._collect("report", message)

    def _on_truth(self, message: object) -> None:
        self._collect("truth", message)

    def _on_error(self, message: object) -> None:
        self._collect("error", message)

    def _collect(self, port: str, message: object) -> None:
        # The scheduler serves one port until it is empty, so a flood there would starve the rest.
        self._inbox.put(port, [message])
        for name, most in PORTS.items():
            self._inbox.put(name, _newest_messages(self.to_basic_block(), pmt.intern(name), most))
        time.sleep(GATHER_SECONDS)
