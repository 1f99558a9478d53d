# SPDX-License-Identifier: GPL-3.0-or-later
"""Averaging, peak hold, pause and saving, on both scopes."""

import numpy as np
import pmt
from flowgraphs import application
from gnuradio import apgt, gr_unittest
from PyQt5 import QtCore, QtGui
from scratch import ScratchTest


def report(index, taps):
    facts = pmt.to_pmt({"first_delay": 0, "sample_rate": 1e6})
    return pmt.cons(pmt.dict_add(facts, pmt.intern("sample_index"), pmt.from_uint64(index)),
                    pmt.to_pmt(np.array(taps, np.complex64)))


def radar_map(column):
    levels = np.zeros((5, 8), np.float32)
    levels[3, column] = 20
    facts = {"sample_rate": 1e6, "time": 0.5, "direct_delay": 1e-6, "cancellation_db": 40.0,
             "doppler_step": 10.0, "num_taps": 8, "delay": np.array([column * 1e-6]),
             "doppler": np.array([10.0]), "snr_db": np.array([20.0])}
    return pmt.cons(pmt.to_pmt(facts), pmt.to_pmt(levels.ravel()))


class qa_scope_controls(ScratchTest):
    def open(self, make, **arguments):
        application()
        self.scope = make(**arguments)
        self.widget = self.scope.widget()
        self.widget.show()
        self.addCleanup(self.widget.hide)
        self.index = 0

    def show(self, *rows):
        for taps in rows:
            self.index += 1000
            self.scope._on_report(report(self.index, taps))
            self.widget.refresh()

    def heights(self, curve):
        return curve.getData()[1][1::2]

    def test_the_profile_is_averaged_and_its_peak_is_held(self):
        self.open(apgt.channel_scope, average=4)
        self.widget.controls.buttons["peak_hold"].click()
        self.show([1, 0.1], [0, 0.1], [0, 0.1], [0, 0.1])
        profile = self.widget.profile
        np.testing.assert_allclose(self.heights(profile.estimate), [-6.02, -20], atol=0.01)
        np.testing.assert_allclose(self.heights(profile.peak), [0, -20], atol=0.01)
        self.scope.set_peak_hold(False)
        self.widget.controls.average_box.setValue(1)
        self.show([0.1, 0.1])
        self.assertFalse(profile.peak.isVisible() or self.widget.controls.buttons["peak_hold"]
                         .isChecked())
        np.testing.assert_allclose(self.heights(profile.estimate), [-20, -20], atol=0.01)

    def test_a_paused_scope_keeps_and_saves_what_it_shows(self):
        self.open(apgt.channel_scope)
        with self.assertRaisesRegex(ValueError, "no data"):
            self.scope.save(self.folder / "shown.npz")
        self.show([1, 0.1j])
        self.widget.controls.buttons["paused"].click()
        self.show([0.5, 0.5])
        self.scope.save(self.folder / "shown.npz")
        with np.load(self.folder / "shown.npz") as data:
            np.testing.assert_allclose([data["delay"] * 1e6, data["power_db"]], [[0, 1], [0, -20]],
                                       atol=1e-4)
        replay = apgt.channel_replay_cc(self.folder / "shown.npz")
        self.assertAlmostEqual(replay.process(np.ones(999))[-1], 1 + 0.1j, places=5)
        self.scope.set_paused(False)
        self.widget.refresh()
        np.testing.assert_allclose(self.heights(self.widget.profile.estimate), -6.02, atol=0.01)

    def test_the_save_button_asks_for_a_name(self):
        def answer():
            dialog = application().activeModalWidget()
            dialog.selectFile(str(self.folder / "picture"))
            dialog.accept()

        self.open(apgt.channel_scope)
        QtCore.QTimer.singleShot(0, answer)
        self.widget.controls.buttons["save"].click()
        self.assertEqual(QtGui.QImage(str(self.folder / "picture.png")).size(), self.widget.size())
        for name, words in ("x.txt", "png.*npz"), ("no/x.png", "cannot be written"):
            with self.assertRaisesRegex(ValueError, words):
                self.scope.save(self.folder / name)
        self.assertEqual(self.listing(), ["picture.png"])

    def test_the_radar_scope_lists_the_targets_and_holds_their_track(self):
        self.open(apgt.radar_scope, peak_hold=True)
        for message in radar_map(2), report(0, [1]), radar_map(5):
            self.scope._on_map(message)
            self.widget.refresh()
        self.assertEqual([self.widget.table.item(0, column).text() for column in range(4)],
                         ["5.00", "1.20", "+10", "20.0"])
        np.testing.assert_array_equal(np.argwhere(self.widget.image.image > 10), [[3, 2], [3, 5]])


if __name__ == "__main__":
    gr_unittest.run(qa_scope_controls)
