# SPDX-License-Identifier: GPL-3.0-or-later
"""DVB-T, DAB and LTE as a receiver hears them, for `apgt simulate`, the benchmark and the tests.

DVB-T comes from GNU Radio's transmitter. The other two are built here, with random data.
"""

from typing import Any, NamedTuple, Sequence

import numpy as np
from gnuradio import blocks, gr
from scipy import fft, signal

Echoes = Sequence[tuple[float, float]]  # seconds and dB


class Broadcast(NamedTuple):
    standard: str
    rate: float
    samples: Any


def _qpsk(rng: np.random.Generator, *shape: int) -> Any:
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def _modulate(grid: Any, size: int, guards: Sequence[int]) -> Any:
    """The grid's carriers lie about DC, which is left out. The guards' lengths repeat."""
    half = grid.shape[1] // 2
    bins = np.zeros((len(grid), size), np.complex64)
    bins[:, -half:], bins[:, 1:half + 1] = grid[:, :half], grid[:, half:]
    return np.concatenate([part for n, symbol in enumerate(fft.ifft(bins))
                           for part in (symbol[np.arange(-guards[n % len(guards)], 0)], symbol)])


def dvbt(seconds: float, size: int = 8192, guard: int = 4, seed: int = 0) -> Broadcast:
    """The guard interval is 1 / guard."""
    from gnuradio import dtv  # Some builds of GNU Radio lack it.

    rate, cells = 64e6 / 7, size // 2048 * 1512
    count = int(seconds * rate / (size + size // guard)) + 1
    data = np.random.default_rng(seed).choice(np.arange(-7, 8, 2) / 42**0.5, (68 * cells, 2))
    top, sink = gr.top_block(), blocks.vector_sink_c(size)
    framer = dtv.dvbt_reference_signals(
        8, cells, size, dtv.MOD_64QAM, dtv.NH, dtv.C2_3, dtv.C2_3, getattr(dtv, f"GI_1_{guard}"),
        dtv.T2k if size == 2048 else dtv.T8k, 1, 0)
    source = blocks.vector_source_c((data @ [1, 1j]).tolist(), False, cells)
    # GNU Radio warns of any buffer that is no whole number of pages.
    source.set_min_output_buffer(0, 1024)
    top.connect(source, framer, sink)
    top.run()
    frame = np.array(sink.data(), np.complex64).reshape(-1, size)
    symbols = frame[np.arange(count) % 68]
    return Broadcast("dvbt", rate, np.hstack([symbols[:, -size // guard:], symbols]).ravel())


def dab(seconds: float, seed: int = 0) -> Broadcast:
    h = np.array([list(row) * 2 for row in ("0200001120002211", "0323013021232330",
                                            "0002021322022013", "0121033223212132")], int)
    n = np.array(list("120132232123123322211312311122102233021333303011"), int)
    reference = 1j ** (h[[0, 1, 2, 3] * 6 + [0, 3, 2, 1] * 6] + n[:, None]).ravel()
    grid = _qpsk(np.random.default_rng(seed), int(seconds / 0.096) + 1, 77, 1536)
    grid[:, 0], grid[:, 76] = reference, 0
    samples = _modulate(grid.cumprod(axis=1).reshape(-1, 1536), 2048, [504] * 76 + [608])
    return Broadcast("dab", 2.048e6, samples[:int(seconds * 2.048e6)])


def _shift_register(start: Sequence[int], taps: Sequence[int], length: int) -> Any:
    """Each bit is the sum of those at `taps` among the len(start) before it, as a sign."""
    bits = list(start)
    for n in range(length - len(start)):
        bits.append(sum(bits[n + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits)


def _secondary(cell: int, second_half: bool) -> Any:
    s, c, z = (_shift_register([0, 0, 0, 0, 1], taps, 31)
               for taps in ((0, 2), (0, 3), (0, 1, 2, 4)))
    pairs = [(m, m + apart) for apart in range(1, 8) for m in range(31 - apart)]
    even, odd = pairs[cell // 3][::-1 if second_half else 1]
    return np.stack([np.roll(s, -even) * np.roll(c, -(cell % 3)),
                     np.roll(s, -odd) * np.roll(c, -(cell % 3 + 3)) * np.roll(z, -(even % 8))],
                    axis=1).ravel()


def lte(seconds: float, cell: int = 277, resource_blocks: int = 25, load: float = 0.5,
        extended: bool = False, tdd: bool = False, seed: int = 0) -> Broadcast:
    """One antenna port. With TDD, subframes 2, 3, 7 and 8 are silent."""
    rng, width, symbols = np.random.default_rng(seed), 12 * resource_blocks, 6 if extended else 7
    size, frames = 1 << int(1.5 * width).bit_length(), int(seconds / 0.01) + 1
    used = np.repeat(rng.random((frames, 20, 1, resource_blocks)) < load, 12, axis=3)
    grid = _qpsk(rng, frames, 20, symbols, width) * used
    first = _shift_register([1] + [0] * 30, (0, 3), 2040)
    for slot in range(20):
        for symbol in 0, symbols - 3:
            start = (1024 * (7 * (slot + 1) + symbol + 1) * (2 * cell + 1) + 2 * cell
                     + (not extended))
            gold = first * _shift_register([start >> i & 1 for i in range(31)], range(4), 2040)
            values = gold[1600:].reshape(-1, 2) @ [1, 1j] / 2**0.5
            grid[:, slot, symbol, (cell + 3 * (symbol > 0)) % 6::6] = values[
                110 - resource_blocks:110 + resource_blocks]
    n = np.delete(np.arange(63), 31)
    primary = np.exp(-1j * np.pi * (25, 29, 34)[cell % 3] * n * (n + 1) / 63)
    for slot in 0, 10:
        places = ((slot + 2, 2), (slot + 1, -1)) if tdd else ((slot, -1), (slot, -2))
        for (at, symbol), values in zip(places, (primary, _secondary(cell, slot > 0))):
            grid[:, at, symbol, width // 2 - 36:width // 2 + 36] = np.pad(values, 5)
        grid[:, slot + 4:slot + 8] *= not tdd
    guards = [size // 4] if extended else [size // 128 * guard for guard in [10] + [9] * 6]
    samples = _modulate(grid.reshape(-1, width), size, guards)
    return Broadcast("lte", size * 15e3, samples[:int(seconds * size * 15e3)])


def hear(sent: Broadcast, echoes: Echoes, rate: float, ppm: float = 0, frequency: float = 600e6,
         snr_db: float = 20, seed: int = 0, field: bool = False) -> Any:
    """One crystal, `ppm` fast, drives the clock and the tuner. With `field`, the receiver also has
    a filter that droops, phase noise, a DC offset and a spur. The signal's power is 1.
    """
    rng = np.random.default_rng(seed)
    f = fft.fftfreq(fft.next_fast_len(len(sent.samples)), 1 / sent.rate)
    response = sum(10 ** (level / 20) * np.exp(2j * np.pi * (rng.random() - f * delay))
                   for delay, level in echoes)
    spectrum = fft.fft(sent.samples, len(f)) * response / (1 + field * (f / rate / 0.55) ** 8)
    count = round(len(f) * rate * (1 + 1e-6 * ppm) / sent.rate)
    y = signal.resample(spectrum, count, domain="freq")[rng.integers(count // 20):]
    times = np.arange(len(y)) / rate
    # A line 1 Hz wide.
    wander = field * rng.normal(0, (2 * np.pi / rate) ** 0.5, len(y)).cumsum()
    y *= np.exp(1j * (wander - 2e-6 * np.pi * ppm * frequency * times)) / y.std()
    y += 10 ** (-snr_db / 20) * rng.normal(0, 0.5**0.5, 2 * len(y)).view(complex)
    if field:
        y += 0.2 + 0.05 * np.exp(2j * np.pi * 123_456 * times)
    return y.astype(np.complex64)
