# SPDX-License-Identifier: GPL-3.0-or-later
"""The outputs of one run, which appear together or not at all."""

from contextlib import contextmanager
from pathlib import Path
from typing import Iterable, Iterator, Optional

from ...reports import Alignment, Report
from ..errors import OutputError, reason
from ..readers.recording import Samples
from ..run.tracking import Step
from .staging import check_targets
from .statistics import StatisticsWriter
from .writers import PathsWriter, ResidualWriter, TapsWriter, Writer


class Results:
    """Checks at once that each named output can be written, and writes none that is None."""

    def __init__(self, is_complex: bool, *, residual: Optional[Path] = None,
                 paths: Optional[Path] = None, taps: Optional[Path] = None,
                 plot: Optional[Path] = None, statistics: Optional[Path] = None,
                 inputs: Iterable[Path] = (), sample_rate: Optional[float] = None,
                 frequency: Optional[float] = None, more_writers: Iterable[Writer] = ()) -> None:
        self._residual = (ResidualWriter(residual, is_complex, sample_rate, frequency)
                          if residual else None)
        self._writers: list[Writer] = [self._residual] if self._residual else []
        if paths:
            self._writers.append(PathsWriter(paths))
        if taps:
            self._writers.append(TapsWriter(taps, is_complex))
        self.statistics = StatisticsWriter(statistics) if statistics else None
        if self.statistics:
            self._writers.append(self.statistics)
        if plot:
            # Matplotlib takes longer to import than a short recording takes to process.
            from .plot import PlotWriter
            self._writers.append(PlotWriter(plot))
        self._writers += more_writers
        self._files = [staged for writer in self._writers for staged in writer.files]
        self.names = [staged.name for staged in self._files]
        with self.writing():
            check_targets(self.names, inputs)
            if self._residual:
                self._residual.check_replaces_no_capture()
            for staged in self._files:
                staged.check_writable()

    def add_step(self, step: Step) -> None:
        self.add_residual(step.residual)
        with self.writing():
            for writer in self._writers:
                writer.add_step(step)

    def add_residual(self, samples: Samples) -> None:
        if self._residual:
            with self.writing():
                self._residual.write(samples)

    def add_report(self, report: Report, alignment: Alignment) -> None:
        with self.writing():
            for writer in self._writers:
                writer.add(report, alignment)

    def publish(self) -> None:
        """Put every file in place. More may be added afterwards, and published again."""
        with self.writing():
            for writer in self._writers:
                writer.finish()
            for staged in self._files:
                staged.close()
            for staged in self._files:
                staged.publish()

    def discard(self) -> None:
        """Remove whatever is not published."""
        for staged in self._files:
            staged.discard()

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"{', '.join(map(str, self.names))} cannot be written: "
                              f"{reason(error)}") from error
