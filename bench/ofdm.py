# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM estimator beside the usual estimators, and its equalizer in GNU Radio's receiver."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable

import numpy as np
from gnuradio import apgt, blocks, digital, gr
from gnuradio import fft as gr_fft
from scipy import linalg

from references import Samples, gaussian, power_db
from results import Options, Results, cell, table
from timing import in_flowgraph, instruction_sets, on_arrays, race, rate, run_flowgraph, source

PAGE = "ofdm.md"
# For a symbol's number and those of the used carriers: which are pilots.
Pattern = Callable[[int, Samples], Samples]


@dataclass(frozen=True)
class Link:
    size: int
    used: int
    prefix: int
    pilots: Pattern
    channel: dict[str, Any]  # for the simulator, with the SNR on the used carriers
    drift: float = 0  # of the FFT window, in samples a symbol
    cheap: bool = False  # with phase noise, and a spur on one carrier


@dataclass
class Symbols:
    known: Samples
    received: Samples
    response: Samples
    noise: float

    def error_db(self, estimate: Samples) -> float:
        later = slice(len(estimate) // 2, None)
        error = (estimate - self.response) * (self.response != 0)
        return power_db(error[later]) - power_db(self.response[later])


def _lte(symbol: int, carriers: Samples) -> Samples:
    return np.asarray(carriers % 6 == {0: 0, 4: 3}.get(symbol % 7, -1))


def _dvbt(symbol: int, carriers: Samples) -> Samples:
    return np.asarray((carriers - 3 * symbol) % 12 == 0)


def _random(symbol: int, carriers: Samples) -> Samples:
    return np.asarray(np.random.default_rng(1).permutation(carriers) < 48)


def _paths(count: int, span: int, **channel: float) -> dict[str, Any]:
    return dict(delays=np.linspace(8.4, 0.9 * span, count).tolist(),
                powers_db=np.linspace(0, -10, count).tolist(), **channel)


def _profile(name: str, sample_rate: float, doppler: float, snr_db: float) -> dict[str, Any]:
    return dict(profile=name, sample_rate=sample_rate, doppler=doppler, snr_db=snr_db)


NETWORK = Link(2048, 1704, 512, _dvbt, _paths(3, 512, doppler=5e-6, snr_db=15))
LINKS = {
    "DVB-T 2k, 3 transmitters, 15 dB": NETWORK,
    "The same, with 50 ppm of clock error": replace(NETWORK, drift=50e-6 * 2560),
    "The same, with phase noise and a spur":
        replace(NETWORK, drift=50e-6 * 2560, cheap=True),
    "LTE 10 MHz, EVA at 70 Hz, 20 dB": Link(1024, 600, 72, _lte, _profile("EVA", 15.36e6, 70, 20)),
    "LTE 10 MHz, ETU at 300 Hz, 20 dB":
        Link(1024, 600, 128, _lte, _profile("ETU", 15.36e6, 300, 20)),
    "LTE 5 MHz, EPA at 5 Hz, 5 dB": Link(512, 300, 36, _lte, _profile("EPA", 7.68e6, 5, 5)),
    "48 pilots for 256 taps, 5 paths, 20 dB":
        Link(1024, 900, 256, _random, _paths(5, 256, doppler=1e-5, snr_db=20)),
    "A path on each of 48 taps, 20 dB":
        Link(512, 400, 48, _dvbt, dict(delays=list(range(48)), doppler=1e-5, snr_db=20)),
}


def simulate(link: Link, count: int, seed: int = 0) -> Symbols:
    """QPSK through the simulator, sample by sample. The truth is that at each symbol's middle."""
    rng, carriers = np.random.default_rng(seed), np.arange(link.used)
    band = slice((link.size - link.used) // 2, (link.size + link.used) // 2)
    sent, known, received, response = np.zeros((4, count, link.size), np.complex64)
    sent[:, band] = 1j ** rng.integers(4, size=(count, link.used))
    channel = apgt.channel_simulator_cc(**dict(link.channel, snr_db=np.inf), seed=seed)
    for m, symbol in enumerate(np.fft.ifft(np.fft.ifftshift(sent, 1), norm="ortho")):
        known[m, band] = sent[m, band] * link.pilots(m, carriers)
        early = channel.process(np.r_[symbol[-link.prefix:], symbol[:link.size // 2]])
        response[m, band] = np.fft.fftshift(np.fft.fft(channel.taps(), link.size))[band]
        samples = np.r_[early[link.prefix:], channel.process(symbol[link.size // 2:])]
        received[m] = np.fft.fftshift(np.fft.fft(samples, norm="ortho"))
    noise = 10 ** ((power_db(response[:, band]) - link.channel["snr_db"]) / 10)
    received += noise**0.5 * gaussian(rng, received.size).reshape(count, -1)
    lateness = link.drift * np.arange(count)[:, None]
    turn = np.exp(-2j * np.pi * lateness * (np.arange(link.size) / link.size - 0.5))
    if link.cheap:
        turn *= np.exp(1j * np.cumsum(rng.normal(0, 0.1, (count, 1)), 0))
        received[:, band.start + 120] += 10 * np.exp(0.7j * np.arange(count))
    return Symbols(known, (received * turn).astype(np.complex64), response * turn, noise)


def _interpolate(symbols: Symbols) -> Samples:
    """Straight lines between the newest reading of each pilot carrier."""
    places = np.arange(symbols.known.shape[1])
    newest, rows = np.zeros(len(places), complex), []
    for known, received in zip(symbols.known, symbols.received):
        np.divide(received, known, out=newest, where=known != 0)
        rows.append(np.interp(places, places[newest != 0], newest[newest != 0]))
    return np.array(rows)


def _lmmse(symbols: Symbols, span: int, memory: float) -> Samples:
    """For equal power on every tap of the span, with old pilots forgotten exponentially."""
    known, received = (np.fft.ifftshift(part, 1) for part in (symbols.known, symbols.received))
    size = known.shape[1]
    sums, rows = np.zeros((2, span), complex), []
    for new in zip(np.fft.ifft(abs(known) ** 2), np.fft.ifft(known.conj() * received)):
        sums = np.exp(-1 / memory) * sums + size * np.array(new)[:, :span]
        column = sums[0] + np.eye(1, span)[0] * symbols.noise * span
        rows.append(np.fft.fft(linalg.solve_toeplitz(column, sums[1]), size))
    return np.asarray(np.fft.fftshift(rows, 1))


def accuracy(options: Options) -> Results:
    """The error of the OFDM estimator's response, beside interpolation and LMMSE."""
    rows = []
    for name, link in list(LINKS.items())[3:4] if options.quick else LINKS.items():
        errors = []
        for seed in range(options.seed, options.seed + (1 if options.quick else 3)):
            symbols = simulate(link, 70 if options.quick else 280, seed)
            estimator = apgt.ofdm_estimator_cc(link.size, link.prefix)
            errors.append([symbols.error_db(estimator.process(symbols.known, symbols.received)),
                           min(symbols.error_db(_lmmse(symbols, link.prefix, 2.0**n))
                               for n in range(-1, 8)),
                           symbols.error_db(_interpolate(symbols))])
        rows.append([name, *map(cell, np.mean(errors, axis=0))])
    return Results({"accuracy": table(["Link", "Estimator", "LMMSE", "Interpolation"], rows)},
                   page=PAGE)


def speed(options: Options) -> Results:
    """The OFDM estimator's CPU time for a symbol, beside that of the FFT before it."""
    link = replace(NETWORK, prefix=256, channel=_paths(9, 256, doppler=5e-6, snr_db=20))
    symbols = simulate(link, 40 if options.quick else 8192)
    make = partial(apgt.ofdm_estimator_cc, link.size, link.prefix)
    impaired = simulate(replace(link, drift=50e-6 * 2304, cheap=True), len(symbols.known))
    ours, feed = (make, symbols.known, symbols.received), source(symbols.received)

    def transform() -> float:
        return run_flowgraph(len(symbols.known), [feed], gr_fft.fft_vcc(link.size, True, [], True),
                             blocks.null_sink(symbols.received[0].nbytes))

    rates = race({"`fft_vcc` in a flowgraph": transform,
                  "Estimator in a flowgraph": in_flowgraph(*ours),
                  "The same, with a clock error, phase noise and a spur":
                      in_flowgraph(make, impaired.known, impaired.received),
                  **{f"Estimator on arrays, {name}": on_arrays(*ours, name)
                     for name in instruction_sets()}}, options.quick)
    yardstick = next(iter(rates.values()))
    return Results({"speed": table(["Block", "µs a symbol", "Relative to `fft_vcc`"], [
        [name, cell(1e6 / each), cell(yardstick / each)] for name, each in rates.items()])},
        page=PAGE)


def send_packets(count: int, size: int, doppler: float, snr_db: float) -> Samples:
    """8PSK packets from `digital.ofdm_tx`, through three paths and a carrier offset."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(np.random.default_rng(0).bytes(count * size))),
                blocks.stream_to_tagged_stream(1, 1, size, "packet_length"),
                digital.ofdm_tx(bps_payload=3), sink)
    top.run()
    packets_sent = np.reshape(sink.data(), (count, -1)) / 52**0.5
    air = np.r_[np.pad(packets_sent, ((0, 0), (400, 0))).ravel(), np.zeros(4000)]
    channel = apgt.channel_simulator_cc([8, 9.5, 12.3], [-0.5, -11, -14], [10], doppler=doppler,
                                        snr_db=snr_db)
    return np.asarray(channel.process(air) * np.exp(5e-3j * np.arange(len(air))), np.complex64)


def _receive(feed: Any, receiver: Any, sink: Any) -> float:
    top = gr.top_block()
    feed.rewind()
    sink.reset()
    top.connect(feed, receiver(bps_payload=3), sink)
    runs = rate(1, top.run)
    top.disconnect_all()
    return runs


def packets(options: Options) -> Results:
    """Good packets and speed of GNU Radio's OFDM receiver, with its equalizer and with ours."""
    gr.logging().set_default_level(gr.log_levels.err)
    count, rows = 100 if options.quick else 1000, []
    # With the CRC, each is a whole number of 8PSK symbols, as the stock receiver needs.
    cases = [(98, 1e-5, 18), (98, 1e-5, 22), (599, 1e-5, 20), (200, 1e-4, 22)]
    for size, doppler, snr_db in cases[:1 if options.quick else None]:
        feed = source(send_packets(count, size, doppler, snr_db))
        sinks = {digital.ofdm_rx: blocks.vector_sink_b(), apgt.ofdm_rx: blocks.vector_sink_b()}
        stock, ours = race({str(receiver): partial(_receive, feed, receiver, sink)
                            for receiver, sink in sinks.items()}, options.quick).values()
        rows.append([size, f"{doppler:.0e}", snr_db,
                     *(f"{len(sink.data()) / size / count:.0%}" for sink in sinks.values()),
                     cell(ours / stock, ".2f")])
    return Results({"packets": table(["Bytes", "Doppler", "SNR, dB", "CRC passed: stock", "ours",
                                      "Receiver speed, ours / stock"], rows)}, page=PAGE)
