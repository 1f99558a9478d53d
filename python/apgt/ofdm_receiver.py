# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's OFDM receiver, with the OFDM estimator as its equalizer."""

from types import FunctionType, SimpleNamespace
from typing import Any

from gnuradio import digital

from .apgt_python import ofdm_equalizer, path


class ofdm_rx(digital.ofdm_rx):
    """Takes the arguments of digital.ofdm_rx, and has its ports and its packet format.

    header_equalizer and payload_equalizer are its two ofdm_equalizer objects.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        equalizers = []

        def make(*lists: Any, alpha: float = 0, **named: Any) -> ofdm_equalizer:
            equalizers.append(ofdm_equalizer(*lists, **named))
            return equalizers[-1]

        # The stock receiver takes no equalizer as an argument. So its constructor runs with its
        # own copy of the names that it sees, and everything else stays that of this GNU Radio.
        stock = digital.ofdm_rx.__init__
        parts = SimpleNamespace(**{**vars(stock.__globals__["digital"]),
                                   "ofdm_equalizer_simpledfe": make})
        FunctionType(stock.__code__, {**stock.__globals__, "digital": parts}, stock.__name__,
                     stock.__defaults__, stock.__closure__)(self, *arguments, **keywords)
        self.header_equalizer, self.payload_equalizer = equalizers

    def paths(self) -> list[path]:
        """The echoes in the last packet's payload, in samples and cycles per symbol."""
        return self.payload_equalizer.paths()

    def locked(self) -> bool:
        """Whether the estimate explains the last packet's payload."""
        return self.payload_equalizer.locked()

    def snr_db(self) -> float:
        """The signal-to-noise ratio on the payload's carriers."""
        return self.payload_equalizer.snr_db()
