# SPDX-License-Identifier: GPL-3.0-or-later
"""A seeded random sweep of apgt.align over what two radios do to a pair of streams.

    PYTHONPATH=build/test_modules /usr/bin/python3 bench/align.py [--runs N] [group ...]

Each run draws a reference, a channel and the faults of its group. The last column is what those
faults still add to the residual of a channel estimator behind align.
"""

import argparse
import time
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np
from gnuradio import apgt
from numpy.typing import NDArray
from scipy import fft, signal

Samples = NDArray[Any]
LENGTH = 1 << 19
PIECE = 1024
NUM_TAPS = 64
KINDS = ("white", "ofdm", "frames", "oversampled", "pn", "bursts", "speech", "passband")
REAL_KINDS = ("speech", "passband")


@dataclass(frozen=True)
class Scene:
    seed: int
    kind: str
    snr_db: float
    doppler: float
    delay: int
    carrier_offset: float = 0
    drift_ppm: float = 0
    lost: int = 0  # untagged, a third of the way in: received samples, or if negative, reference
    related: bool = True


@dataclass
class Outcome:
    scene: Scene
    wait: float = np.inf  # samples until the lock, beyond the delay or the gap itself
    held: bool = False  # locked, with the earliest path in place, through the second half
    carrier_error: float = 0
    drift_error: float = 0
    resampled: bool = False
    loss_db: float = 0
    jumps: list[int] = field(default_factory=list)


def gaussian(rng: np.random.Generator, count: int, real: bool = False) -> Samples:
    parts = rng.standard_normal((count, 1 if real else 2), np.float32)
    return parts.ravel() if real else parts.view(np.complex64).ravel() / np.float32(2**0.5)


def waveform(kind: str, rng: np.random.Generator) -> Samples:
    """One period of a signal of unit power, so that FFTs delay and resample it exactly."""
    x = gaussian(rng, LENGTH, kind in REAL_KINDS)
    frequency = np.abs(fft.fftfreq(LENGTH))
    if kind == "ofdm":
        symbols = fft.ifft(x.reshape(-1, 1024) * (np.abs(fft.fftfreq(1024)) < 0.3))
        x = np.hstack([symbols[:, -128:], symbols]).ravel()[:LENGTH]
    elif kind == "frames":
        period = rng.integers(1500, 20000)
        pilots = np.resize(x[:period], LENGTH)
        x = 0.5 * pilots + gaussian(rng, LENGTH)
    elif kind == "pn":
        x = np.resize(signal.max_len_seq(rng.integers(7, 13))[0] * 2.0 - 1, LENGTH) + 0j
    elif kind == "bursts":
        period = rng.integers(3000, 30000)
        x = x * (np.arange(LENGTH) % period < period * rng.uniform(0.1, 0.4))
    elif kind == "speech":
        syllables = np.repeat(rng.uniform(0, 1, LENGTH // 2048) ** 2, 2048)
        x = signal.lfilter([1], [1, -0.9], x * syllables)
    if kind in ("oversampled", "passband", "pn", "bursts", "frames"):
        middle, half = {"oversampled": (0, 0.125), "passband": (0.2, 0.06)}.get(kind, (0, 0.42))
        edge = np.clip((np.abs(frequency - middle) - half) / 0.08 + 0.5, 0, 1)
        x = fft.ifft(fft.fft(x) * np.cos(np.pi / 2 * edge))
    x = x.real.astype(np.float32) if kind in REAL_KINDS else x.astype(np.complex64)
    return np.asarray(x / x.std())


def through_channel(scene: Scene, rng: np.random.Generator, x: Samples) -> Samples:
    """One to five paths within 45 samples. The first is at delay 0, and often not the strongest."""
    count = rng.integers(1, 6)
    delays = np.sort(np.append(0, rng.uniform(0, 45, count - 1)))
    delays = np.round(delays) if rng.random() < 0.5 else delays
    powers_db = rng.uniform(-12, 0, count)
    make: Any = apgt.channel_simulator_ff if np.isrealobj(x) else apgt.channel_simulator_cc
    simulator = make((delays + 8).tolist(), powers_db.tolist(), doppler=scene.doppler,
                     k_factors=[] if scene.doppler else [np.inf] * count, seed=scene.seed)
    clean = np.roll(simulator.process(x), -8)
    return np.asarray(clean / clean.std())


def impair(scene: Scene, clean: Samples) -> Samples:
    received = signal.resample(clean, round(LENGTH / (1 - scene.drift_ppm / 1e6))) \
        if scene.drift_ppm else clean
    received = np.roll(received, scene.delay)[:min(LENGTH, len(received)) - abs(scene.delay)]
    received[:max(scene.delay, 0)] = 0
    if scene.carrier_offset:
        received = received * np.exp(2j * np.pi * scene.carrier_offset * np.arange(len(received)))
    return np.asarray(received, clean.dtype)


def residual_db(reference: Samples, received: Samples, part: slice) -> float:
    make: Any = apgt.channel_estimator_ff if np.isrealobj(received) else apgt.channel_estimator_cc
    estimator = make(NUM_TAPS)
    residual = estimator.process(reference, received)[estimator.latency():]
    return float(10 * np.log10(np.var(residual[part])))


def make_align(like: Samples) -> Any:
    return apgt.align_ff() if np.isrealobj(like) else apgt.align_cc()


def follow(reference: Samples, received: Samples) -> tuple[Samples, Samples]:
    """The aligned reference, and rows of index, lock, delay, carrier offset and drift."""
    align = make_align(received)
    align.process(reference, [])
    pieces, log, index = [], [], 0
    for start in range(0, len(received), PIECE):
        pieces.append(align.process([], received[start:start + PIECE])[0])
        index += len(pieces[-1])
        log.append((index, align.locked(), align.delay(), align.carrier_offset(),
                    align.drift_ppm()))
    return np.concatenate(pieces), np.array(log)


def measure(scene: Scene) -> Outcome:
    rng = np.random.default_rng(scene.seed)
    x = waveform(scene.kind, rng)
    still = through_channel(scene, rng, x if scene.related else waveform(scene.kind, rng)[::-1])
    noise = gaussian(rng, LENGTH, np.isrealobj(x)) * np.float32(10 ** (-scene.snr_db / 20))
    gap = np.s_[LENGTH // 3:LENGTH // 3 + abs(scene.lost)]
    clean = np.delete(impair(scene, still), gap) if scene.lost > 0 else impair(scene, still)
    reference = np.delete(x, gap) if scene.lost < 0 else x
    received = clean + noise[:len(clean)]
    aligned, log = follow(reference, received)
    index, locked, delay, carrier_offset, drift_ppm = log.T
    if not scene.related:
        return Outcome(scene, held=not locked.any())

    # A lost reference sample shows once the received stream reaches its echo.
    gap_at = gap.start + (scene.delay if scene.lost < 0 else 0)
    elapsed = index - scene.delay + max(scene.lost, 0) * (index > gap_at)
    lead = scene.delay + elapsed * scene.drift_ppm / 1e6 - scene.lost * (index > gap_at) - delay
    if scene.kind == "pn":
        repeats = fft.ifft(np.abs(fft.fft(x[:1 << 15])) ** 2).real
        period = 64 + np.argmax(repeats[64:4096])
        lead = (lead + period // 2) % period - period // 2
    found = (locked > 0) & (lead > -NUM_TAPS) & (lead < NUM_TAPS)
    found &= index > (gap_at if scene.lost else 0)
    origin = gap_at + max(scene.lost, 0) if scene.lost else abs(scene.delay)
    late = index > (index[-1] + max(origin, 0)) / 2
    part = slice(int(index[late][0]), len(aligned) - PIECE)
    outcome = Outcome(scene, resampled=bool((delay % 1).any()))
    outcome.wait = max(index[found][0] - origin, 0) if found.any() else np.inf
    outcome.held = locked[late].mean() > 0.9 and np.mean(np.abs(lead[late] - 2) <= 14) > 0.9
    outcome.carrier_error = np.sqrt(np.mean((carrier_offset[late] - scene.carrier_offset) ** 2))
    outcome.drift_error = np.sqrt(np.mean((drift_ppm[late] - scene.drift_ppm) ** 2))
    steps = np.diff(delay) - np.diff(index) * drift_ppm[1:] / 1e6
    outcome.jumps = index[1:][np.abs(steps) > 0.5].astype(int).tolist()
    shift = max(scene.lost, 0) - scene.delay
    same = slice(part.start + shift, part.stop + shift)
    outcome.loss_db = (residual_db(aligned, received[:len(aligned)], part)
                       - residual_db(x, still + noise, same))
    return outcome


def one_radio(seed: int) -> Scene:
    rng = np.random.default_rng([seed, 1])
    delay = int(rng.choice([-1, 1]) * 65_536 ** rng.uniform(0.2, 1))
    return Scene(seed, KINDS[seed % len(KINDS)], rng.choice([10, 20, 30, 40]),
                 rng.choice([0, 0, 1e-6, 1e-5, 1e-4]), delay)


def two_radios(seed: int) -> Scene:
    scene, rng = one_radio(seed), np.random.default_rng([seed, 2])
    return replace(scene, drift_ppm=rng.integers(-52, 53) * 1e6 / LENGTH,
                   carrier_offset=0 if scene.kind in REAL_KINDS else rng.uniform(-0.02, 0.02))


def noisy_and_fading(seed: int) -> Scene:
    doppler = np.random.default_rng([seed, 3]).choice([1e-6, 1e-5, 1e-4, 2e-4])
    return replace(two_radios(seed), snr_db=0, doppler=doppler)


def far_apart(seed: int) -> Scene:
    scene, rng = one_radio(seed), np.random.default_rng([seed, 5])
    drift_ppm = rng.choice([-1, 1]) * 100 * 50 ** rng.random()
    # Drift here is the share of the received samples that are extra, as align counts it.
    extra = round(LENGTH * drift_ppm / 1e6)
    return replace(scene, drift_ppm=1e6 * extra / (LENGTH + extra),
                   carrier_offset=0 if scene.kind in REAL_KINDS else rng.uniform(-0.5, 0.5))


def untagged_gap(seed: int) -> Scene:
    rng = np.random.default_rng([seed, 4])
    return replace(two_radios(seed), lost=int(rng.choice([-1, 1]) * 60_000 ** rng.random()))


GROUPS: dict[str, Callable[[int], Scene]] = {
    "one-radio": one_radio,
    "two-radios": two_radios,
    "0-dB-fading": noisy_and_fading,
    "far-apart": far_apart,
    "untagged-gap": untagged_gap,
    "unrelated": lambda seed: replace(two_radios(seed), related=False),
}


def summarize(name: str, outcomes: list[Outcome]) -> str:
    def spread(values: list[float], form: str) -> str:
        middle, high = (np.sort(values)[round(q * (len(values) - 1))] for q in (0.5, 0.9))
        return f"{middle:{form}} / {high:{form}}"

    row = f"| {name} | {sum(o.held for o in outcomes)} of {len(outcomes)} |"
    if not outcomes[0].scene.related:
        return row + " | | | |"
    return (f"{row} {spread([o.wait for o in outcomes], ',.0f')} |"
            f" {spread([o.carrier_error for o in outcomes], '.0e')} |"
            f" {spread([o.drift_error for o in outcomes], '.2f')} |"
            f" {spread([o.loss_db for o in outcomes], '.1f')} |")


def samples_per_second(block: Any, reference: Samples, received: Samples, passes: int) -> float:
    """The rate of the last of several passes over the same streams."""
    for _ in range(passes):
        start = time.process_time()
        for first in range(0, LENGTH, 8192):
            block.process(reference[first:first + 8192], received[first:first + 8192])
    return LENGTH / (time.process_time() - start)


def print_speeds() -> None:
    rng = np.random.default_rng(0)
    x, noise = waveform("ofdm", rng), gaussian(rng, LENGTH)
    channel = apgt.channel_simulator_cc(profile="ETU", sample_rate=30.72e6, doppler=300, snr_db=25)
    y = channel.process(x)
    turned = y * np.exp(2j * np.pi * np.arange(LENGTH) / 128).astype(np.complex64)
    rows: dict[str, tuple[Callable[[], Any], Samples, int]] = {
        "channel_estimator_cc(256)": (lambda: apgt.channel_estimator_cc(256), y, 3),
        "align, locked, shifting": (lambda: apgt.align_cc(drift_ppm=0), y, 3),
        "align, locked, rotating and resampling": (lambda: apgt.align_cc(drift_ppm=1), turned, 3),
        "align, searching, at first": (apgt.align_cc, noise, 1),
        "align, searching, later": (apgt.align_cc, noise, 3),
    }
    print("| Block | Million samples per CPU second |\n|---|---|")
    for name, (make, received, passes) in rows.items():
        rate = np.median([samples_per_second(make(), x, received, passes) for _ in range(5)])
        print(f"| {name} | {rate / 1e6:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="group",
                        help=f"any of {', '.join(GROUPS)}, speed; by default all")
    parser.add_argument("--runs", type=int, default=120, help="scenes in each group")
    parser.add_argument("--seed", type=int, default=0, help="of the first scene")
    parser.add_argument("--worst", type=int, default=0, help="also list this many worst scenes")
    options = parser.parse_args()
    names = options.groups or [*GROUPS, "speed"]
    if set(names) - {*GROUPS, "speed"}:
        parser.error(f"the groups are {', '.join(GROUPS)} and speed")

    sweeps = [name for name in names if name in GROUPS]
    if sweeps:
        print("Each pair of figures is the median and the 90th percentile.\n\n"
              "| Group | Held | Samples to lock | Carrier error | Drift error, ppm | Cost, dB |\n"
              "|---|---|---|---|---|---|")
    for name in sweeps:
        outcomes = [measure(GROUPS[name](options.seed + run)) for run in range(options.runs)]
        print(summarize(name, outcomes), flush=True)
        for outcome in sorted(outcomes, key=lambda o: (o.held, -o.loss_db))[:options.worst]:
            print("   ", outcome)
    if "speed" in names:
        print_speeds()


if __name__ == "__main__":
    main()
