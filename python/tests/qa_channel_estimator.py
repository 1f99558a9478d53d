# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel estimator as a block: ports, tags, reports, commands and units."""

import numpy as np
import pmt
from gnuradio import apgt, blocks, channels, digital, gr, gr_unittest

TAPS = np.zeros(64, complex)
TAPS[[3, 17, 40]] = [1, 0.4 - 0.3j, -0.2]


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


def streams(count=30000, real=False):
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=(2, count, 2)).view(complex)[..., 0] / 2 ** 0.5
    if real:
        x, noise = x.real * 2 ** 0.5, noise.real * 2 ** 0.5
    clean = np.convolve(x, TAPS.real if real else TAPS)[:count]
    return x, clean + 0.03 * noise, clean


def tag(offset, key):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.PMT_T, pmt.PMT_F))


def run(block, x, y, chunk=100000, tags=((), ())):
    """The sinks of residual and prediction, and the reports."""
    kind = "f" if np.isrealobj(x) else "c"
    top, store = gr.top_block(), blocks.message_debug()
    sinks = [getattr(blocks, f"vector_sink_{kind}")() for _ in range(2)]
    for port, data in enumerate((x, y)):
        source = getattr(blocks, f"vector_source_{kind}")(data.tolist(), False, 1, list(tags[port]))
        top.connect(source, (block, port), sinks[port])
    top.msg_connect(block, "report", store, "store")
    top.run(chunk)
    return *sinks, [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]


def tags_of(sink, key):
    return [(t.offset, pmt.to_python(t.value)) for t in sink.tags() if str(t.key) == key]


class qa_channel_estimator(gr_unittest.TestCase):
    def test_outputs_trail_by_the_latency_and_match_the_array_interface(self):
        for real, make in ((False, apgt.channel_estimator_cc), (True, apgt.channel_estimator_ff)):
            x, y, clean = streams(real=real)
            block = make(num_taps=64)
            residual, prediction = (np.array(sink.data()) for sink in run(block, x, y)[:2])
            self.assertEqual((block.latency(), block.first_delay()), (16, -16))
            self.assertEqual(len(residual), len(y))
            self.assertLess(db((prediction[16:] - clean[:-16])[10000:]), -50)
            np.testing.assert_allclose((residual + prediction)[16:], y[:-16], atol=1e-5)
            np.testing.assert_allclose(block.taps()[16:], TAPS.real if real else TAPS, atol=3e-3)
            np.testing.assert_array_equal(make(64).process(x, y), residual)

    def test_finds_the_path_that_the_stock_channel_model_puts_early(self):
        x, top, sink = streams()[0], gr.top_block(), blocks.vector_sink_c()
        model = channels.channel_model(0.01, 0, 1, [1, 0, 0.5])
        top.connect(blocks.vector_source_c(x), model, sink)
        top.run()
        block = apgt.channel_estimator_cc(16)
        block.process(x[:len(sink.data())], sink.data())
        self.assertEqual([round(path.delay, 2) for path in block.paths()], [-3, -1])

    def test_finds_the_true_paths_under_the_stock_modulators(self):
        qpsk = digital.constellation_qpsk().base()
        taps = np.zeros(64, complex)
        taps[[5, 23, 50]] = [1, 0.5j, -0.3]
        rng = np.random.default_rng(2)
        for modulator in (digital.generic_mod(qpsk, samples_per_symbol=2),
                          digital.generic_mod(qpsk, samples_per_symbol=8),
                          digital.gmsk_mod(samples_per_symbol=4)):
            top, sink = gr.top_block(), blocks.vector_sink_c()
            data = blocks.vector_source_b(rng.integers(0, 256, 4000).tolist())
            top.connect(data, modulator, sink)
            top.run()
            x = np.array(sink.data())[:30000]
            block = apgt.channel_estimator_cc(64)
            block.process(x, np.convolve(x, taps)[:len(x)] + 0.03 * streams()[0])
            np.testing.assert_allclose([p.delay for p in block.paths()], [5, 23, 50], atol=0.1)
            self.assertLess(db(block.taps()[16:] - taps), db(taps) - 20)
            self.assertTrue(block.resolved())

    def test_reports_say_when_delays_or_doppler_cannot_be_trusted(self):
        x, y, _ = streams()
        turning = np.exp(2j * np.pi * 5e-3 * np.arange(len(x)))
        for sent, heard, flags in ((x, y, (True, True)), (x, y * turning, (True, False)),
                                   (turning, turning + 0.03 * x, (False, True))):
            block = apgt.channel_estimator_cc(64, report_interval=len(x))
            [(facts, _)] = run(block, sent, heard)[2]
            self.assertEqual((facts["resolved"], facts["doppler_in_range"]), flags)
            self.assertEqual((block.resolved(), block.doppler_in_range()), flags)

    def test_it_reports_with_no_output_connected(self):
        x, y, _ = streams()
        for block in (apgt.nlms_cc(64, report_interval=10000),
                      apgt.channel_estimator_cc(64, report_interval=10000)):
            top, store = gr.top_block(), blocks.message_debug()
            for port, data in enumerate((x, y)):
                top.connect(blocks.vector_source_c(data.tolist()), (block, port))
            top.msg_connect(block, "report", store, "store")
            top.run()
            self.assertEqual(store.num_messages(), 3)
            facts, taps = pmt.to_python(store.get_message(2))
            np.testing.assert_allclose(taps[-facts["first_delay"]:], TAPS, atol=0.05)
        self.assertAlmostEqual(facts["reference_power"] / np.var(x[-4096:]), 1, delta=0.1)
        self.assertAlmostEqual(facts["received_power"] / np.var(y[-4096:]), 1, delta=0.1)
        self.assertAlmostEqual(facts["reference_bandwidth"], 0.99, delta=0.02)

    def test_reports_give_the_image_only_where_it_is_learned(self):
        x, _, _ = streams()
        y = x + 0.03 * x.conj() + 0.001 * x[::-1]
        [(linear, _)], [(learned, _)] = (
            run(apgt.channel_estimator_cc(8, 1, len(x), distortion_order=order), x, y)[2]
            for order in (1, 3))
        self.assertNotIn("image_db", linear)
        self.assertAlmostEqual(learned["image_db"], -30.5, delta=0.3)
        self.assertLess(learned["distortion_db"], -60)

    def test_reports_carry_the_taps_and_paths_in_real_units(self):
        x, y, _ = streams()
        y = y * np.exp(2j * np.pi * 2e-5 * np.arange(len(y)))
        block = apgt.channel_estimator_cc(64, sample_rate=2e6, report_interval=10000)
        reports = run(block, x, y)[2]
        self.assertEqual([facts["sample_index"] for facts, _ in reports], [9984, 19984, 29984])
        facts, taps = reports[-1]
        turned = TAPS * np.exp(2j * np.pi * 2e-5 * 29984)
        np.testing.assert_allclose(taps[-facts["first_delay"]:], turned, atol=0.01)
        np.testing.assert_allclose(facts["path_delay"], np.array([3, 17, 40]) / 2e6, atol=1e-8)
        np.testing.assert_allclose(facts["path_gain"], turned[[3, 17, 40]], atol=0.01)
        np.testing.assert_allclose(facts["path_power_db"], [0, -6.02, -13.98], atol=0.2)
        np.testing.assert_allclose(facts["path_doppler"], 40, atol=5)
        power = np.abs(TAPS) ** 2
        spread = np.cov(np.arange(64), aweights=power, ddof=0) ** 0.5 / 2e6
        self.assertAlmostEqual(facts["delay_spread"] / spread, 1, delta=0.02)
        self.assertAlmostEqual(facts["snr_db"], 10 * np.log10(power.sum() / 0.03 ** 2), delta=0.4)
        self.assertEqual((facts["locked"], facts["sample_rate"], facts["bad_samples"]),
                         (True, 2e6, 0))
        self.assertEqual([path.delay for path in block.paths()], list(facts["path_delay"]))
        self.assertEqual([list(facts["path_id"]) for facts, _ in reports], 3 * [[1, 2, 3]])
        self.assertEqual([path.id for path in block.paths()], [1, 2, 3])
        self.assertEqual((block.snr_db(), block.cancellation_db(), block.delay_spread()),
                         (facts["snr_db"], facts["cancellation_db"], facts["delay_spread"]))

    def test_input_tags_come_out_with_their_samples(self):
        x, y, _ = streams(3000)
        for chunk in (7, 100000):
            sinks = run(apgt.channel_estimator_cc(64), x, y, chunk,
                        ([tag(0, "sent"), tag(1020, "sent")], [tag(2983, "heard")]))[:2]
            for sink in sinks:
                self.assertEqual(tags_of(sink, "sent"), [(16, True), (1036, True)])
                self.assertEqual(tags_of(sink, "heard"), [(2999, True)])

    def test_each_change_of_lock_is_a_tag_whatever_the_chunks(self):
        x, y, clean = streams(40000)
        y[10000:30000] -= clean[10000:30000]
        found = [tags_of(run(apgt.channel_estimator_cc(64), x, y, chunk)[0], "locked")
                 for chunk in (100, 100000)]
        self.assertEqual(found[0], found[1])
        self.assertEqual([locked for _, locked in found[0]], [True, False, True])
        for (offset, _), change, within in zip(found[0], (0, 10000, 30000), (500, 10000, 500)):
            self.assertTrue(change < offset < change + within, offset)

    def test_commands_reach_the_setters_and_bad_ones_are_dropped(self):
        x, y, _ = streams(2000)
        block = apgt.channel_estimator_cc(64)
        given = np.r_[np.zeros(16), TAPS].astype(np.complex64)
        for command in ({"max_taps": 5, "tracking_time": 300.0, "sample_rate": 1e3,
                         "threshold": "scad", "frozen": True, "taps": given, "report_interval": 0},
                        {"max_taps": -1}, {"taps": given[:5]}, {"speed": 1}, 3.5):
            block.to_basic_block()._post(pmt.intern("command"), pmt.to_pmt(command))
        residual, _, reports = run(block, x, y)
        self.assertEqual((block.max_taps(), block.tracking_time(), block.sample_rate()),
                         (5, 300, 1e3))
        self.assertTrue(block.frozen())
        self.assertEqual((block.threshold().rule, reports), ("scad", []))
        np.testing.assert_array_equal(block.taps(), given)
        self.assertLess(db(residual.data()), -30)

    def test_bad_arguments_are_named(self):
        for name, value in (("num_taps", 0), ("num_taps", 1 << 30), ("sample_rate", 0.0),
                            ("sample_rate", float("nan")), ("report_interval", -1),
                            ("max_taps", -1), ("tracking_time", 1.0), ("precursor", 5000)):
            with self.assertRaisesRegex(ValueError, name):
                apgt.channel_estimator_ff(**{"num_taps": 8, name: value})
        block = apgt.channel_estimator_ff(8)
        with self.assertRaisesRegex(ValueError, "complex"):
            block.process([1j], [1])
        with self.assertRaisesRegex(ValueError, "lengths"):
            block.process([1, 2], [1])

    def test_a_small_output_buffer_is_respected(self):
        x, y, _ = streams(5000)
        block = apgt.channel_estimator_cc(64)
        block.set_max_output_buffer(1024)
        self.assertEqual(len(run(block, x, y)[0].data()), 5000)
        self.assertLessEqual(block.max_output_buffer(0), 1024)


if __name__ == "__main__":
    gr_unittest.run(qa_channel_estimator)
