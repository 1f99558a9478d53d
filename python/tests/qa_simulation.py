# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_simulator, tap_error, delay_profile and channel_vector."""

import numpy as np
import pmt
import yaml
from flowgraphs import ROOT, running, wait_until
from gnuradio import apgt, blocks, gr, gr_unittest

FORMS = [(apgt.channel_simulator_cc, blocks.vector_source_c, blocks.vector_sink_c),
         (apgt.channel_simulator_ff, blocks.vector_source_f, blocks.vector_sink_f)]


def messages(store):
    return [store.get_message(i) for i in range(store.num_messages())]


def facts(report):
    return pmt.to_python(pmt.car(report))


def pdu(taps, sample_index=0, first_delay=0):
    return pmt.cons(pmt.to_pmt({"sample_index": sample_index, "first_delay": first_delay}),
                    pmt.to_pmt(np.array(taps, np.complex64)))


def post(block, port, *sent):
    for message in sent:
        block.to_basic_block()._post(pmt.intern(port), message)


class qa_channel_simulator(gr_unittest.TestCase):
    def test_a_flowgraph_and_arrays_agree_with_the_reports(self):
        x = np.random.default_rng(1).normal(size=5000).astype(np.float32)
        for simulator, source, sink in FORMS:
            block = simulator([25e-6, 0.5e-6], [-3, 0], sample_rate=1e6, doppler=300, seed=3,
                              report_interval=700)
            top, out, store = gr.top_block(), sink(), blocks.message_debug()
            size = block.input_signature().sizeof_stream_item(0)
            top.connect(source(x, repeat=True), blocks.throttle(size, 1e5), block, out)
            top.msg_connect(block, "report", store, "store")
            with running(top):
                wait_until(lambda: len(out.data()) >= len(x) and store.num_messages() >= 8)
            y = np.array(out.data()[:len(x)])
            for count, report in enumerate(messages(store)[:8]):
                n, taps = facts(report)["sample_index"], apgt.report_taps(report)
                self.assertEqual((n, facts(report)["first_delay"]), (700 * count, 0))
                self.assertAlmostEqual(y[n], np.convolve(x, taps)[n], 5)
                np.testing.assert_allclose(facts(report)["path_delay"], [7.5e-6, 32e-6])
                self.assertAlmostEqual(facts(report)["path_gain"][1], taps[32])
            block.reset()
            np.testing.assert_array_equal(np.r_[block.process(x[:99]), block.process(x[99:])], y)

    def test_steady_paths_are_plain_taps(self):
        block = apgt.channel_simulator_ff([0, 3], [0, -20], k_factors=[np.inf] * 2, doppler=0.01)
        np.testing.assert_allclose(block.taps(), [1, 0, 0, 0.1])
        np.testing.assert_allclose(block.process([1, 2, 0, 0, 0]), [1, 2, 0, 0.1, 0.2])

    def test_profiles_have_unit_power_and_their_delay_spread(self):
        # The RMS delay spreads that these models are known by.
        for name, spread in [("EPA", 43e-9), ("EVA", 357e-9), ("ETU", 991e-9), ("TDL-A", 300e-9),
                             ("TDL-B", 300e-9), ("TDL-C", 300e-9), ("TDL-D", 300e-9),
                             ("TDL-E", 300e-9), ("ITU-VehA", 370e-9)]:
            block = apgt.channel_simulator_cc(name, 1e8, doppler=5e6, delay_spread=300e-9,
                                              report_interval=50)
            top, store = gr.top_block(), blocks.message_debug()
            top.connect(blocks.vector_source_c([0] * 50_000), block, blocks.null_sink(8))
            top.msg_connect(block, "report", store, "store")
            top.run()
            gains = [pmt.c32vector_elements(pmt.dict_ref(pmt.car(report), pmt.intern("path_gain"),
                                                         pmt.PMT_NIL))
                     for report in messages(store)]
            powers = np.mean(np.abs(gains) ** 2, axis=0)
            delays = facts(store.get_message(0))["path_delay"]
            self.assertAlmostEqual(powers.sum(), 1, delta=0.06, msg=name)
            self.assertAlmostEqual(np.cov(delays, aweights=powers, ddof=0) ** 0.5 / spread, 1,
                                   delta=0.06, msg=name)

    def test_companion_offers_every_profile(self):
        definition = yaml.safe_load((ROOT / "grc/apgt_channel_simulator.block.yml").read_text())
        options = next(p["options"] for p in definition["parameters"] if p["id"] == "profile")
        self.assertEqual(options, ["Custom"] + apgt.channel_profiles())
        for name in apgt.channel_profiles():
            block = apgt.channel_simulator_cc(name.lower(), sample_rate=1e6)
            self.assertEqual((block.profile(), block.doppler() > 0), (name, name.startswith("HF")))

    def test_commands_apply_and_malformed_ones_are_dropped(self):
        block = apgt.channel_simulator_cc("EPA", 1e6)
        top = gr.top_block()
        top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), block, blocks.null_sink(8))
        paths = {"delays": [2e-6], "powers_db": [20], "k_factors": [np.inf]}
        commands = [{"paths": paths}, {"paths": {"delay": [1]}}, {"paths": 3}, {"profile": "none"},
                    {"doppler": 40}, {"doppler": -1}, {"doppler": np.nan}, 7, {"snr_db": 12}]
        with running(top):
            post(block, "command", *map(pmt.to_pmt, commands))
            wait_until(lambda: block.snr_db() == 12)
        self.assertEqual((block.taps(), block.doppler(), block.profile()), ([0, 0, 10], 40, ""))

    def test_bad_arguments_are_named(self):
        for name, arguments in [("0 path delays", dict(delays=[])),
                                ("powers_db", dict(delays=[0, 1], powers_db=[0])),
                                ("k_factors", dict(delays=[0], k_factors=[1, 1])),
                                ("doppler", dict(delays=[0], doppler=100)),
                                ("report_interval", dict(delays=[0], report_interval=-1)),
                                ("profile", dict(profile="LTE", sample_rate=1e6))]:
            with self.assertRaisesRegex(ValueError, name):
                apgt.channel_simulator_cc(**arguments)
        with self.assertRaisesRegex(ValueError, "complex"):
            apgt.channel_simulator_ff([0]).process([1j])


class qa_tap_error(gr_unittest.TestCase):
    def setUp(self):
        self.block, self.store = apgt.tap_error(settling=100), blocks.message_debug()
        self.top = gr.top_block()
        self.top.msg_connect(self.block, "error", self.store, "store")

    def test_reports_wait_for_the_truth_around_them(self):
        self.assertTrue(np.isnan(self.block.error_db()))
        with running(self.top):
            post(self.block, "report", pdu([0, 1.1], 0, -1), pmt.PMT_T,
                 pmt.cons(pmt.PMT_T, pmt.PMT_T), pdu([2, 0.02j], 100), pdu([np.nan], 150),
                 pdu([0], 200), pdu([0], 300))
            post(self.block, "truth", pdu([1], 0), pdu([3], 200))
            wait_until(lambda: self.store.num_messages() == 3)
        errors = messages(self.store)
        self.assertEqual([facts(error)["sample_index"] for error in errors], [0, 100, 200])
        self.assertFloatTuplesAlmostEqual([facts(e)["error_db"] for e in errors], [-20, -40, 0], 4)
        self.assertFloatTuplesAlmostEqual(apgt.report_taps(errors[1]), [-40], 4)
        self.assertEqual((self.block.count(), self.block.error_db()), (2, 0))
        self.assertAlmostEqual(self.block.mean_error_db(), 10 * np.log10(9.0004 / 13))
        self.block.reset()
        self.assertTrue(np.isnan(self.block.mean_error_db()))

    def test_only_so_many_reports_wait(self):
        taps = pmt.init_c32vector(1 << 17, [1] * (1 << 17))
        with running(self.top):
            post(self.block, "report",
                 *[pmt.cons(pmt.car(pdu([], n)), taps) for n in range(100, 200)])
            wait_until(lambda: self.block.to_basic_block().empty_p(pmt.intern("report")))
            post(self.block, "truth", pdu([1], 0), pdu([1], 200))
            wait_until(lambda: self.store.num_messages() and facts(
                messages(self.store)[-1])["sample_index"] == 199)
        self.assertLessEqual(self.block.count(), 33)

    def test_two_simulators_agree_between_reports_and_none_is_lost_at_the_end(self):
        ahead, behind = (apgt.channel_simulator_cc([9.5, 30], doppler=2e-5, report_interval=every)
                         for every in (4000, 997))
        self.top.connect(blocks.vector_source_c([0] * 40_000), ahead,
                         blocks.throttle(8, 2e5), behind, blocks.null_sink(8))
        self.top.msg_connect(ahead, "report", self.block, "truth")
        self.top.msg_connect(behind, "report", self.block, "report")
        self.top.run()
        self.assertEqual(self.block.count(), 40)
        self.assertLess(self.block.mean_error_db(), -55)


class qa_delay_profile(gr_unittest.TestCase):
    def test_each_report_gives_its_copies(self):
        for copies in (1, 2):
            block = apgt.delay_profile(4, first_delay=-1, floor_db=-60, copies=copies)
            top, sink = gr.top_block(), blocks.vector_sink_f(4)
            top.connect(block, sink)
            with running(top):
                post(block, "report", pdu([10j, 0, 0.1]), pmt.PMT_T, pdu([5, 1], first_delay=-2))
                wait_until(lambda: len(sink.data()) == 8 * copies)
            self.assertFloatTuplesAlmostEqual(
                sink.data(), [-60, 20, -60, -20] * copies + [0, -60, -60, -60] * copies, 4)

    def test_it_ends_with_its_source(self):
        channel = apgt.channel_simulator_ff([0], [-6], [np.inf], report_interval=10)
        top, block, sink = gr.top_block(), apgt.delay_profile(1), blocks.vector_sink_f()
        top.connect(blocks.vector_source_f([0] * 995), channel, blocks.null_sink(4))
        top.msg_connect(channel, "report", block, "report")
        top.connect(block, sink)
        top.run()
        self.assertFloatTuplesAlmostEqual(sink.data(), [-6] * 200, 4)

    def test_bad_arguments_are_named(self):
        for name, value in [("length", 0), ("first_delay", 1 << 30), ("floor_db", np.nan),
                            ("copies", 0)]:
            with self.assertRaisesRegex(ValueError, name):
                apgt.delay_profile(**{"length": 8, name: value})


class qa_channel_vector(gr_unittest.TestCase):
    def vector(self, taps, *arguments):
        block = apgt.channel_vector(*arguments)
        top, sink = gr.top_block(), blocks.vector_sink_c(arguments[0])
        top.connect(block, sink)
        with running(top):
            post(block, "report", pdu(taps, first_delay=-2))
            wait_until(sink.data)
        return sink.data()

    def test_it_gives_the_taps_at_their_delays(self):
        self.assertEqual(self.vector([1, 2j, 3], 4, -1), [2j, 3, 0, 0])

    def test_it_gives_the_response_of_all_the_taps_at_any_length(self):
        taps = np.random.default_rng(0).normal(size=24).view(complex)
        for length in (1, 5, 8, 64):
            frequencies = np.fft.fftshift(np.fft.fftfreq(length))
            expected = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(12) - 5)) @ taps
            np.testing.assert_allclose(self.vector(taps.tolist(), length, 3, True), expected,
                                       atol=1e-5)


if __name__ == "__main__":
    gr_unittest.main()
