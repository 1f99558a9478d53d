# SPDX-License-Identifier: GPL-3.0-or-later
"""The untuned estimator's error, beside NLMS and RLS at their best, and its paths."""

from dataclasses import dataclass, replace
from typing import Callable, Optional, Sequence

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from results import Options, Results, cell, panels, table
from scenes import Scene, simulate
from tuning import tuned

REFERENCES = ("white", "OFDM", "oversampled", "speech-like", "formants", "hopping", "chirp 16000",
              "carrier first", "pulses")
LAYOUTS = ("whole", "fractional", "clusters", "dense", "come-and-go")
# Long spans are drawn less often, since NLMS takes up to half a minute to tune on one.
SPANS = {4: 8, 16: 10, 64: 20, 256: 24, 1024: 20, 4096: 11, 16384: 4, 65536: 3}
# Differences under this are not counted as a loss; the grids of settings are about as coarse.
TIE_DB = 0.3


@dataclass
class Outcome:
    scene: Scene
    estimator: float
    paths_right: Optional[bool]
    nlms: float
    rls: Optional[float]

    def behind(self, rival: str) -> Optional[float]:
        error: Optional[float] = getattr(self, rival)
        return None if error is None else self.estimator - error

    def behind_best(self) -> float:
        return self.estimator - min(self.nlms, np.inf if self.rls is None else self.rls)


def random_scene(seed: int) -> Scene:
    rng = np.random.default_rng([seed, 1])
    layout = LAYOUTS[seed % len(LAYOUTS)]
    spans = [span for span in SPANS
             if {"whole": True, "dense": span <= 256}.get(layout, span >= 64)]
    weights = np.array([SPANS[span] for span in spans])
    num_taps = int(rng.choice(spans, p=weights / weights.sum()))
    paths = {"whole": min(round(32 ** rng.random()), num_taps // 2), "dense": num_taps,
             "fractional": rng.integers(1, 8), "clusters": 8 * rng.integers(1, 5),
             "come-and-go": rng.integers(2, 9)}[layout]
    doppler = 0 if rng.random() < 0.2 else float(f"{2e-4 / 200 ** rng.random():.0e}")
    return Scene(num_taps, int(paths), layout, REFERENCES[seed % len(REFERENCES)],
                 int(rng.integers(-10, 51)), doppler, seed, max(1 << 17, 4 * num_taps))


def measure(scenes: Sequence[Scene], options: Options) -> list[Outcome]:
    outcomes = []
    for scene in tqdm(scenes, unit="scene", leave=False, disable=None):
        streams = simulate(replace(scene, length=1 << 15) if options.quick else scene)
        estimator = streams.estimator()
        error = streams.error_db(streams.residual_of(estimator))
        right = streams.has_paths(estimator.paths())
        outcomes.append(Outcome(scene, error, right, *tuned(streams, options.output / "tuned")))
    return outcomes


def _against(outcomes: Sequence[Outcome], rival: str) -> list[str]:
    gaps = [gap for outcome in outcomes if (gap := outcome.behind(rival)) is not None]
    if not gaps:
        return [cell(None)] * 3
    return [f"{np.median(gaps):+.1f}", f"{max(gaps):+.1f}",
            f"{sum(gap > TIE_DB for gap in gaps)} of {len(gaps)}"]


def _paths_right(outcomes: Sequence[Outcome]) -> str:
    verdicts = [o.paths_right for o in outcomes if o.paths_right is not None]
    return f"{sum(verdicts)} of {len(verdicts)}" if verdicts else cell(None)


def _summary(outcomes: Sequence[Outcome]) -> str:
    def among(field: str, value: str) -> Callable[[Scene], bool]:
        return lambda scene: bool(getattr(scene, field) == value)

    groups: dict[str, Callable[[Scene], bool]] = {
        "All": lambda scene: True,
        **{f"Reference: {kind}": among("reference", kind) for kind in REFERENCES},
        **{f"Paths: {layout}": among("layout", layout) for layout in LAYOUTS},
        "SNR under 5 dB": lambda scene: scene.snr_db < 5,
        "SNR over 35 dB": lambda scene: scene.snr_db > 35,
        "No Doppler": lambda scene: scene.doppler == 0,
        "Doppler 5e-5 to 2e-4": lambda scene: scene.doppler >= 5e-5,
        "4 or 16 taps": lambda scene: scene.num_taps <= 16,
        "16,384 or 65,536 taps": lambda scene: scene.num_taps >= 16384}
    members = {name: [o for o in outcomes if holds(o.scene)] for name, holds in groups.items()}
    return table(["Scenes", "Relative to NLMS: median", "worst", "scenes worse",
                  "Relative to oracle RLS: median", "worst", "scenes worse", "Paths correct"],
                 [[name, *_against(group, "nlms"), *_against(group, "rls"), _paths_right(group)]
                  for name, group in members.items() if group])


def _worst(outcomes: Sequence[Outcome], count: int) -> str:
    return table(
        ["Seed", "Reference", "Taps", "Paths", "SNR, dB", "Doppler", "Estimator", "NLMS",
         "Oracle RLS"],
        [[o.scene.seed, o.scene.reference, f"{o.scene.num_taps:,}",
          f"{o.scene.paths} {o.scene.layout}", o.scene.snr_db,
          f"{o.scene.doppler:.0e}" if o.scene.doppler else 0, cell(o.estimator), cell(o.nlms),
          cell(o.rls)] for o in sorted(outcomes, key=Outcome.behind_best, reverse=True)[:count]])


def _scatter(outcomes: Sequence[Outcome]) -> Figure:
    figure, row = panels(2)
    for axes, rival, name in zip(row, ("nlms", "rls"), ("NLMS", "RLS told the support")):
        for kind, marker in zip(REFERENCES, "os^Dv<>PX"):
            shown = [o for o in outcomes
                     if o.scene.reference == kind and o.behind(rival) is not None]
            axes.scatter([getattr(o, rival) for o in shown], [o.behind(rival) for o in shown], 18,
                         marker=marker, label=kind)
        axes.axhline(0, color="0.3", linewidth=1)
        axes.set(title=f"Against the best-tuned {name}", xlabel="baseline error (dB)",
                 ylabel="estimator relative to baseline (dB)")
    row[1].legend(title="reference", loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle("Each point is a scene; under the line, the estimator is ahead")
    return figure


def sweep(options: Options) -> Results:
    """Error and paths on seeded random scenes, and the worst of them."""
    runs = options.runs or (5 if options.quick else 100)
    scenes = [random_scene(options.seed + run) for run in range(runs)]
    if options.quick:
        scenes = [replace(scene, num_taps=min(scene.num_taps, 256)) for scene in scenes]
    outcomes = measure(scenes, options)
    return Results({"sweep": _summary(outcomes), "worst": _worst(outcomes, options.worst)},
                   {"sweep": _scatter(outcomes)})


def hard(options: Options) -> Results:
    """Error with references whose spectrum keeps changing, and on long dense channels."""
    cases = [Scene(256, 6, "whole", kind, 30, doppler)
             for kind in ("formants", "hopping", "chirp 500", "chirp 2000", "chirp 16000")
             for doppler in (0, 2e-5)]
    cases += [Scene(512, 512, "dense", "OFDM", 30, doppler) for doppler in (1e-5, 5e-5, 2e-4)]
    runs, rows = options.runs or (1 if options.quick else 3), []
    for case in cases[::4] if options.quick else cases:
        outcomes = measure([replace(case, seed=options.seed + run) for run in range(runs)], options)
        rls = [o.rls for o in outcomes if o.rls is not None]
        rows.append([case.reference, f"{case.paths} in {case.num_taps}",
                     f"{case.doppler:.0e}" if case.doppler else 0,
                     cell(float(np.mean([o.estimator for o in outcomes]))),
                     cell(float(np.mean([o.nlms for o in outcomes]))),
                     cell(float(np.mean(rls)) if rls else None)])
    return Results({"hard": table(
        ["Reference", "Paths in taps", "Doppler", "Estimator", "NLMS", "Oracle RLS"], rows)})
