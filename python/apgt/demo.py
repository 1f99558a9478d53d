# SPDX-License-Identifier: GPL-3.0-or-later
"""Watch the estimator track a simulated fading channel."""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Callable, Optional, Sequence

import numpy as np
from gnuradio import blocks, gr

from . import apgt_python as apgt
from .reports import read_report

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QWidget

SAMPLE_RATE = 1e6
NUM_TAPS = 256
DELAYS = [12e-6, 37.4e-6, 70.8e-6, 109.5e-6, 163.2e-6, 221.7e-6]
POWERS_DB = [-3, -6, -8, -11, -14, -17]
DOPPLER = 2
SNR_DB = 25
# Samples that the estimator gets to find the channel before its error is averaged.
SETTLING = 50_000


class Tracking(gr.top_block):
    """QPSK through the simulator into the estimator: for so many samples, or in real time."""

    def __init__(self, samples: Optional[int]) -> None:
        super().__init__("apgt demo")
        symbols = np.exp(0.5j * np.pi * (np.random.default_rng(1).integers(4, size=1 << 16) + 0.5))
        source = blocks.vector_source_c(symbols.tolist(), repeat=True)
        pace = (blocks.throttle(gr.sizeof_gr_complex, SAMPLE_RATE) if samples is None
                else blocks.head(gr.sizeof_gr_complex, samples))
        self.channel = apgt.channel_simulator_cc(DELAYS, POWERS_DB, sample_rate=SAMPLE_RATE,
                                                 doppler=DOPPLER, snr_db=SNR_DB, seed=1)
        self.estimator = apgt.channel_estimator_cc(NUM_TAPS, sample_rate=SAMPLE_RATE)
        self.error = apgt.tap_error(SETTLING)
        self.connect(source, pace, self.channel, (self.estimator, 1))
        self.connect(pace, self.estimator, blocks.null_sink(gr.sizeof_gr_complex))
        self.msg_connect(self.estimator, "report", self.error, "report")
        self.msg_connect(self.channel, "report", self.error, "truth")

    def feed(self, report: gr.basic_block, truth: gr.basic_block, error: gr.basic_block,
             ports: Sequence[str]) -> None:
        """Send the estimates, the true taps and the errors to one port each."""
        self.msg_connect(self.estimator, "report", report, ports[0])
        self.msg_connect(self.channel, "report", truth, ports[1])
        self.msg_connect(self.error, "error", error, ports[2])

    def summary(self) -> str:
        return (f"Tracking error: {self.error.mean_error_db():.1f} dB "
                f"(estimated against true taps, over {self.error.count()} reports)")


def has_display() -> bool:
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return False
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False
    # Qt aborts the whole process when a display does not answer, so another process asks.
    probe = ("import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
             "from PyQt5.QtWidgets import QApplication; QApplication([])")
    return subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0


def make_window(top: Tracking) -> "QWidget":
    from PyQt5 import QtCore, QtWidgets

    from .scope import channel_scope

    scope = top.scope = channel_scope("Tracking a fading channel")
    top.feed(scope, scope, scope, ["report", "truth", "error"])
    controls = QtWidgets.QHBoxLayout()

    def add_slider(text: str, low: int, high: int, value: int,
                   setter: Callable[[float], None]) -> None:
        label = QtWidgets.QLabel(text.format(value))
        label.setMinimumWidth(label.fontMetrics().horizontalAdvance(text.format(1000)))
        slider = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal)
        slider.setRange(low, high)
        slider.setValue(value)
        slider.valueChanged.connect(setter)
        slider.valueChanged.connect(lambda new: label.setText(text.format(new)))
        controls.addWidget(label)
        controls.addWidget(slider)
        controls.addSpacing(16)

    add_slider("Doppler: {} Hz", 0, 200, DOPPLER, top.channel.set_doppler)
    add_slider("SNR: {} dB", -10, 50, SNR_DB, top.channel.set_snr_db)
    freeze = QtWidgets.QCheckBox("Freeze the estimator")
    freeze.toggled.connect(top.estimator.set_frozen)
    controls.addWidget(freeze)

    window = QtWidgets.QWidget()
    window.setWindowTitle("gr-apgt demo")
    layout = QtWidgets.QVBoxLayout(window)
    layout.addWidget(scope.widget(), 1)
    layout.addLayout(controls)
    return window


def run_in_window(seconds: Optional[float]) -> None:
    from PyQt5 import QtCore, QtWidgets

    application = QtWidgets.QApplication(["apgt demo"])
    top = Tracking(None)
    window = make_window(top)
    window.show()
    signal.signal(signal.SIGINT, lambda *_: application.quit())
    if seconds is not None:
        QtCore.QTimer.singleShot(round(1000 * seconds), application.quit)
    top.start()
    application.exec_()
    top.stop()
    top.wait()
    if top.error.count():
        print(top.summary())


def save_plot(path: Path, reports: blocks.message_debug, truths: blocks.message_debug,
              errors: blocks.message_debug) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), constrained_layout=True)
    profile, trend = figure.subplots(2)
    for store, style in [(truths, dict(label="True", color="tab:orange", linewidth=4, alpha=0.5)),
                         (reports, dict(label="Estimated", color="tab:blue", linewidth=1))]:
        report = read_report(store.get_message(store.num_messages() - 1))
        delays = (report.first_delay + np.arange(len(report.taps))) / SAMPLE_RATE
        profile.vlines(1e6 * delays, -200, 20 * np.log10(np.abs(report.taps) + 1e-9), **style)
    profile.set(title="Taps at the end of the run", xlabel="Delay (µs)", ylabel="Power (dB)",
                ylim=(-50, 5))
    profile.legend()
    points = [read_report(errors.get_message(i)) for i in range(errors.num_messages())]
    trend.plot([point.sample_index / SAMPLE_RATE for point in points],
               [point.taps[0] for point in points])
    trend.set(title="Estimated against true taps", xlabel="Time (s)", ylabel="Error (dB)")
    trend.grid(alpha=0.3)
    figure.savefig(path)


def run_headless(seconds: float, plot: Path) -> int:
    top = Tracking(round(seconds * SAMPLE_RATE))
    reports, truths, errors = (blocks.message_debug() for _ in range(3))
    top.feed(reports, truths, errors, ["store"] * 3)
    print(f"Tracking {len(DELAYS)} fading paths in {NUM_TAPS} taps for {seconds:g} s at "
          f"{SAMPLE_RATE / 1e6:g} MS/s, with {DOPPLER} Hz Doppler and {SNR_DB} dB SNR")
    top.run()
    print(f"{'Delay (us)':>12}{'Power (dB)':>12}")
    for path in top.estimator.paths():
        print(f"{path.delay * 1e6:12.2f}{path.power_db:12.1f}")
    print(top.summary())
    try:
        save_plot(plot, reports, truths, errors)
    except (OSError, ValueError) as error:
        print(f"apgt demo: cannot save the plot as {plot}: {error}", file=sys.stderr)
        return 1
    print(f"Saved the plot as {plot.resolve()}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="apgt demo", description=f"{__doc__} It opens a window where there is a display, and "
        "otherwise prints the tracking error and saves a plot.")
    parser.add_argument("--no-window", action="store_true", help="do without the window")
    parser.add_argument("--plot", type=Path, metavar="FILE",
                        help="do without the window, and save the plot here "
                        "(default: apgt-demo.png)")
    parser.add_argument("--seconds", type=float,
                        help="stop after so much signal (default: 2, or in a window never)")
    options = parser.parse_args(argv)
    # Every report of a run without a window is held in memory.
    if options.seconds is not None and not 0.1 <= options.seconds <= 100:
        parser.error(f"--seconds is {options.seconds:g}; it must be from 0.1 to 100")
    if options.no_window or options.plot or not has_display():
        return run_headless(options.seconds or 2, options.plot or Path("apgt-demo.png"))
    run_in_window(options.seconds)
    return 0
