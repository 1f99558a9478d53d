# SPDX-License-Identifier: GPL-3.0-or-later
"""How a pair of recordings is aligned and tracked."""

from dataclasses import dataclass, replace
from typing import Callable, ClassVar

# Is told what is being done, and the received sample that it has reached.
Progress = Callable[[str, int], None]
# The aligner leaves the earliest path at about the first of these, and no later than the second.
LEAD, EARLIEST_PATH = 4, 8
# How hard a search tries, as in apgt/acquisition.h.
QUICK, THOROUGH, DEEP = range(3)


def unwatched(activity: str, position: int) -> None:
    """The progress of a run that nobody follows."""


@dataclass(frozen=True)
class Range:
    """A search begins at `start` and goes as far as `reach` either way; with 0 it stays there."""

    start: float
    reach: float

    def clamp(self, value: float) -> float:
        return min(max(value, self.start - self.reach), self.start + self.reach)

    def at_limit(self, value: float) -> bool:
        return bool(self.reach) and abs(value - self.start) > self.reach * (1 - 1e-6)


@dataclass(frozen=True)
class Settings:
    # The limits of the estimator and of the aligner.
    MOST_TAPS: ClassVar[int] = 1 << 20
    LONGEST_DELAY: ClassVar[int] = 1 << 24
    EVERY_CARRIER: ClassVar[Range] = Range(0.0, 0.5)
    EVERY_DRIFT: ClassVar[Range] = Range(0.0, 5000.0)
    ALGORITHMS: ClassVar[tuple[str, ...]] = ("estimator", "apgt")
    precursor: ClassVar[int] = 16

    num_taps: int = 1024
    max_delay: int = 65536
    align: bool = True
    sample_rate: float = 1.0
    report_interval: int = 4096
    # In cycles per sample, and 0 with no reach for real streams.
    carrier: Range = EVERY_CARRIER
    drift_ppm: Range = EVERY_DRIFT
    distortion_order: int = 1
    algorithm: str = "estimator"
    effort: int = DEEP
    # Whether the reference is too narrow for its delay to be followed closely.
    narrow: bool = False

    def within(self, period: int) -> "Settings":
        """With a span short of a period, since delays that far apart cannot be told apart."""
        longest = max(period - self.precursor - EARLIEST_PATH, 1)
        return replace(self, num_taps=min(self.num_taps, longest))

    def for_trials(self) -> "Settings":
        """What looks for the signal is the plain estimator, whatever then tracks it."""
        return replace(self, distortion_order=1, algorithm="estimator", effort=THOROUGH)

    def tuned(self, carrier: float) -> "Settings":
        """With the search starting at that offset."""
        return replace(self, carrier=replace(self.carrier, start=carrier))
