# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Channel Scope and the stock vector sink show."""

import sys
import time

import numpy as np
import pmt
from flowgraphs import application, run, running, wait_until
from gnuradio import apgt, blocks, gr, gr_unittest, qtgui
from PyQt5 import QtGui, QtWidgets, sip


def report(taps, sample_index=0, first_delay=0, paths=(), **facts):
    """Each path is a delay, a power and a Doppler."""
    facts = pmt.to_pmt(dict(facts, first_delay=first_delay))
    values = dict(sample_index=pmt.from_uint64(sample_index),
                  path_gain=pmt.make_c32vector(len(paths), 1),
                  path_id=pmt.init_f64vector(len(paths), list(range(7, 7 + len(paths)))))
    for key, column in zip(("path_delay", "path_power_db", "path_doppler"), zip(*paths)):
        values[key] = pmt.init_f64vector(len(column), column)
    for key, value in values.items():
        facts = pmt.dict_add(facts, pmt.intern(key), value)
    return pmt.cons(facts, pmt.init_c32vector(len(taps), taps))


def stems(curve):
    delays, heights = curve.getData()
    return dict(zip(delays[1::2].tolist(), np.round(heights[1::2], 1).tolist()))


class qa_channel_scope(gr_unittest.TestCase):
    def setUp(self):
        application()
        self.scope = apgt.channel_scope("Test")
        self.widget = self.scope.widget()
        self.widget.resize(900, 600)
        self.widget.show()
        self.addCleanup(self.widget.hide)
        self.top = gr.top_block()
        self.top.msg_connect(apgt.tap_error(), "error", self.scope, "error")

    def post(self, port, *messages):
        for message in messages:
            self.scope.to_basic_block()._post(pmt.intern(port), message)

    def table(self):
        table = self.widget.table
        return [[table.item(row, column).text() for column in range(3)]
                for row in range(table.rowCount())]

    def test_it_shows_a_report_in_real_units(self):
        with running(self.top):
            self.post("truth", report([0, 0, 1], 4000), report([0, 0.5], 8192), report([1], 9000))
            self.post("error", report([0], error_db=-31.0))
            self.post("report", report(
                [0, 0, 0, 1, 0, 0.1j] + [0] * 50, 8176, -2, sample_rate=2e6, locked=True,
                snr_db=24.96, delay_spread=1e-7, paths=[(0.5e-6, 0, 3), (1.5e-6, -20, -4)]))
            wait_until(lambda: self.table() and self.widget.legend.isVisible())
        self.assertEqual(stems(self.widget.profile.estimate), {1: 0, 3: -20})
        self.assertEqual(stems(self.widget.profile.truth), {1: -6})
        axis = self.widget.profile.getAxis("bottom")
        self.assertEqual((axis.labelText, axis.scale), ("Delay (µs)", 0.5))
        self.assertEqual(self.table(), [["0.50", "0.0", "+3.0"], ["1.50", "-20.0", "-4.0"]])
        self.assertEqual(self.widget.table.item(1, 3).text(), "8")
        self.assertEqual(self.widget.lock.text(), "LOCKED")
        self.assertIn("25.0", self.widget.readouts["SNR"].text())
        self.assertFalse(self.widget.readouts["Cancellation"].isVisible())
        self.assertEqual(self.widget.trend.curve.getData()[1].tolist(), [-31])
        self.assertAlmostEqual(self.widget.waterfall.image.image[-1, 5], -20, 3)

    def test_it_says_when_the_delays_are_unresolved(self):
        with running(self.top):
            self.post("report", report([1], locked=True, resolved=False, paths=[(0, 0, 0)]))
            wait_until(self.table)
        self.assertEqual(self.widget.lock.text(), "UNRESOLVED")

    def test_a_lone_tap_among_a_million_is_drawn_from_few_points(self):
        taps = np.full(1 << 20, 0.01)
        taps[777_777] = 1
        with running(self.top):
            self.post("report", report(taps))
            wait_until(lambda: stems(self.widget.profile.estimate))
            drawn = stems(self.widget.profile.estimate)
            self.assertEqual(drawn[777_777], 0)
            self.assertLess(len(drawn), 500)
            self.assertEqual(self.widget.waterfall.image.image.max(), 0)
            self.widget.profile.setXRange(777_770, 777_790)
            wait_until(lambda: 777_778 in stems(self.widget.profile.estimate))

    def test_a_flood_of_reports_ends_with_the_last_one_shown(self):
        with running(self.top):
            self.post("report", *[report([1, 0], n) for n in range(3000)], report([0, 1], 3000))
            wait_until(lambda: stems(self.widget.profile.estimate) == {1: 0})

    def test_a_flood_on_one_port_does_not_starve_another(self):
        flood = apgt.channel_simulator_ff([0], report_interval=1)
        self.top.connect(blocks.null_source(4), flood, blocks.null_sink(4))
        self.top.msg_connect(flood, "report", self.scope, "truth")
        with running(self.top):
            for delay in range(3):
                self.post("report", report([0] * delay + [1]))
                wait_until(lambda: stems(self.widget.profile.estimate) == {delay: 0})

    def test_it_outlives_what_is_not_a_report(self):
        odd = [pmt.PMT_T, pmt.cons(pmt.PMT_T, pmt.PMT_T), report([]),
               pmt.cons(pmt.PMT_T, pmt.cdr(report([1]))),
               report([np.nan]), report([1e30]), report([0]), report([1], snr_db="high"),
               report([1], sample_rate=0.0), report([1], first_delay=np.nan),
               report([1, 1], 5, paths=[(np.nan, np.inf, 0), (1e99, -np.inf, 0)], snr_db=np.inf)]
        for message in odd:
            for handler in (self.scope._on_truth, self.scope._on_error, self.scope._on_report):
                handler(message)
                self.widget.refresh()
                self.widget.grab()
        self.scope._on_report(report([0, 0, 1]))
        self.widget.refresh()
        self.assertEqual(stems(self.widget.profile.estimate), {2: 0})

    def test_bad_arguments_are_named(self):
        for name in ("range_db", "sample_rate", "bandwidth", "view"):
            with self.assertRaisesRegex(ValueError, name):
                apgt.channel_scope(**{name: -1})

    def test_the_module_loads_no_display_until_asked(self):
        printed = run(sys.executable, "-c", "import sys; from gnuradio import apgt\n"
                      "print('PyQt5' in sys.modules, 'matplotlib' in sys.modules)\n"
                      "try: apgt.channel_scope()\nexcept RuntimeError as error: print(error)")
        self.assertRegex(printed, "False False\n.*needs a QApplication")


class qa_vector_sink(gr_unittest.TestCase):
    def test_one_report_shows_in_the_stock_sink(self):
        application()
        top, profile = gr.top_block(), apgt.delay_profile(64, floor_db=-60)
        sink = qtgui.vector_sink_f(64, 0, 1, "", "", "", 1, None)
        sink.set_y_axis(-60, 0)
        sink.set_update_time(0.01)
        sink.set_line_color(0, "red")
        sink.set_line_width(0, 3)
        window = sip.wrapinstance(sink.qwidget(), QtWidgets.QWidget)
        window.resize(400, 300)
        top.connect(profile, sink)

        def height_of_line():
            image = window.grab().toImage()
            rows = [y for y in range(image.height())
                    if image.pixelColor(image.width() // 2, y) == QtGui.QColor("red")]
            return 1 - np.mean(rows) / image.height() if rows else np.nan

        with running(top):
            for level, low, high in [(0.3, 0.7, 0.9), (0.003, 0.1, 0.35)]:
                # The sink ignores whatever comes sooner than its update time after the last.
                time.sleep(0.05)
                profile._post(pmt.intern("report"), report([level] * 64))
                wait_until(lambda: low < height_of_line() < high)


if __name__ == "__main__":
    gr_unittest.main()
