# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on links that are drawn at random: cheap radios, midambles and large QAM."""

import numpy as np
from gnuradio import apgt, blocks, digital, gr, gr_unittest
from gnuradio.filter import fir_filter_ccf, firdes
from scipy import signal

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2**0.5
PULSE = np.array(firdes.root_raised_cosine(1, 2, 1, 0.35, 33))
PULSE /= np.linalg.norm(PULSE)
FRAME, FRAMES, TRAINING = 1000, 8, 64


def noise(rng, count, snr_db):
    return 10 ** (-snr_db / 20) * rng.normal(0, 0.5**0.5, 2 * count).view(complex)


def shaped(symbols):
    return signal.upfirdn(PULSE, symbols, 2)[16:][:2 * len(symbols)]


def qam(side):
    levels = np.arange(1.0 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel() / np.sqrt(2 * np.mean(levels**2))


def wrong(soft, sent, points=QPSK):
    return points[abs(soft[..., None] - points).argmin(-1)] != sent


def make(points, training, num_taps=24, sps=2, tag="start", **options):
    rule = digital.constellation_calcdist(points.tolist(), [], 4, 1,
                                          digital.constellation.NO_NORMALIZATION)
    return apgt.equalizer_cc(num_taps, rule, sps, training.tolist(), tag, **options)


def equalize(block, received, starts):
    padded = np.pad(received, (0, block.sps() * block.latency()))
    return block.process(padded, [block.sps() * start for start in starts])[block.latency():]


class Link:
    """Frames through an echo, a clock that is `ppm` off, and an oscillator with that linewidth."""

    def __init__(self, rng, echo, ppm, linewidth, points=QPSK):
        self.sent = rng.choice(points, (FRAMES, FRAME))
        self.sent[:, :TRAINING] = self.sent[0, :TRAINING]
        x = shaped(np.pad(self.sent.ravel(), (0, 100)))
        x = np.roll(x, 4) + echo * np.exp(7j * rng.random()) * np.roll(x, rng.integers(6, 20))
        y = signal.resample(x, 2 * round(len(x) * (1 + ppm * 1e-6) / 2))
        self.starts = np.round(FRAME * np.arange(FRAMES) * len(y) / len(x)).astype(int)
        self.clean = y * np.exp(1j * np.cumsum(rng.normal(0, (np.pi * linewidth) ** 0.5, len(y))))
        self.training = self.sent[0, :TRAINING]

    def turned(self, offset):
        return self.clean * np.exp(1j * np.pi * offset * np.arange(len(self.clean)))

    def errors(self, soft, starts):
        """Less the end of each frame, which a fast clock drops."""
        data = np.arange(TRAINING, FRAME - 8)
        return wrong(soft[starts[:, None] + data], self.sent[:, data]).mean()

    def errors_with_hindsight(self, soft):
        """Each frame is taken at its best place and quadrant. The first is for pulling in."""
        rates = []
        for frame in self.sent[1:, TRAINING:-8]:
            likeness = signal.correlate(soft, frame, "valid")
            at = abs(likeness).argmax()
            back = 1j ** -np.round(np.angle(likeness[at]) / (np.pi / 2))
            rates.append(wrong(back * soft[at:at + len(frame)], frame).mean())
        return np.mean(rates)


def stock_chain(received, bandwidth):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(received), fir_filter_ccf(1, PULSE),
                digital.symbol_sync_cc(digital.TED_GARDNER, 2, 0.02, 1, 1, 0.02),
                digital.costas_loop_cc(bandwidth, 4), sink)
    top.run()
    return np.array(sink.data())


class qa_links(gr_unittest.TestCase):
    def test_it_is_level_with_the_stock_chain_on_cheap_radios(self):
        """That chain is given 1.5 dB more noise, no carrier offset, and its best loop."""
        for seed in range(12):
            rng = np.random.default_rng(seed)
            link = Link(rng, rng.uniform(0, 0.2), rng.uniform(-5000, 5000),
                        10 ** rng.uniform(-6, -3.5))
            hiss = noise(rng, len(link.clean), rng.uniform(8, 12))
            soft = equalize(make(QPSK, link.training), link.turned(rng.uniform(-0.05, 0.05)) + hiss,
                            link.starts)
            stock = min(link.errors_with_hindsight(stock_chain(link.clean + 1.19 * hiss, bandwidth))
                        for bandwidth in (0.01, 0.03, 0.1))
            with self.subTest(seed=seed):
                self.assertLess(stock, 0.15)
                self.assertLessEqual(link.errors(soft, link.starts), stock)

    def test_a_cheap_radio_with_an_echo_is_followed_with_or_without_tags(self):
        for seed in range(6):
            rng = np.random.default_rng(seed)
            offset = (-1) ** seed * 0.05
            link = Link(rng, 0.5, (-1) ** (seed // 2) * 5000, 3e-4)
            received = link.turned(offset) + noise(rng, len(link.clean), 20)
            tagged, plain = (make(QPSK, link.training, tag=tag) for tag in ("start", ""))
            with self.subTest(seed=seed):
                soft = equalize(tagged, received, link.starts)
                self.assertEqual(link.errors(soft, link.starts), 0)
                self.assertAlmostEqual(tagged.carrier_offset(), offset / 2, delta=5e-4)
                soft = equalize(plain, received[:8 * FRAME], [])
                link.sent = link.sent[:3]
                self.assertEqual(link.errors_with_hindsight(soft), 0)

    def test_both_halves_of_a_burst_with_a_midamble(self):
        formats = (11, 108, 28), (26, 58, 14), (22, 200, 90)
        for seed, (training, data, guard) in enumerate(formats):
            rng = np.random.default_rng(seed)
            sent = rng.choice(QPSK, (30, 2 * data + training))
            sent[:, data:-data] = sent[0, data:-data]
            slots = [shaped(np.pad(burst, guard // 2)) for burst in sent]
            received = np.concatenate([
                np.exp(7j * rng.random()) * (x + 0.6 * np.exp(7j * rng.random()) * np.roll(x, 3))
                for x in slots])
            starts = guard // 2 + len(slots[0]) // 2 * np.arange(30)
            soft = equalize(make(QPSK, sent[0, data:-data], 8),
                            received + noise(rng, len(received), 20), starts + data)
            with self.subTest(training=training):
                bursts = soft[starts[:, None] + np.arange(sent.shape[1])]
                self.assertLess(wrong(bursts, sent).mean(), 0.002)

    def test_only_the_lookback_adds_to_the_latency(self):
        latencies = [make(QPSK, np.resize(QPSK, length), 128, **options).latency()
                     for length, options in ((65, {}), (64, {}), (64, dict(lookback=0)),
                                             (255, dict(lookback=1000)))]
        self.assertEqual(latencies, [640, 896, 640, 1640])

    def test_large_constellations_get_the_snr_that_there_is(self):
        for side, snr_db in ((16, 40), (32, 48), (64, 57)):
            rng = np.random.default_rng(side)
            sent = rng.choice(qam(side), 3000)
            received = signal.lfilter([1, 0, 0, 0.3 * np.exp(7j * rng.random())], 1, sent)
            soft = equalize(make(qam(side), sent[:255], 16, 1), received + noise(rng, 3000, snr_db),
                            [0])
            with self.subTest(side=side):
                self.assertLess(10 * np.log10(np.mean(abs(soft - sent)[:2900] ** 2)), 1.5 - snr_db)

    def test_no_lock_while_most_decisions_are_wrong(self):
        for points, snr_db, linewidth in ((qam(8), 10, 0), (qam(64), 25, 0), (QPSK, 20, 1e-2),
                                          (qam(4), 20, 2e-3)):
            rng = np.random.default_rng(0)
            link = Link(rng, 0.4, 0, linewidth, points)
            block = make(points, link.training)
            received = link.clean + noise(rng, len(link.clean), snr_db)
            soft, locks = [], []
            for at in range(0, 4 * FRAME, 100):
                soft.append(block.process(received[2 * at:2 * at + 200], [] if at % FRAME else [0]))
                locks.append(block.locked())
            soft = np.concatenate(soft)[block.latency():]
            with self.subTest(points=len(points), linewidth=linewidth):
                self.assertGreater(wrong(soft, link.sent.ravel()[:len(soft)], points).mean(), 0.5)
                self.assertLess(np.mean(locks), 0.1)


if __name__ == "__main__":
    gr_unittest.main()
