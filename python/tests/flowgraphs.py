# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiling and running Companion flowgraphs in tests.

    with running(load_example("fading_channel")) as top:
        wait_until(lambda: top.tap_error.count() >= 50)
"""

import contextlib
import functools
import gc
import os
import runpy
import subprocess
import tempfile
import time
from pathlib import Path

import backports  # noqa: F401

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
os.environ.setdefault("GRC_BLOCKS_PATH", str(ROOT / "grc"))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


def run(*command, **options):
    """Runs a program to its end, and returns what it printed. A failure shows all of that."""
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, timeout=600, **options)
    if done.returncode != 0:
        raise AssertionError(f"{command} ended with {done.returncode}:\n{done.stdout}")
    return done.stdout


def grcc(folder, *flowgraphs):
    run("grcc", "-o", folder, *flowgraphs)


@functools.cache
def application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def instantiate(script, **parameters):
    """The top block of a generated script, not yet started."""
    application()
    return runpy.run_path(str(script))[script.stem](**parameters)


def load_example(name, **parameters):
    """The top block of examples/<name>.grc, whose id must be name. Its blocks are attributes."""
    with tempfile.TemporaryDirectory() as folder:
        grcc(folder, EXAMPLES / f"{name}.grc")
        return instantiate(Path(folder) / f"{name}.py", **parameters)


@contextlib.contextmanager
def running(top):
    # Earlier tests' windows must not be collected in the middle of a paint, or by a block's thread.
    gc.collect()
    if hasattr(top, "show"):
        top.show()
    top.start()
    try:
        yield top
    finally:
        top.stop()
        top.wait()
        if hasattr(top, "hide"):
            top.hide()


def wait_until(condition, patience=120):
    """Lets the displays draw until condition() holds. patience only ends a test that hangs."""
    deadline = time.monotonic() + patience
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError("the flowgraph never got there")
        application().processEvents()
        time.sleep(0.005)
