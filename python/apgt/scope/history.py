# SPDX-License-Identifier: GPL-3.0-or-later
"""Reducing any number of taps, and a run of any length, to what fits on a screen."""

from collections import deque

import numpy as np

from .inbox import Floats, Powers, Trace

# Frames in view: about ten seconds, and no more rows than a small waterfall has pixels.
ROWS = 240
# Delay bins kept of each frame, which is the detail that zooming into the waterfall can show.
KEPT_BINS = 2048
# Frames whose paths stay in the delay-Doppler view: about two seconds.
TRAIL_FRAMES = 50


def decibels(powers: Powers) -> Powers:
    result: Powers = 10 * np.log10(np.maximum(powers, np.float32(1e-30)))
    return result


def pool(values: Powers, most: int) -> tuple[Powers, int]:
    """The largest of each `step` values along the last axis, so that no lone path is lost.

    Returns at most `most` of them, and step.
    """
    step = max(1, -(-values.shape[-1] // most))
    if step == 1:
        return values, 1
    return np.maximum.reduceat(values, np.arange(0, values.shape[-1], step), axis=-1), step


def visible(first: float, step: float, count: int, view: tuple[float, float]) -> slice:
    """Which of the bins at first, first + step, ... are in view; one at least."""
    start = int(np.clip((view[0] - first) / step, 0, count - 1))
    return slice(start, int(np.clip((view[1] - first) / step + 2, start + 1, count)))


class History:
    """The delay profile and one level for each recent frame, on an even grid of time."""

    def __init__(self, trace: Trace) -> None:
        self.first_delay = trace.first_delay
        self.tap_count = len(trace.powers)
        self.bandwidth = trace.bandwidth
        self.step = 1
        self.duration = 0.0
        # The duration follows the frame rate loosely, so more frames are kept than it should hold.
        self._indices: deque[int] = deque(maxlen=2 * ROWS)
        self._levels: deque[float] = deque(maxlen=2 * ROWS)
        self._rows: deque[Powers] = deque(maxlen=2 * ROWS)
        self._paths: deque[Floats] = deque(maxlen=TRAIL_FRAMES)

    def continues_with(self, trace: Trace) -> bool:
        return ((trace.first_delay, len(trace.powers)) == (self.first_delay, self.tap_count)
                and trace.bandwidth == self.bandwidth
                and trace.report.sample_index >= self._indices[-1])

    def add(self, trace: Trace, level: float) -> None:
        row, self.step = pool(trace.powers, KEPT_BINS)
        self._rows.append(decibels(row))
        self._levels.append(level)
        self._paths.append(trace.paths)
        self._indices.append(trace.report.sample_index)
        frames = max(1, len(self._indices) - 1)
        wanted = max(1.0, ROWS * (self._indices[-1] - self._indices[0]) / frames)
        if not 2 / 3 < self.duration / wanted < 3 / 2:
            self.duration = wanted

    def levels(self) -> tuple[Floats, Floats]:
        """Times, in samples before now, and the level at each."""
        times: Floats = np.array([index - self._indices[-1] for index in self._indices], float)
        recent = times >= -self.duration
        return times[recent], np.array(self._levels)[recent]

    def trail(self) -> Floats:
        """A row of delay, power and Doppler for each path of the latest frames."""
        return np.concatenate(self._paths)

    def waterfall(self, view: tuple[float, float], most: int) -> tuple[Powers, float, float]:
        """Rows of dB, oldest first, with the delays of their left and right edges."""
        grid = self._indices[-1] + np.linspace(-self.duration, 0, ROWS)
        chosen = np.searchsorted(np.array(self._indices, float), grid, side="right") - 1
        bins = visible(self.first_delay, self.step, len(self._rows[0]), view)
        rows = list(self._rows)
        image, step = pool(np.array([rows[i][bins] for i in np.maximum(chosen, 0)]), most)
        image[chosen < 0] = decibels(np.zeros(1, np.float32))
        left = self.first_delay + bins.start * self.step - 0.5
        return image, left, left + image.shape[1] * step * self.step
