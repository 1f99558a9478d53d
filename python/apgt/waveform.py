# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt waveform`: writes a test signal for sounding a channel.

The signal is a multitone: equal tones on every DFT bin of the band but DC, so that it loops with no
seam. Its phases are pseudo-random. A chirp's phases would give a lower crest factor, but a chirp
cannot tell a delay from a carrier offset.
"""

import argparse
import json
import os
import shlex
from pathlib import Path
from typing import Optional, Sequence

import numpy as np
from numpy.typing import NDArray

from . import __version__
from .recordings.command.terminal import number_in, run_command, sample_rate
from .recordings.errors import OutputError, UsageError, reason
from .recordings.readers.raw import raw_encoding
from .recordings.readers.sigmf import DATA, META, stem
from .recordings.results.staging import StagedFile, check_targets
from .recordings.results.writers import SIGMF_VERSION
from .recordings.run.settings import LEAD, Settings
from .recordings.units import time_unit

Signal = NDArray[np.complex128]

SHORTEST, LONGEST = 64, 1 << 18
FEWEST_TONES = 16
MOST_SAMPLES = 1 << 28
# Leaves out the edges of the band, where the roll-off of filters would read as further paths.
DEFAULT_BANDWIDTH = 0.5
# The type of I and of Q in each raw format, and the stored values of 0 and of full scale.
_FORMATS = {"cf32": ("<f4", 0, 1), "cs16": ("<i2", 0, 32767), "cs8": ("i1", 0, 127),
            "cu8": ("u1", 127.5, 127.5)}
# A peak of fewer integer steps than this is mostly rounding noise.
_FEWEST_STEPS = 8
# Peaks are judged between the samples too, where a radio's interpolation filters will put them.
_OVERSAMPLING = 4
# Rounds of clipping, which bring the crest factor under 3 dB.
_ROUNDS = 40
# The taps that `apgt estimate` has ahead of the first path.
_SPAN_MARGIN = Settings.precursor + LEAD

_DESCRIPTION = """\
Write a test signal for sounding a channel: a multitone with a flat spectrum, a low
crest factor and no DC, which repeats with no seam. Transmit it in a loop, record
it, and give both files to 'apgt estimate --loop'."""

_EPILOG = """\
Numbers take suffixes, as in 2.4M.
exit codes: 0 written, 2 the arguments are wrong or the file exists, 6 it cannot be written"""


def _interpolated(spectrum: Signal, bins: NDArray[np.int_], length: int) -> Signal:
    padded = np.zeros(_OVERSAMPLING * length, complex)
    padded[bins] = spectrum
    return np.fft.ifft(padded)


def _highest_bin(length: int, bandwidth: float) -> int:
    return min(int(bandwidth * length / 2 + 1e-9), (length - 1) // 2)


def _multitone(length: int, bandwidth: float, seed: int) -> Signal:
    """One period, whose envelope peaks at 1. bandwidth is a fraction of the sample rate."""
    edge = _highest_bin(length, bandwidth)
    bins = np.concatenate([np.arange(-edge, 0), np.arange(1, edge + 1)])
    # Unlike NumPy's newer generators, this one is promised never to change.
    spectrum = np.exp(2j * np.pi * np.random.RandomState(seed).random_sample(len(bins)))
    # Clip the envelope and restore the flat spectrum, in turn. Taking off twice the excess
    # makes up for the part of it that the flat spectrum brings back.
    for _ in range(_ROUNDS):
        fine = _interpolated(spectrum, bins, length)
        envelope = np.abs(fine)
        ceiling = 1.2 * np.sqrt(np.mean(envelope ** 2))
        excess = fine * (1 - ceiling / np.maximum(envelope, ceiling))
        spectrum = np.exp(1j * np.angle(np.fft.fft(fine - 2 * excess)[bins]))
    fine = _interpolated(spectrum, bins, length)
    period: Signal = fine[::_OVERSAMPLING] / np.abs(fine).max()
    return period


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="apgt waveform", usage="%(prog)s [options] FILE", description=_DESCRIPTION,
        epilog=_EPILOG, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE",
        help=f"its ending gives the format: .{', .'.join(_FORMATS)}, or {META} for a SigMF pair")
    add("--length", type=number_in(SHORTEST, LONGEST), default=8192, metavar="N",
        help=f"samples in a period, from {SHORTEST} to {LONGEST}; over twice the span of the "
             "echoes (default: %(default)s)")
    add("--sample-rate", type=sample_rate, metavar="HZ",
        help="sets the unit of --bandwidth, and is stored in SigMF")
    add("--bandwidth", type=number_in(1e-12, 1e12, whole=False), metavar="HZ",
        help="the whole width, centred on the carrier; without --sample-rate, a fraction of the "
             f"sample rate (default: {DEFAULT_BANDWIDTH} of the sample rate)")
    add("--amplitude", type=number_in(1e-4, 1, whole=False), default=0.7, metavar="A",
        help="the peak, where full scale is 1 (default: %(default)s)")
    add("--repeats", type=number_in(1, MOST_SAMPLES // SHORTEST), default=1, metavar="N",
        help=f"periods in the file, for a player that cannot loop; up to {MOST_SAMPLES} samples in "
             "all (default: %(default)s)")
    add("--seed", type=number_in(0, 2 ** 32 - 1), default=0, metavar="N",
        help="each seed gives a different signal (default: %(default)s)")
    add("--force", action="store_true", help="replace the file if it exists")
    return parser.parse_args(argv)


def _bandwidth(options: argparse.Namespace) -> float:
    """As a fraction of the sample rate."""
    if options.bandwidth is None:
        return DEFAULT_BANDWIDTH
    rate = options.sample_rate or 1
    fraction: float = options.bandwidth / rate
    if fraction > 1 or 2 * _highest_bin(options.length, fraction) < FEWEST_TONES:
        unit = ("Hz at this sample rate" if options.sample_rate
                else "of the sample rate (for hertz, give --sample-rate)")
        raise UsageError(f"--bandwidth {options.bandwidth:.10g} is not from "
                         f"{FEWEST_TONES * rate / options.length:.10g} to {rate:.10g} {unit}"
                         + "; a narrower signal needs a greater --length" * (fraction < 1))
    return fraction


def _targets(path: Path) -> tuple[str, list[Path]]:
    """The raw format of the samples, and their file followed by any file of metadata."""
    if path.suffix in (DATA, META):
        return "cf32", [Path(stem(path) + DATA), Path(stem(path) + META)]
    for name in _FORMATS:
        if raw_encoding(path.suffix[1:]) == raw_encoding(name):
            return name, [path]
    raise UsageError(f"the name {str(path)!r} gives no format that can be written; end it in "
                     f".{', .'.join(_FORMATS)} or {META}")


def _check(options: argparse.Namespace, form: str, targets: list[Path]) -> None:
    if options.length * options.repeats > MOST_SAMPLES:
        raise UsageError(f"--repeats {options.repeats} makes over {MOST_SAMPLES} samples; at this "
                         f"length it can be up to {MOST_SAMPLES // options.length}")
    least = _FEWEST_STEPS / _FORMATS[form][2]
    if form != "cf32" and options.amplitude < least:
        raise UsageError(f"--amplitude {options.amplitude:g} would be lost in the rounding of "
                         f"{form}; give {1.01 * least:.3g} to 1, and lower the radio's gain")
    check_targets(targets, [])
    for target in targets:
        if os.path.lexists(target) and not options.force:
            raise UsageError(f"{target} exists; choose another name, or give --force to replace it")


def _encoded(period: Signal, form: str) -> bytes:
    dtype, zero, full_scale = _FORMATS[form]
    values = zero + full_scale * np.column_stack([period.real, period.imag])
    return bytes((values if form == "cf32" else np.rint(values)).astype(dtype).tobytes())


def _metadata(options: argparse.Namespace, bandwidth: float) -> bytes:
    fields = {
        "core:datatype": "cf32_le",
        "core:version": SIGMF_VERSION,
        "core:recorder": f"gr-apgt {__version__}",
        "core:description": f"Multitone for sounding: period {options.length} samples, bandwidth "
                            f"{bandwidth:.10g} of the sample rate, seed {options.seed}",
        **({"core:sample_rate": options.sample_rate} if options.sample_rate else {}),
    }
    document = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    return json.dumps(document, indent=2).encode() + b"\n"


def _write(targets: list[Path], contents: list[tuple[bytes, int]]) -> None:
    """Each target gets its bytes so many times. None is replaced until all are whole."""
    files = [StagedFile(target) for target in targets]
    try:
        for staged, (content, times) in zip(files, contents):
            for _ in range(times):
                staged.file.write(content)
            staged.close()
        for staged in files:
            staged.publish()
    except OSError as error:
        raise OutputError(f"{staged.name} cannot be written: {reason(error)}") from error
    finally:
        for staged in files:
            staged.discard()


def _describe(options: argparse.Namespace, bandwidth: float, period: Signal,
              targets: list[Path]) -> str:
    rate: Optional[float] = options.sample_rate
    length, width = f"{options.length} samples", f"{bandwidth:.4g} of the sample rate"
    name = os.path.join(".", targets[-1]) if str(targets[-1])[0] == "-" else str(targets[-1])
    command = ["apgt", "estimate", name, "received.cf32", "--loop"]
    if rate:
        duration = options.length / rate
        length += f", {time_unit(duration, rate).show(duration, '.4g')}"
        width = f"{bandwidth * rate:.10g} Hz, {width}"
        command += ["--sample-rate", f"{rate:.12g}"]
    if options.repeats > 1:
        length += f", {options.repeats} times"
        if options.length < Settings.num_taps + _SPAN_MARGIN:
            command += ["--num-taps", str(options.length - _SPAN_MARGIN)]
    rms = np.sqrt(np.mean(np.abs(period) ** 2))
    return "\n".join([
        f"Wrote           {', '.join(map(str, targets))}",
        f"Period          {length}",
        f"Bandwidth       {width}",
        f"Peak            {options.amplitude:g} of full scale",
        f"Crest factor    {20 * np.log10(options.amplitude / rms):.1f} dB",
        "",
        "Next, transmit it in a loop, and record it at the same sample rate and frequency.",
        "Use a cable and an attenuator, or a frequency on which you may transmit. Then run:",
        f"  {shlex.join(command)} --plot channel.png"])


def _run(options: argparse.Namespace) -> str:
    form, targets = _targets(options.file)
    bandwidth = _bandwidth(options)
    _check(options, form, targets)
    period = options.amplitude * _multitone(options.length, bandwidth, options.seed)
    _write(targets, [(_encoded(period, form), options.repeats), (_metadata(options, bandwidth), 1)])
    return _describe(options, bandwidth, period, targets)


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    options = _parse(argv)
    return run_command("waveform", lambda _: _run(options))
