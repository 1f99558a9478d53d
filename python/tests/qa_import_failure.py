# SPDX-License-Identifier: GPL-3.0-or-later
"""A copy of the package is broken in each known way, and its import must name the cause."""

import shutil
import subprocess
import sys
from pathlib import Path

from gnuradio import apgt, gr_unittest

from scratch import ScratchTest


class qa_import_failure(ScratchTest):
    def setUp(self):
        super().setUp()
        package = self.folder / "gnuradio" / "apgt"
        shutil.copytree(Path(apgt.__file__).parent, package)
        self.bindings = next(package.glob("apgt_python*.so"))

    def patch(self, old, new):
        content = self.bindings.read_bytes()
        self.assertIn(old, content)
        self.bindings.write_bytes(content.replace(old, new))

    def expect(self, words, *options):
        done = subprocess.run([sys.executable, *options, "-c", "from gnuradio import apgt"],
                              env={"PYTHONPATH": str(self.folder), "HOME": str(self.folder)},
                              text=True, capture_output=True)
        self.assertRegex(done.stderr.splitlines()[-1], f"^ImportError: .*{words}")

    def test_not_built(self):
        self.bindings.unlink()
        self.expect("no compiled bindings.*tools/build")

    def test_another_version_of_python(self):
        self.bindings.rename(self.bindings.with_name("apgt_python.cpython-27-other.so"))
        self.expect("wrong Python.*cannot load apgt_python.cpython-27")

    def test_a_python_without_gnu_radio(self):
        self.expect("wrong Python.*does not see GNU Radio", "-S")

    def test_our_library_is_missing(self):
        self.patch(b"libgnuradio-apgt.so.3", b"libgnuradio-apgt.so.0")
        self.expect("libgnuradio-apgt.so.0 is not on the library path.*LD_LIBRARY_PATH")

    def test_gnu_radio_was_upgraded(self):
        self.patch(b"libgnuradio-runtime.so.3", b"libgnuradio-runtime.so.0")
        self.expect("built for GNU Radio 3.*upgraded")

    def test_a_library_of_another_build(self):
        self.patch(b"apgt_instruction_set", b"apgt_instruction_old")
        self.expect("library from another build")

    def test_pybind11_mismatch(self):
        # Modules share their classes only if they agree on this name.
        self.patch(b"__pybind11_internals_v", b"__pybind11_internals_x")
        self.expect("pybind11 mismatch.*gnuradio-config-info --pybind")


if __name__ == "__main__":
    gr_unittest.run(qa_import_failure)
