# SPDX-License-Identifier: GPL-3.0-or-later
"""The Channel Scope's hints, tabs and layout, and the same views in a saved plot."""

import os
import sys
from unittest import mock

import numpy as np
import pmt
from flowgraphs import application, run, running, wait_until
from gnuradio import apgt, blocks, gr, gr_unittest
from gnuradio.apgt.apgt_python import _newest_messages
from gnuradio.apgt.recordings.results.plot import PlotWriter
from gnuradio.apgt.reports import Alignment, read_report
from gnuradio.apgt.scope import hints
from matplotlib.figure import Figure
from PyQt5 import QtCore
from qa_scope import report, stems
from scratch import ScratchTest

SAMPLES = 60_000
WATERFALL, FREQUENCY, DOPPLER = range(3)


def noise(seed):
    return np.random.default_rng(seed).normal(size=(SAMPLES, 2)) @ [1, 1j]


def aligned(**facts):
    facts = dict(dict(sample_rate=1e6, locked=True, delay=296.0, carrier_offset=-12345.0,
                      drift_ppm=40.04), **facts)
    return pmt.dict_add(pmt.to_pmt(facts), pmt.intern("sample_index"), pmt.from_uint64(8192))


def reports_of(reference, received, align=False):
    """All that the estimator reports, after all that align does."""
    top, estimator = gr.top_block(), apgt.channel_estimator_cc(128, sample_rate=1e6)
    first = apgt.align_cc(sample_rate=1e6) if align else estimator
    stores = [blocks.message_debug(), blocks.message_debug()]
    for port, samples in enumerate((reference, received)):
        top.connect(blocks.vector_source_c(samples.tolist()), (first, port))
        if align:
            top.connect((first, port), (estimator, port))
    top.connect(estimator, blocks.null_sink(gr.sizeof_gr_complex))
    if align:
        top.msg_connect(first, "report", stores[0], "store")
    top.msg_connect(estimator, "report", stores[1], "store")
    top.run()
    messages = []
    for store in stores:
        messages += map(store.get_message, range(store.num_messages()))
        # The scheduler does not deliver those that still wait when the stream ends.
        messages += _newest_messages(store.to_basic_block(), pmt.intern("store"), SAMPLES)
    return messages


class ScopeTest(gr_unittest.TestCase):
    def setUp(self):
        self.open()

    def open(self, title="Tracking a fading channel", **arguments):
        application()
        self.scope = apgt.channel_scope(title, **arguments)
        self.widget = self.scope.widget()
        self.widget.resize(1100, 600)
        self.widget.show()
        self.addCleanup(self.widget.hide)

    def show(self, *messages):
        for message in messages:
            self.scope._on_report(message)
            self.widget.refresh()

    def turn_to(self, tab):
        self.widget.tabs.setCurrentIndex(tab)
        application().processEvents()
        self.widget.refresh()


class qa_status(ScopeTest):
    def test_aligns_report_is_shown_from_among_the_estimators(self):
        top = gr.top_block()
        top.msg_connect(apgt.tap_error(), "error", self.scope, "error")
        for message in [report([1])] * 20 + [aligned()] + [report([0, 1])] * 20:
            self.scope.to_basic_block()._post(pmt.intern("report"), message)
        with running(top):
            wait_until(lambda: self.widget.header.alignment.text()
                       and stems(self.widget.profile.estimate) == {1: 0})
        self.assertEqual(self.widget.header.alignment.text(),
                         "Align: delay 296.00 µs, carrier offset -12.345 kHz, drift +40.0 ppm")

    def test_align_alone_gives_the_lock(self):
        self.show(aligned(locked=False))
        self.assertEqual((self.widget.lock.text(), self.widget.header.alignment.text(),
                          self.widget.hint.text()),
                         ("NO LOCK", "Align: searching", hints.SEARCHING))
        self.show(aligned(sample_rate=1.0, carrier_offset=0.002), aligned(delay=np.nan))
        self.assertEqual((self.widget.lock.text(), self.widget.hint.text()), ("LOCKED", ""))
        self.assertIn("296.00 samples, carrier offset +2.00e-03 cycles/sample",
                      self.widget.header.alignment.text())

    def test_each_fault_gets_its_hint(self):
        sent = noise(1)
        heard = sent + 0.03 * noise(2)
        for name, reference, received, align, lock, hint in [
                ("good", sent, np.roll(heard, 300), True, "LOCKED", ""),
                ("stock channel model", sent, np.roll(heard, -3), False, "LOCKED", ""),
                ("nothing received", sent, 0 * heard, True, "NO LOCK", hints.SILENT),
                ("no reference", 0 * sent, heard, False, "NO LOCK", hints.NO_REFERENCE),
                ("beyond the span", sent, np.roll(heard, 300), False, "NO LOCK", hints.NO_MATCH),
                ("unrelated", sent, noise(3), True, "NO LOCK", hints.SEARCHING),
                ("NaN", sent * np.nan, heard, False, "NO LOCK", hints.BAD_SAMPLES),
                ("NaN into align", sent, heard * np.nan, True, "NO LOCK", hints.BAD_SAMPLES),
                ("swapped", np.roll(heard, 8), sent, False, "LOCKED", hints.SWAPPED),
                ("swapped into align", np.roll(heard, 300), sent, True, "LOCKED", hints.SWAPPED)]:
            with self.subTest(name):
                self.open()
                self.show(*reports_of(reference, received, align))
                self.assertEqual((self.widget.lock.text(), self.widget.hint.text()), (lock, hint))

    def test_noise_is_never_taken_for_silence(self):
        for reference, hint in ((noise(1), hints.NO_MATCH), (0 * noise(1), hints.NO_REFERENCE)):
            self.assertEqual({hints.hint(read_report(message), None)
                              for message in reports_of(reference, noise(2))}, {hint})

    def test_the_other_hints(self):
        self.assertEqual(self.widget.hint.text(), hints.NO_REPORTS)
        for facts, hint in [(dict(locked=True, resolved=False), hints.UNRESOLVED),
                            (dict(locked=True, doppler_in_range=False), hints.TOO_FAST),
                            (dict(locked=False, unambiguous_span=16.0), hints.NO_PILOTS),
                            (dict(locked=False, sps=2), hints.NO_TRAINING),
                            (dict(locked=True, unambiguous_span=16.0, paths=[(-9, 0, 0)]), "")]:
            self.show(report([1], **facts))
            self.assertEqual(self.widget.hint.text(), hint)
        self.show(aligned(), report([0], locked=False, cancellation_db=0.01))
        self.assertEqual(self.widget.hint.text(), hints.ALIGNED_ONLY)

    def test_no_snr_is_shown_without_a_lock(self):
        self.show(report([1], 0, locked=True, snr_db=20.0),
                  report([0], 10, locked=False, snr_db=-100.0))
        self.assertIn("<b>–</b>", self.widget.readouts["SNR"].text())
        self.assertEqual(self.widget.trend.curve.getData()[1].tolist(), [20])

    def test_the_table_is_of_the_report_that_is_plotted(self):
        for delay in range(5):
            self.show(report(np.eye(8)[delay], delay, locked=True, paths=[(delay, 0, 0)]))
            self.assertEqual(stems(self.widget.profile.estimate), {delay: 0})
            self.assertEqual(self.widget.table.item(0, 0).text(), f"{delay}.00")


class qa_views(ScopeTest):
    def test_the_frequency_response_of_two_paths(self):
        self.open(view="frequency")
        self.show(report([1, 0.5j], sample_rate=2e6))
        frequencies, gains = self.widget.response.estimate.getData()
        np.testing.assert_allclose(
            gains, 20 * np.log10(np.abs(1 + 0.5j * np.exp(-2j * np.pi * frequencies))), atol=1e-6)
        self.assertEqual((frequencies[0], frequencies[gains.argmax()], frequencies[-1]),
                         (-0.5, 0.25, 0.5))
        axis = self.widget.response.getAxis("bottom")
        self.assertEqual((axis.labelText, axis.scale), ("Frequency (MHz)", 2))
        self.assertFalse(self.widget.colour_bar.isVisible())

    def test_a_real_channels_response_begins_at_zero(self):
        self.open(view="frequency")
        self.show(pmt.cons(pmt.car(report([1])), pmt.init_f32vector(2, [1, 0.5])))
        frequencies, gains = self.widget.response.estimate.getData()
        np.testing.assert_allclose([frequencies[[0, -1]], gains[[0, -1]]],
                                   [[0, 0.5], [3.52, -6.02]], atol=0.01)

    def test_a_long_response_keeps_its_notches_in_few_points(self):
        self.open(view="frequency")
        self.show(report([1] + [0] * 4095 + [0.9]))
        gains = self.widget.response.estimate.getData()[1]
        self.assertLess(len(gains), 1000)
        np.testing.assert_allclose([gains.min(), gains.max()], [-20, 5.58], atol=0.01)

    def test_within_the_band_the_profile_agrees_with_the_paths(self):
        frequencies = np.fft.fftfreq(256)
        paths = [(60, 0, 0), (140.5, -12, 0)]
        response = sum(10 ** (power / 20) * np.exp(-2j * np.pi * frequencies * delay)
                       for delay, power, _ in paths)
        # Outside the band there is a false path, and no trace of the true ones.
        taps = np.fft.ifft(np.where(np.abs(frequencies) <= 0.125, response,
                                    np.exp(-2j * np.pi * frequencies * 200)))
        self.show(report(taps, paths=paths))
        self.assertLess(stems(self.widget.profile.estimate)[60], -11)
        self.scope.set_bandwidth(0.25)
        self.widget.refresh()
        drawn = stems(self.widget.profile.estimate)
        np.testing.assert_allclose([drawn[60], drawn[140], drawn[141]], [0, -12, -12], atol=0.15)
        self.assertLess(drawn.get(200, -100), -50)
        self.assertAlmostEqual(self.widget.waterfall.image.image.max(), 0, delta=0.1)
        self.turn_to(FREQUENCY)
        self.assertEqual(self.widget.response.estimate.getData()[0][[0, -1]].tolist(),
                         [-0.125, 0.125])

    def test_the_band_is_the_widest_that_the_reports_have_given(self):
        self.turn_to(FREQUENCY)
        for measured, drawn in [(0.0, 1), (0.25, 0.25), (0.26, 0.25), (0.0, 0.25), (0.1, 0.25),
                                (0.5, 0.5), (np.nan, 0.5), (0.95, 1), (np.inf, 1)]:
            self.show(report([0, 1, 0], reference_bandwidth=measured))
            self.assertEqual(2 * self.widget.response.estimate.getData()[0][-1], drawn)

    def test_delay_doppler_shows_the_paths_over_their_trail(self):
        self.turn_to(DOPPLER)
        for index, doppler in enumerate((30, 40)):
            self.show(report([1] * 64, index, sample_rate=1e6, locked=True,
                             paths=[(5e-6, 0, doppler), (20e-6, -30, -80)]))
        view = self.widget.delay_doppler
        axis = view.getAxis("left")
        self.assertEqual(axis.labelText, "Doppler (Hz)")
        np.testing.assert_allclose(view.paths.getData()[0], [5, 20])
        np.testing.assert_allclose(view.paths.getData()[1] * axis.scale, [40, -80])
        np.testing.assert_allclose(view.trail.getData()[1] * axis.scale, [30, -80, 40, -80])
        self.assertLess(view.viewRange()[1][0] * axis.scale, -80)
        strong, weak = (point.brush().color().lightness() for point in view.paths.points())
        self.assertGreater(strong, weak)
        self.show(report([1]))
        self.assertEqual(self.widget.hint.text(), hints.NO_PATHS)

    def test_zoom_in_delay_carries_over_to_every_tab(self):
        self.show(report([1] * 100))
        self.widget.waterfall.setXRange(20, 40, padding=0)
        self.turn_to(DOPPLER)
        self.assertEqual([self.widget.profile.view(), self.widget.delay_doppler.view()],
                         [(20, 40)] * 2)

    def test_the_colour_bar_has_the_waterfalls_scale(self):
        self.scope.set_range_db(40)
        self.show(report([0.09]))
        bar, image = self.widget.colour_bar, self.widget.waterfall.image
        self.assertTrue(bar.isVisible())
        self.assertEqual([bar.viewRange()[1], list(image.levels)], [[-55, -15]] * 2)
        np.testing.assert_array_equal(bar.image.lut, image.lut)

    def test_every_tab_outlives_extreme_reports(self):
        for tab in (WATERFALL, FREQUENCY, DOPPLER):
            self.turn_to(tab)
            self.scope.set_bandwidth(0.01)
            for message in [report([0]), report([3e38] * 9), aligned(delay=1e300), pmt.PMT_NIL,
                            report([1], paths=[(1e99, 1e99, -1e99)]), aligned(locked=7)]:
                self.show(message)
                self.widget.grab()
            self.scope.set_bandwidth(1)
            self.show(report([0, 0, 1]))
            self.assertEqual(stems(self.widget.profile.estimate), {2: 0})


class qa_layout(ScopeTest):
    def setUp(self):
        # A desktop's 10 points; without a display Qt takes 12.
        font = application().font()
        self.addCleanup(application().setFont, application().font())
        font.setPixelSize(13)
        application().setFont(font)
        super().setUp()

    def fill(self):
        self.scope._on_error(report([0], error_db=-31.0))
        self.scope._on_truth(report([1]))
        self.show(aligned(), report([1] * 64, sample_rate=1e6, locked=True, resolved=False,
                                    snr_db=25.0, cancellation_db=25.0, delay_spread=1e-5))
        # What Companion's margins leave of a window of 640x480.
        self.widget.resize(596, 436)
        application().processEvents()

    def test_nothing_clips_in_a_small_window(self):
        self.fill()
        self.assertEqual(self.widget.size(), QtCore.QSize(596, 436))
        header = self.widget.header
        for line in (header.title, header.alignment):
            self.assertEqual(line.shown(), line.text())
        for label in (self.widget.lock, *self.widget.readouts.values()):
            self.assertGreaterEqual(label.width(), label.sizeHint().width())
            self.assertEqual(label.visibleRegion().boundingRect(), label.rect())
        for name in filter(str.isupper, dir(hints)):
            if isinstance(text := getattr(hints, name), str):
                self.widget.hint.draw(text)
                self.assertEqual(self.widget.hint.shown(), text)

    def test_a_long_title_gives_way_to_the_lock(self):
        self.open("long " * 40)
        self.fill()
        self.assertEqual(self.widget.width(), 596)
        self.assertTrue(self.widget.header.title.shown().endswith("…"))
        self.assertGreaterEqual(self.widget.lock.width(), self.widget.lock.sizeHint().width())


HIER_BLOCK = """
options:
  parameters: {id: wrapped, generate_options: hb_qt_gui, category: '[Test]'}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
blocks:
- name: pad
  id: pad_source
  parameters: {type: message, label: report}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
- name: scope
  id: apgt_channel_scope
  parameters: {view: doppler}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
connections:
- [pad, out, scope, report]
metadata: {file_format: 1}
"""
USE_HIER_BLOCK = """
from flowgraphs import application, running, wait_until
from gnuradio import apgt, blocks, gr
from wrapped import wrapped
application()
top, block, channel = gr.top_block(), wrapped(), apgt.channel_simulator_ff([3])
top.connect(blocks.null_source(4), channel, blocks.null_sink(4))
top.msg_connect(channel, "report", block, "report")
widget = block.scope.widget()
block.show()
with running(top):
    wait_until(widget.table.rowCount)
print("shown", widget.isVisible(), widget.tabs.currentIndex(), widget.table.item(0, 0).text())
"""


class qa_hier_block(ScratchTest):
    def test_the_scope_runs_inside_one(self):
        folder = str(self.folder)
        environment = dict(os.environ, HOME=folder, GRC_HIER_PATH=folder)
        run("grcc", "-o", folder, self.write("wrapped.grc", HIER_BLOCK), env=environment)
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self.assertIn("shown True 2 3.00",
                      run(sys.executable, self.write("use.py", USE_HIER_BLOCK), env=environment))


class qa_saved_plot(ScratchTest):
    def axes(self, *messages):
        """Each of the picture's plots, by the label of its vertical axis."""
        writer = PlotWriter(self.folder / "plot.png")
        self.addCleanup(writer.files[0].discard)
        for message in messages:
            writer.add(read_report(message), Alignment(delay=100))
        with mock.patch.object(Figure, "savefig", autospec=True,
                               side_effect=Figure.savefig) as save:
            writer.finish()
        return {axes.get_ylabel(): axes for axes in save.call_args[0][0].axes}

    def test_it_has_the_frequency_response_and_the_doppler_of_each_path(self):
        axes = self.axes(*(report([1, 0.5j], 1000 * index, sample_rate=1e6, locked=index > 0,
                                  paths=[(0, 0, doppler), (1e-6, -6, -20)])
                           for index, doppler in enumerate((999, 5, 7))))
        self.assertEqual(axes["Gain (dB)"].get_xlabel(), "Frequency (kHz)")
        kilohertz, gains = axes["Gain (dB)"].lines[0].get_data()
        np.testing.assert_allclose(
            gains, 20 * np.log10(np.abs(1 + 0.5j * np.exp(-2e-3j * np.pi * kilohertz))), atol=1e-6)
        points = np.round(axes["Doppler (Hz)"].collections[0].get_offsets(), 6).tolist()
        self.assertEqual(set(map(tuple, points)), {(100, 5), (100, 7), (101, -20)})

    def test_it_is_drawn_within_the_band_of_the_reference(self):
        taps = np.sinc(np.arange(128) - 60.5)
        axes = self.axes(report(taps, reference_bandwidth=0.25))
        self.assertEqual(axes["Gain (dB)"].lines[0].get_xdata()[[0, -1]].tolist(), [-0.125, 0.125])
        peak = max(top for _, (_, top) in axes["Power (dB)"].collections[0].get_segments())
        self.assertAlmostEqual(peak, 0, delta=0.15)

    def test_taps_without_paths_have_a_response_and_no_doppler(self):
        axes = self.axes(report([0.1]))
        np.testing.assert_allclose(axes["Gain (dB)"].lines[0].get_ydata(), -20, atol=1e-5)
        self.assertFalse([label for label in axes if "Doppler" in label])


if __name__ == "__main__":
    gr_unittest.main()
