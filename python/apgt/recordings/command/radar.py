# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt radar`: finds the moving targets in a passive radar's two recordings."""

import argparse
import math
from contextlib import ExitStack
from typing import Sequence

from ...apgt_python import range_doppler_cc
from ..errors import NoChannelError, UsageError
from ..results.outputs import Results
from ..results.targets import Targets
from ..results.writers import Writer
from ..run.settings import EARLIEST_PATH
from ..units import time_unit
from . import arguments
from .estimate import estimate
from .inputs import Pair, open_pair
from .terminal import number_in, progress_bar, run_command

_DESCRIPTION = """\
Remove the direct signal and the clutter from a passive radar's surveillance
recording, map the rest over delay and Doppler, and list the targets.
The recordings are named as for apgt estimate. Give --no-align if they come from
one coherent receiver. --plot draws the map, and --num-taps is 256 by default;
the other outputs of apgt estimate are of the clutter."""

_NUM_TAPS = 256
# In hertz and seconds: an airliner at FM's frequencies, and as long as it holds its Doppler.
_MAX_DOPPLER, _INTEGRATION = 200.0, 1.0
_PIECE = 1 << 16


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    parser = arguments.pair_parser("radar", _DESCRIPTION, "SURVEILLANCE")
    add = parser.add_argument_group("radar").add_argument
    add("--max-doppler", type=number_in(1e-12, 1e12, whole=False), metavar="HZ",
        help=f"how far the map reaches either way (default: {_MAX_DOPPLER:g})")
    add("--integration", type=number_in(1e-12, 1e12, whole=False), metavar="SECONDS",
        help=f"the time in each map (default: {_INTEGRATION:g}, or all of a shorter recording)")
    add("--false-alarm", type=number_in(1e-30, 1e-3, whole=False), metavar="CHANCE", default=1e-9,
        help="that a cell of noise is taken for a target (default: 1e-9)")
    add("--detections", type=arguments.file_name, metavar="FILE",
        help="a row for each target in each integration (CSV)")
    options = arguments.parse_pair(parser, argv)
    if options.packets:
        parser.error("--packets is not for radar, which needs a signal without pauses")
    options.packets, options.num_taps = False, options.num_taps or _NUM_TAPS
    return run_command("radar", lambda stack: _radar(options, open_pair(options, stack), stack))


def _make_radar(options: argparse.Namespace, pair: Pair) -> range_doppler_cc:
    rate, length = pair.settings.sample_rate, pair.received.length
    if not (pair.sample_rate or options.max_doppler and options.integration):
        raise UsageError("the recordings state no sample rate; give --sample-rate, or else "
                         "--max-doppler in cycles per sample and --integration in samples")
    integration = options.integration or min(_INTEGRATION, length / rate)
    if round(integration * rate) > length:
        raise UsageError(f"--integration is {integration:g}, but {pair.received.name} lasts only "
                         f"{time_unit(1, rate).show(length / rate)}")
    try:
        return range_doppler_cc(options.num_taps + EARLIEST_PATH * pair.settings.align, rate,
                                options.max_doppler or _MAX_DOPPLER, integration,
                                options.false_alarm)
    except ValueError as error:
        raise UsageError(str(error)) from error


def _radar(options: argparse.Namespace, pair: Pair, stack: ExitStack) -> str:
    targets = Targets(_make_radar(options, pair), pair.settings.sample_rate, options.detections)
    writers: list[Writer] = [targets]
    if options.plot:
        from ..results.radar_plot import RadarPlot
        writers.append(RadarPlot(options.plot, targets))
        options.plot = None
    if pair.settings.align or any(arguments.outputs(options).values()):
        return f"{estimate(options, pair, stack, writers)}\n\n{targets.describe()}"
    results = Results(True, inputs=pair.files, more_writers=writers)
    stack.callback(results.discard)
    reference, surveillance = pair.reference, pair.received
    with progress_bar(surveillance.length, options.progress) as show, results.writing():
        for start in range(0, surveillance.length, _PIECE):
            count = min(_PIECE, surveillance.length - start)
            targets.add_samples(reference.read(start, count), surveillance.read(start, count))
            show("Mapping", start + count)
    if math.isnan(targets.direct_delay) and not targets.count:
        raise NoChannelError(f"{surveillance.name} holds no echo of {reference.name} within "
                             f"{options.num_taps} samples. If they did not start together, leave "
                             "out --no-align")
    results.publish()
    written = f"\n\nWrote {', '.join(map(str, results.names))}" if results.names else ""
    return targets.describe() + written
