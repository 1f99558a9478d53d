# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs to be timed, on arrays and in flowgraphs, and the race between them."""

import contextlib
import os
import time
from typing import Any, Callable, Iterator, Optional, Sequence
from unittest import mock

import numpy as np
import pmt
from gnuradio import apgt, blocks, digital, gr

from references import Samples

# Runs once, and returns samples per CPU second.
Run = Callable[[], float]
ROUNDS = 3


def rate(count: int, work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return count / (time.process_time() - start)


def race(runs: dict[str, Run], quick: bool) -> dict[str, float]:
    """Median rates. The runs take turns, so that a change in the machine's speed meets them all."""
    rounds = [[run() for run in runs.values()] for _ in range(1 if quick else ROUNDS)]
    return dict(zip(runs, np.median(rounds, axis=0)))


@contextlib.contextmanager
def _forced(instruction_set: Optional[str]) -> Iterator[None]:
    with mock.patch.dict(os.environ, {"APGT_SIMD": instruction_set} if instruction_set else {}):
        yield


def instruction_sets() -> list[str]:
    """Those that this CPU has, best first."""
    names = ["avx512", "avx2", "portable"]
    return names[names.index(apgt.instruction_set()):]


def on_arrays(make: Callable[[], Any], x: Samples, y: Samples,
              instruction_set: Optional[str] = None) -> Run:
    def run() -> float:
        with _forced(instruction_set):
            return rate(len(y), make().process, x, y)

    return run


def source(samples: Samples, tags: Sequence[Any] = ()) -> Any:
    make = blocks.vector_source_f if np.isrealobj(samples) else blocks.vector_source_c
    return make(samples.ravel().tolist(), False, samples[0].size, tags)


def run_flowgraph(count: int, sources: Sequence[Any], block: Any, sink: Any) -> float:
    top = gr.top_block()
    for port, feed in enumerate(sources):
        feed.rewind()
        top.connect(feed, (block, port))
    top.connect(block, sink)
    speed = rate(count, top.run)
    top.disconnect_all()
    return speed


def in_flowgraph(make: Callable[[], Any], x: Samples, y: Samples) -> Run:
    """The CPU time is that of all threads: the sources, the sink and the scheduler too."""
    sources = [source(x), source(y)]
    return lambda: run_flowgraph(len(y), sources, make(), blocks.null_sink(y[0].nbytes))


def linear_equalizer(x: Samples, y: Samples, num_taps: int, sink: Any = None) -> float:
    """The rate of GNU Radio's NLMS, given all that was received as its training sequence."""
    tag = gr.tag_utils.python_to_tag((0, pmt.intern("train"), pmt.PMT_T, pmt.PMT_F))
    nlms = digital.adaptive_algorithm_nlms(digital.constellation_qpsk().base(), 0.5).base()
    equalizer = digital.linear_equalizer(num_taps, 1, nlms, False, y.tolist(), "train")
    return run_flowgraph(len(y), [source(x, [tag])], equalizer,
                         sink or blocks.null_sink(y.itemsize))


def millions(speed: Optional[float]) -> str:
    if speed is None:
        return "n/a"
    return np.format_float_positional(speed / 1e6, 3 if speed >= 1e7 else 2, fractional=False,
                                      trim="-")
