# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer beside GNU Radio's decision-feedback equalizer."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pmt
from gnuradio import apgt, blocks, digital, gr
from gnuradio.filter import firdes
from scipy import signal

from references import Samples, gaussian
from results import Options, Results, cell, panels, table
from timing import race, run_flowgraph, source

PAGE = "equalizer.md"
QPSK = digital.constellation_calcdist([1, 1j, -1, -1j], [], 4, 1)


@dataclass(frozen=True)
class Link:
    sps: int
    span: int  # in symbols, as the rest
    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    doppler: float
    training: int
    frame: int
    cheap: bool = False  # with a cheap radio's carrier, clock and phase noise

    @property
    def stretch(self) -> float:
        return 501 / 500 if self.cheap else 1


@dataclass
class Frames:
    link: Link
    symbols: Samples
    received: Samples

    @property
    def training(self) -> list[complex]:
        return list(self.symbols[:self.link.training])

    def feed(self, lateness: int = 0) -> Any:
        starts = np.arange(lateness, len(self.symbols), self.link.frame)
        starts = np.round(starts * self.link.stretch) * self.link.sps
        return source(self.received, [
            gr.tag_utils.python_to_tag((int(start), pmt.intern("start"), pmt.PMT_T, pmt.PMT_F))
            for start in starts])

    def errors(self, soft: Samples) -> float:
        """On the data, from the second frame on."""
        frame, stretch = self.link.frame, self.link.stretch
        places = np.arange(frame, min(int(len(soft) / stretch) - 1, len(self.symbols)))
        places = places[places % frame >= self.link.training]
        soft = soft[np.round(places // frame * frame * stretch).astype(int) + places % frame]
        return float(np.mean(~(np.abs(np.angle(soft / self.symbols[places])) < np.pi / 4)))


LINKS = {
    "Short, static": Link(2, 16, (4, 5.3), (-1, -7), 0, 255, 2048),
    "Long, fading": Link(2, 100, (4, 41.3, 90.6), (-5, -3, -8), 2e-5, 255, 4096),
    "HF, fast": Link(2, 24, (4, 8.8), (-3, -3), 2e-4, 31, 256),
    "Cheap radio": Link(2, 16, (4, 5.3), (-1, -7), 0, 255, 2048, cheap=True),
}


def simulate(link: Link, count: int, snr_db: float, seed: int = 0) -> Frames:
    """QPSK with a roll-off of 0.35. snr_db is Es/N0, on average over the run."""
    rng = np.random.default_rng(seed)
    symbols = 1j ** rng.integers(4, size=(count // link.frame, link.frame))
    symbols[:, :link.training] = symbols[0, :link.training]
    sent = symbols.ravel()
    if link.sps > 1:
        pulse = firdes.root_raised_cosine(1, link.sps, 1, 0.35, 12 * link.sps + 1)
        sent = signal.upfirdn(pulse, sent, link.sps)[6 * link.sps:][:symbols.size * link.sps]
    clean = apgt.channel_simulator_cc(
        [link.sps * delay for delay in link.delays], link.powers_db,
        [] if link.doppler else [np.inf] * len(link.delays), doppler=link.doppler / link.sps,
        seed=seed).process(sent)
    if link.cheap:
        clean = signal.resample_poly(clean, 501, 500)
        steps = rng.normal(0.02 / link.sps, (1e-4 / link.sps / 2 / np.pi) ** 0.5, len(clean))
        clean = (clean * np.exp(2j * np.pi * np.cumsum(steps))).astype(np.complex64)
    noise = (link.sps * 10 ** (-snr_db / 10)) ** 0.5 * gaussian(rng, len(clean))
    return Frames(link, symbols.ravel(), clean / clean.std() + noise)


def _ours(frames: Frames) -> Any:
    link = frames.link
    return apgt.equalizer_cc(link.span * link.sps, QPSK, link.sps, frames.training, "start")


def _stock(frames: Frames, step: float = 0.1) -> Any:
    link = frames.link
    return digital.decision_feedback_equalizer(
        link.span * link.sps, link.span, link.sps, digital.adaptive_algorithm_nlms(QPSK, step),
        True, frames.training, "start")


def _output(feed: Any, equalizer: Any) -> Samples:
    sink = blocks.vector_sink_c()
    run_flowgraph(1, [feed], equalizer, sink)
    return np.array(sink.data())


def _best_stock(frames: Frames) -> float:
    """Its training starts when a chosen path arrives, or a little after."""
    lags = {int(delay) + extra for delay in frames.link.delays for extra in (1, 4)}
    return min(frames.errors(_output(frames.feed(lag), _stock(frames, step))[lag:])
               for lag, step in product(lags, (0.02, 0.1, 0.4)))


def errors(options: Options) -> Results:
    """Symbol errors against SNR, beside GNU Radio's equalizer at its best settings."""
    figure, row = panels(len(LINKS))
    levels, rows = [16] if options.quick else [4, 8, 12, 16, 20], []
    for axes, (name, link) in zip(row, LINKS.items()):
        rates = []
        for snr_db in levels:
            frames = simulate(link, 1 << (15 if options.quick else 16), snr_db, options.seed)
            ours = _ours(frames)
            rates.append([frames.errors(_output(frames.feed(), ours)[ours.latency():]),
                          _best_stock(frames)])
        for label, curve in zip(("ours", "stock"), np.transpose(rates)):
            rows.append([name, label, *(cell(100 * each, ".2f") for each in curve)])
            axes.semilogy(levels, np.where(curve > 0, curve, np.nan), "o-", label=label)
        axes.set(title=name, xlabel="Es/N0, dB", ylim=(1e-5, 1), xticks=levels)
    row[0].set_ylabel("symbol error rate")
    row[0].legend()
    heads = ["Link", "Equalizer", *(f"{snr_db} dB" for snr_db in levels)]
    return Results({"errors": table(heads, rows)}, {"equalizer": figure}, PAGE)


def speed(options: Options) -> Results:
    """The equalizer's symbols per CPU second, beside GNU Radio's with the same span."""
    rows = []
    cases = [(1, 256, False), (2, 256, False), (2, 256, True), (2, 32, False), (2, 32, True)]
    for sps, span, cheap in cases[:1 if options.quick else None]:
        link = Link(sps, span, (4, round(0.3 * span), round(0.9 * span)), (0, -3, -6), 1e-5,
                    511, 8192, cheap)
        frames = simulate(link, 1 << (13 if options.quick else 19), 16)
        feed, sink = [frames.feed()], blocks.null_sink(frames.received.itemsize)

        def run(make: Any) -> float:
            return run_flowgraph(len(frames.symbols), feed, make(frames), sink)

        ours, stock = race({"ours": partial(run, _ours), "stock": partial(run, _stock)},
                           options.quick).values()
        rows.append([span, sps, "cheap" if cheap else "good", cell(ours / 1e6, ".2f"),
                     cell(stock / 1e6, ".2f"), f"**{ours / stock:.1f}x**"])
    heads = ["Span, symbols", "Samples a symbol", "Radio", "Ours", "Stock", "Ratio"]
    return Results({"speed": table(heads, rows)}, page=PAGE)
