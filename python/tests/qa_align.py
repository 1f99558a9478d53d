# SPDX-License-Identifier: GPL-3.0-or-later
"""The align block: scheduling, tags, messages and arrays. Its signal processing is tested in C."""

import threading

import numpy as np
import pmt
from gnuradio import apgt, blocks, filter, gr, gr_unittest

LENGTH = 150_000
LEAD = 4
RATE = 1e6


def noise(count=LENGTH, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def delayed(x, delay):
    return np.concatenate([np.zeros(max(delay, 0), x.dtype), x[max(-delay, 0):]])[:len(x)]


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def stamp(offset, seconds):
    whole, fraction = divmod(seconds, 1)
    time = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(whole)), pmt.from_double(fraction))
    return tag(offset, "rx_time", time)


def source(samples, tags=(), repeat=False):
    make = blocks.vector_source_f if np.isrealobj(samples) else blocks.vector_source_c
    return make(samples, repeat, 1, list(tags))


class Graph:
    """Align between two chains of blocks and two sinks."""

    def __init__(self, align, reference, received, sink=blocks.vector_sink_c):
        self.top, self.align = gr.top_block(), align
        self.sinks, self.reports = [sink(), sink()], blocks.message_debug()
        for port, chain in enumerate([reference, received]):
            self.top.connect(*chain, (align, port))
            self.top.connect((align, port), self.sinks[port])
        self.top.msg_connect(align, "report", self.reports, "store")

    def run(self, chunk=10_000_000):
        self.top.start(chunk)
        waiter = threading.Thread(target=self.top.wait, daemon=True)
        waiter.start()
        waiter.join(120)
        if waiter.is_alive():
            raise AssertionError("the flowgraph never ended")
        self.reference, self.received = (np.array(sink.data()) for sink in self.sinks)
        return self

    def tags(self, port, key):
        return [(found.offset, pmt.to_python(found.value)) for found in self.sinks[port].tags()
                if str(found.key) == key]

    def in_step(self, first, last=None):
        """Whether the reference is exactly the received stream, LEAD samples early."""
        last = last or len(self.received) - 50
        return np.array_equal(self.reference[first - LEAD:last - LEAD], self.received[first:last])


class Streams(gr_unittest.TestCase):
    def test_real_and_complex_streams_with_either_sign_of_delay(self):
        for make, sink, x in [(apgt.align_cc, blocks.vector_sink_c, noise()),
                              (apgt.align_ff, blocks.vector_sink_f, noise().real.copy())]:
            for delay in (30_000, -30_000):
                y = delayed(x, delay)
                graph = Graph(make(), [source(x)], [source(y)], sink).run()
                np.testing.assert_array_equal(graph.received, y)
                self.assertTrue(graph.in_step(40_000))
                self.assertEqual(graph.align.delay(), delay - LEAD)

    def test_the_scheduler_and_arrays_give_the_same(self):
        x = noise(12_000)
        y = delayed(x, -900) * np.exp(0.05j * np.arange(11_100)).astype(np.complex64)
        align = apgt.align_cc()
        expected = np.concatenate([align.process(x, y)[0], align.flush()[0]])
        self.assertTrue(align.locked())
        for chunk in (1, 7, 4096):
            graph = Graph(apgt.align_cc(), [source(x)], [source(y)]).run(chunk)
            np.testing.assert_array_equal(graph.reference, expected)

    def test_ends_when_either_input_does(self):
        x = noise(50_000)
        graph = Graph(apgt.align_cc(), [source(x, repeat=True)], [source(delayed(x, 70))]).run()
        self.assertEqual(len(graph.received), len(x))
        y = delayed(np.tile(x, 2), 70)
        graph = Graph(apgt.align_cc(), [source(x)], [source(y, repeat=True)]).run()
        self.assertTrue(len(x) + 70 <= len(graph.received) < len(x) + 100)
        for port in (0, 1):
            inputs = [[source(x, repeat=True)], [source(x, repeat=True)]]
            inputs[port].append(blocks.head(gr.sizeof_gr_complex, 0))
            self.assertEqual(len(Graph(apgt.align_cc(), *inputs).run().received), 0)

    def test_one_source_feeds_both_inputs(self):
        size = gr.sizeof_gr_complex
        ways = [(lambda: blocks.delay(size, 60_000), 60_000),
                (lambda: blocks.skiphead(size, 60_000), -60_000),
                (lambda: filter.fir_filter_ccc(1, [0] * 500 + [1]), 500)]
        for make, delay in ways:
            for port, sign in ((1, 1), (0, -1)):
                shared, detour = source(noise()), make()
                detour.set_max_output_buffer(2048)
                inputs = [[shared], [shared]]
                inputs[port].append(detour)
                graph = Graph(apgt.align_cc(), *inputs).run()
                self.assertEqual(graph.align.delay(), sign * delay - LEAD)
                self.assertTrue(graph.in_step(len(graph.received) - 20_000))

    def test_one_source_with_more_skew_than_fits(self):
        for port, sign in ((1, -1), (0, 1)):
            shared = source(noise(1_000_000))
            inputs = [[shared], [shared]]
            inputs[port].append(blocks.skiphead(gr.sizeof_gr_complex, 400_000))
            graph = Graph(apgt.align_cc(), *inputs).run()
            self.assertGreater(len(graph.received), 590_000)
            self.assertEqual(graph.align.delay(), sign * 400_000 - LEAD)

    def test_goes_on_after_the_flowgraph_is_locked(self):
        x = noise()
        graph = Graph(apgt.align_cc(), [source(x)], [source(delayed(x, -3000))])
        graph.top.start(100)
        graph.top.lock()
        graph.top.unlock()
        graph.top.wait()
        # The scheduler itself may drop a buffer of either stream as it stops.
        graph.reference, graph.received = (sink.data()[-50_000:] for sink in graph.sinks)
        self.assertTrue(graph.align.locked() and graph.in_step(LEAD))


class Tags(gr_unittest.TestCase):
    def run_with_gap(self, tags, port=1, lost=1000, **options):
        streams, both = [noise(), delayed(noise(), 300)], [(), ()]
        streams[port], both[port] = np.delete(streams[port], np.s_[50_000:50_000 + lost]), tags
        inputs = [[source(*each)] for each in zip(streams, both)]
        return Graph(apgt.align_cc(**options), *inputs).run()

    def test_rx_time_closes_a_gap_at_once(self):
        rate = tag(0, "rx_rate", pmt.from_double(RATE))
        for lost in (1, 1000, 80_000):
            stamps = [stamp(0, 0.97), stamp(20_000, 0.99), stamp(50_000, 1.02 + lost / RATE)]
            for graph in (self.run_with_gap([rate, *stamps], lost=lost),
                          self.run_with_gap(stamps, lost=lost, sample_rate=RATE)):
                self.assertTrue(graph.in_step(2000, 50_000) and graph.in_step(50_000 + LEAD))
                self.assertEqual(len(graph.tags(1, "locked")), 1)
            graph = self.run_with_gap([rate, *stamps], port=0, lost=lost)
            self.assertTrue(graph.in_step(50_300 + lost))

    def test_a_wrong_clock_changes_nothing(self):
        for port in (0, 1):
            for speed, spacing in ((1.001, 20_000), (2, 4096), (8, 50_000)):
                stamps = [stamp(at, speed * at / RATE) for at in range(0, LENGTH, spacing)]
                graph = self.run_with_gap(stamps, port, lost=0, sample_rate=RATE)
                self.assertEqual(len(graph.received), LENGTH)
                self.assertTrue(graph.in_step(2000))

    def test_stamps_that_show_no_gap_change_nothing(self):
        tags = [stamp(0, 5), stamp(10_000, 5.01), stamp(20_000, 1), stamp(30_000, 1e6),
                tag(40_000, "rx_time", pmt.from_double(9)), tag(41_000, "rx_rate", pmt.PMT_NIL),
                tag(42_000, "rx_time", pmt.make_tuple(pmt.PMT_T, pmt.PMT_T)),
                tag(50_000, "rx_rate", pmt.from_double(2 * RATE)), stamp(60_000, 1e6 + 0.025)]
        self.assertTrue(self.run_with_gap(tags, lost=0, sample_rate=RATE).in_step(2000))

    def test_tags_stay_on_their_samples(self):
        x = noise()
        places = list(range(5, LENGTH - 20_000, 997))
        tags = [tag(place, "mark", pmt.from_long(place)) for place in places]
        for delay in (8000, -8000):
            y = delayed(x, delay)
            graph = Graph(apgt.align_cc(), [source(x, tags)], [source(y, tags)]).run()
            self.assertEqual(graph.tags(1, "mark"), list(zip(places, places)))
            offsets, marks = zip(*graph.tags(0, "mark"))
            np.testing.assert_array_equal(graph.reference[list(offsets)], x[list(marks)])
            self.assertEqual(list(marks[-100:]), places[-100:])

    def test_no_tag_is_lost_or_doubled_in_resampling(self):
        tags = [tag(place, "mark", pmt.from_long(place)) for place in range(5000)]
        for drift_ppm in (-5000, -1000, 1000, 5000):
            align = apgt.align_cc(delay=0.3, drift_ppm=drift_ppm)
            graph = Graph(align, [source(noise(6000), tags)], [source(noise(6000))]).run(100)
            offsets, marks = np.array(graph.tags(0, "mark")).T
            self.assertEqual(sorted(marks), list(range(5000)))
            self.assertLess(np.abs(offsets * (1 - drift_ppm / 1e6) - 0.3 - marks).max(), 0.51)

    def test_each_change_of_lock_is_tagged(self):
        x = noise()
        y = np.concatenate([x[:40_000], noise(50_000, seed=1), x[90_000:]])
        graph = Graph(apgt.align_cc(), [source(x)], [source(y)]).run()
        self.assertEqual(graph.tags(0, "locked"), graph.tags(1, "locked"))
        offsets, values = zip(*graph.tags(1, "locked"))
        self.assertEqual(values, (True, False, True))
        for offset, cause in zip(offsets, (0, 40_000, 90_000)):
            self.assertTrue(cause < offset < cause + 20_000)


class Control(gr_unittest.TestCase):
    def test_reports_are_in_hertz(self):
        x = noise()
        y = delayed(x, 500) * np.exp(2j * np.pi * 0.01 * np.arange(LENGTH))
        x[70_000] = np.nan
        align = apgt.align_cc(sample_rate=RATE, report_interval=10_000)
        store = Graph(align, [source(x)], [source(y)]).run().reports
        reports = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
        self.assertEqual([report["sample_index"] for report in reports[:10]],
                         list(range(10_000, 110_000, 10_000)))
        last = reports[9]
        self.assertAlmostEqual(last.pop("carrier_offset"), 10_000, delta=0.1)
        self.assertAlmostEqual(align.carrier_offset(), 10_000, delta=0.1)
        self.assertEqual(last, dict(sample_index=100_000, sample_rate=RATE, locked=True,
                                    drift_ppm=0, delay=500 - LEAD, bad_samples=1))

    def test_commands_fix_values_and_let_go_of_them(self):
        x, align = noise(), apgt.align_cc()
        commands = [("delay", 7), ("carrier_offset", 0.25), ("carrier_offset", "auto"),
                    ("sample_rate", RATE), ("carrier_offset", -100.0), ("drift_ppm", 0),
                    ("max_carrier_offset", 0.1), ("report_interval", 5000), ("delay", "soon"),
                    ("delay", None), ("delay", 1e9), ("frozen", False)]
        for key, value in commands:
            align._post(pmt.intern("command"), pmt.cons(pmt.intern(key), pmt.to_pmt(value)))
        Graph(align, [source(x)], [source(delayed(x, 900))]).run()
        self.assertEqual((align.delay(), align.carrier_offset(), align.max_carrier_offset(),
                          align.report_interval()), (900 - LEAD, -100, 0.1, 5000))

    def test_a_fixed_offset_stays_in_hertz(self):
        align = apgt.align_cc(sample_rate=RATE, carrier_offset=1000)
        align.set_sample_rate(2 * RATE)
        self.assertEqual(align.carrier_offset(), 1000)
        self.assertRaisesRegex(ValueError, "carrier_offset", align.set_sample_rate, 1000)
        self.assertEqual(align.sample_rate(), 2 * RATE)

    def test_bad_values_are_refused_by_name(self):
        for name, value in [("max_delay", -1), ("max_delay", 1 << 30), ("sample_rate", 0),
                            ("delay", np.nan), ("delay", 1e5), ("carrier_offset", 0.6),
                            ("drift_ppm", 5001), ("report_interval", -1), ("max_spread", 0),
                            ("max_carrier_offset", 1)]:
            with self.assertRaisesRegex(ValueError, name):
                apgt.align_cc(**{name: value})
        with self.assertRaisesRegex(ValueError, "real"):
            apgt.align_ff(carrier_offset=0.01)
        with self.assertRaisesRegex(ValueError, "complex"):
            apgt.align_ff().process([1j], [1])


class Arrays(gr_unittest.TestCase):
    def test_asks_for_the_stream_that_it_needs(self):
        for delay in (20_000, -20_000):
            x, align, out = noise(), apgt.align_cc(), []
            y = delayed(x, delay)
            references, receptions = iter(np.array_split(x, 50)), iter(np.array_split(y, 70))
            while not align.ended():
                if align.needs_reference():
                    piece = next(references, None)
                    out.append(align.flush() if piece is None else align.process(piece, []))
                elif (piece := next(receptions, None)) is not None:
                    out.append(align.process([], piece))
                else:
                    break
            self.assertLess(max(len(piece) for piece, _ in out), 3600)
            aligned, received = np.concatenate(out, axis=1)
            np.testing.assert_array_equal(received, y)
            np.testing.assert_array_equal(aligned[30_000:-LEAD], y[30_000 + LEAD:])

    def test_takes_more_at_once_than_it_can_hold(self):
        x, align = noise(600_000), apgt.align_cc(max_delay=1000)
        self.assertEqual(len(align.process([], delayed(x, 800))[1]), 0)
        self.assertEqual(len(align.process(x, [])[1]), len(x))
        self.assertEqual(align.delay(), 800 - LEAD)

    def test_drift_holds_far_beyond_max_delay_in_a_fading_cluster(self):
        spectrum = np.fft.fft(noise(1 << 16)) * (np.abs(np.fft.fftfreq(1 << 16)) < 0.3)
        x = np.fft.ifft(spectrum).astype(np.complex64)
        channel = apgt.channel_simulator_cc([8, 9.5, 11.7, 14], [-10, -2, -5, -8], doppler=1e-5,
                                            snr_db=20, seed=2)
        clock, align = apgt.align_cc(delay=0, drift_ppm=100), apgt.align_cc(max_delay=1000)
        clock.set_frozen(True)
        count, leads, drifts = 0, [], []
        while count < 30_000_000:
            y = clock.process(channel.process(x), x)[0]
            count += len(align.process(x, y)[0])
            leads.append(8 + count * 100e-6 - align.delay())
            drifts.append(align.drift_ppm())
        self.assertLess(np.abs(np.array(leads[10:]) - LEAD).max(), 6)
        self.assertLess(np.abs(np.diff(leads[10:])).max(), 0.5)
        self.assertAlmostEqual(np.mean(drifts[100:]), 100, delta=0.2)

    def test_an_estimator_behind_it_cancels_two_radios(self):
        channel = apgt.channel_simulator_cc([0, 9, 31.5], [-10, 0, -5], doppler=1e-5, seed=3)
        x, time = noise(), np.arange(LENGTH)
        y = channel.process(np.roll(x, 4000)) * np.exp(-0.1j * time) + 0.01 * noise(seed=1)
        reference, received = apgt.align_cc().process(x, y)
        residual = apgt.channel_estimator_cc(64).process(reference, received)
        self.assertLess(np.var(residual[LENGTH // 2:]), 1e-3 * np.var(y))


if __name__ == "__main__":
    gr_unittest.main()
