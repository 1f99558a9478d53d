# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator on channels and radios as they are in the field."""

from dataclasses import dataclass
from typing import Optional, Sequence

import numpy as np
from tqdm import tqdm

import impairments
import releases
import yardsticks
from references import KINDS, reference
from results import Options, Results, cell, table
from scenes import Streams, block, observe
from timing import ROUNDS, millions, rate
from tuning import tuned

SPANS = (128, 256, 512, 1024)
# Each 5G profile's last delay, over its delay spread.
PROFILES = {"TDL-A": 9.7, "TDL-B": 4.8, "TDL-C": 8.7, "TDL-D": 12.6, "TDL-E": 20.7}
# Being this far behind NLMS or the last release is a fault.
MOST_BEHIND_DB, LEAST_SPEED = 3, 0.5
RELEASE = f"release {releases.LAST_RELEASE}"


@dataclass(frozen=True)
class Draw:
    seed: int
    reference: str
    snr_db: int
    doppler: float
    features: list[str]
    field: Streams
    ideal: Streams  # five paths and white noise, but otherwise the same


def draw(seed: int, length: int) -> Draw:
    rng = np.random.default_rng([seed, 2])
    kind = list(KINDS)[seed % len(KINDS)]
    num_taps, snr_db = int(rng.choice(SPANS)), int(rng.integers(20, 41))
    doppler = float(f"{10 ** rng.uniform(-6, -4.7):.0e}")
    profile = str(rng.choice(list(PROFILES))) if rng.random() < 0.5 else None
    x = reference(kind, np.random.default_rng(seed), length)
    how, room = impairments.draw(rng, np.isrealobj(x)), num_taps - 2 * impairments.MARGIN

    def through(*channel: object, **settings: float) -> Streams:
        clean = block("channel_simulator", x, *channel, doppler=doppler, seed=seed,
                      **settings).process(np.pad(x, (impairments.MARGIN, 0))[:length])
        return observe(num_taps, x, clean, np.zeros(num_taps), snr_db,
                       np.random.default_rng([seed, 3]))

    ideal = paths = through(rng.uniform(0, room, 5).tolist(), rng.uniform(-15, 0, 5).tolist())
    if profile:
        paths = through(profile, 1.0, delay_spread=rng.uniform(0.1, 0.7) * room / PROFILES[profile])
    return Draw(seed, kind, snr_db, doppler, [profile or "five paths", *how.names()],
                impairments.impair(paths, how, rng), ideal)


@dataclass(frozen=True)
class Figures:
    error_db: float
    speed: float


@dataclass(frozen=True)
class Outcome:
    seed: int
    reference: str
    features: list[str]
    setting: str
    # The estimator's, on the scene and on its ideal twin, and those of NLMS and the last release.
    ours: Figures
    ideal: Figures
    nlms: Figures
    release: Optional[Figures] = None

    def faults(self) -> list[str]:
        found = []
        for name, rival in (("NLMS", self.nlms), (RELEASE, self.release)):
            if rival and not self.ours.error_db < rival.error_db + MOST_BEHIND_DB:
                found.append(f"{self.ours.error_db - rival.error_db:.0f} dB behind {name}")
            if rival and self.ours.speed <= LEAST_SPEED * rival.speed:
                found.append(f"{self.ours.speed / rival.speed:.2f} times as fast as {name}")
        return found


def measure(scene: Draw, release: Optional[releases.Library], options: Options) -> Outcome:
    """The runs take turns, and each counts at its median speed."""
    streams, present = scene.field, releases.present()
    runs = [(present, streams), (present, scene.ideal), *([(release, streams)] if release else [])]
    # NLMS takes the same time on any samples.
    x, y = streams.reference[:1 << 16], streams.received[:1 << 16]
    speeds = []
    for _ in range(1 if options.quick else ROUNDS):
        results = [library.run(heard) for library, heard in runs]
        speeds.append([*(speed for _, speed in results),
                       rate(len(y), yardsticks.nlms, x, y, streams.num_taps)])
    errors = [*(heard.error_db(left) for (_, heard), (left, _) in zip(runs, results)),
              tuned(streams, options.output / "tuned", with_rls=False)[0]]
    ours, ideal, *others, nlms = map(Figures, errors, np.median(speeds, axis=0))
    setting = f"{streams.num_taps:,} taps, {scene.snr_db} dB, Doppler {scene.doppler:.0e}"
    return Outcome(scene.seed, scene.reference, scene.features, setting, ours, ideal, nlms, *others)


HEADS = ["Error, dB: estimator", "on ideal signals", RELEASE, "NLMS",
         "MS/s: estimator", "on ideal signals", RELEASE, "NLMS"]


def _medians(group: Sequence[Outcome]) -> list[str]:
    columns = list(zip(*((o.ours, o.ideal, o.release, o.nlms) for o in group)))

    def medians(name: str) -> list[Optional[float]]:
        return [float(np.median([getattr(one, name) for one in column])) if all(column) else None
                for column in columns]

    return [*map(cell, medians("error_db")), *map(millions, medians("speed"))]


def summary(outcomes: Sequence[Outcome]) -> str:
    groups = {"All": list(outcomes),
              "5G channel": [o for o in outcomes if o.features[0] in PROFILES],
              **{name.capitalize(): [o for o in outcomes if name in o.features]
                 for name in impairments.NAMES}}
    return table(["Scenes", *HEADS, "Behind"],
                 [[name, *_medians(group),
                   f"{sum(bool(o.faults()) for o in group)} of {len(group)}"]
                  for name, group in groups.items() if group])


def compare(options: Options) -> Results:
    """Error and speed under random radio impairments, beside NLMS and the last release."""
    release, notes = None, []
    try:
        if options.quick:
            raise releases.Unavailable("a quick run does not build it")
        release = releases.last_release(options.output)
    except releases.Unavailable as reason:
        notes.append(f"**There is no comparison with {RELEASE}:** {reason}.")
    runs = options.runs or (3 if options.quick else 3 * len(KINDS))
    length = 1 << (15 if options.quick else 19)
    outcomes = [measure(draw(options.seed + run, length), release, options)
                for run in tqdm(range(runs), unit="scene", leave=False, disable=None)]
    rows = [[o.seed, o.reference, o.setting, ", ".join(o.features), *_medians([o]),
             "; ".join(f"**{fault}**" for fault in o.faults()) or "no"] for o in outcomes]
    each = table(["Seed", "Reference", "Setting", "Channel and radios", *HEADS, "Behind"], rows)
    return Results({"field": summary(outcomes)}, details=[each, *notes])
