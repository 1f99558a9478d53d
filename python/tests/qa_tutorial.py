# SPDX-License-Identifier: GPL-3.0-or-later
"""The tutorial's commands and flowgraphs do what the page says, and the manual lists every page."""

import os
import re
import shlex
import sys

import numpy as np
from flowgraphs import ROOT, load_example, run, running, wait_until
from gnuradio import gr_unittest
from scratch import ScratchTest

PAGE = (ROOT / "docs/tutorial.md").read_text()
# These need a person or a radio. The flowgraphs have other tests.
NOT_RUN = ["tools/run bash", "rtl_sdr -f 227.36M -s 2048000 -g 30 -n 4096000 dab.cu8", "apgt demo",
           "gnuradio-companion", "grcc -r tutorial_transmit.grc", "grcc -r tutorial_record.grc",
           "grcc -r replayed_channel.grc"]


def fenced(language):
    return re.findall(rf"```{language}\n *(.*?)\n *```", PAGE, re.DOTALL)


def figure(name, text):
    return float(re.search(rf"^{name}  +(-?[\d.]+)", text, re.MULTILINE)[1])


def paths(text):
    """The excess delay and the power of each."""
    return np.loadtxt(text.split("Doppler (Hz)\n")[1].split("\n\n")[0].splitlines(), usecols=(1, 2))


class qa_tutorial(ScratchTest):
    def test_the_commands_print_what_the_page_shows(self):
        commands = fenced("sh")
        self.assertEqual([command for command in commands if command in NOT_RUN], NOT_RUN)
        script = [f'apgt() {{ {shlex.quote(sys.executable)} -m gnuradio.apgt "$@"; }}',
                  *(command for command in commands if command not in NOT_RUN)]
        printed = run("bash", "-ec", "\n".join(script), cwd=ROOT,
                      env={**os.environ, "HOME": str(self.folder)})
        listen, waveform, estimate = fenced("text")
        heard, printed = printed.split("Wrote echoes.png")
        for text in heard, listen:
            strong = paths(text)[paths(text)[:, 1] > paths(text)[:, 1].max() - 18]
            np.testing.assert_allclose(np.diff(strong[:, 0]), [41, 3.2, 73.8], atol=0.05)
            self.assertAlmostEqual(figure("Clock drift", text), 30, delta=0.5)
        self.assertIn(waveform, printed)
        for name, tolerance in [("Locked", 2), ("Cancellation", 1), ("SNR", 1),
                                ("Carrier offset", 2), ("Clock drift", 0.3), ("Delay spread", 0.1)]:
            self.assertAlmostEqual(figure(name, printed), figure(name, estimate), delta=tolerance)
        for text in printed, estimate:
            np.testing.assert_allclose(paths(text)[:, 0], [0, 5.3, 17.6], atol=0.02)
            np.testing.assert_allclose(paths(text)[:, 1], [-6, -12, -20], atol=1)
        made = self.folder / "sounding"
        for picture in "channel.png", "report.png":
            self.assertEqual((made / picture).read_bytes()[:4], b"\x89PNG")
        self.assertEqual((made / "received.cf32").stat().st_size, 2_000_000 * 8)
        self.assertEqual((made / "wide.cs8").stat().st_size, 100 * 8192 * 2)

    def test_the_first_flowgraph_shows_its_paths(self):
        def found():
            delays = [path.delay * 1e6 for path in top.estimator.paths()]
            return len(delays) == 3 and np.allclose(delays, [10, 42.5, 120], atol=0.05)

        with running(load_example("tutorial_first")) as top:
            wait_until(lambda: top.scope.widget().lock.text() == "LOCKED")
            wait_until(found)

    def test_the_manual_lists_every_page(self):
        index = ROOT / "docs/README.md"
        for page in set(index.parent.glob("*.md")) - {index}:
            self.assertIn(f"]({page.name})", index.read_text())


if __name__ == "__main__":
    gr_unittest.run(qa_tutorial)
