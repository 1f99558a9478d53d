# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives Python 3.10 what the tests use of 3.11. Importing flowgraphs or scratch imports this."""

import contextlib
import os
import sys
import unittest


def _enter(manager, add_cleanup):
    stack = contextlib.ExitStack()
    add_cleanup(stack.close)
    return stack.enter_context(manager)


@contextlib.contextmanager
def _chdir(folder):
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


if sys.version_info < (3, 11):
    contextlib.chdir = _chdir
    unittest.TestCase.enterContext = lambda self, manager: _enter(manager, self.addCleanup)
    unittest.TestCase.enterClassContext = classmethod(
        lambda cls, manager: _enter(manager, cls.addClassCleanup))
