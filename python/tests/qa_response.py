# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt response`, on Touchstone files as instruments write them and on arrays of CSI."""

import importlib.util
import json
import re
import unittest
from pathlib import Path

import numpy as np
from gnuradio import gr_unittest
from scipy import io

from estimating import EstimateTest, noise

FREQUENCIES = np.linspace(1e6, 31e6, 101)
# A joint at 40 m and a break at 123 m, with a velocity factor of 0.66.
DELAYS = 2 * np.array([40, 123]) / (0.66 * 299_792_458)
S11 = np.exp(-2j * np.pi * np.outer(FREQUENCIES, DELAYS)) @ [0.1, -0.5] + 0.005 * noise(1, 101)
S21 = 0.25 * np.exp(-1j * np.pi * FREQUENCIES * DELAYS[1]) + 0.005 * noise(2, 101)
FORMS = {"RI": lambda s: (s.real, s.imag), "MA": lambda s: (abs(s), np.angle(s, True)),
         "DB": lambda s: (20 * np.log10(abs(s)), np.angle(s, True))}


def lines(form, unit, *parameters):
    table = np.array([FREQUENCIES / unit, *(part for s in parameters for part in FORMS[form](s))])
    return ["\t".join(f"{value:.7E}" for value in row) for row in table.T]


def table(summary):
    return np.array([row.split() for row in re.findall(r"^ +-?\d.*", summary, re.M)], float)


needs_scikit_rf = unittest.skipUnless(importlib.util.find_spec("skrf"), "scikit-rf is optional")


class qa_response(EstimateTest):
    command, outputs = "response", ["--paths", "out.csv", "--statistics", "out.json"]

    def faults(self, name, content, *options):
        return table(self.estimate(str(self.write(name, content)), "--velocity-factor", "0.66",
                                   *options))[:, 1:]

    @needs_scikit_rf
    def test_a_cable_shows_its_faults_however_the_file_is_written(self):
        plain = lines("RI", 1, S11)
        for name, content in [
            ("a.s1p", "\n".join(["# Hz S RI R 50", *plain])),
            ("B.S1P", "\r\n".join(["! 25 \xb0C", "#GHZ S MA R 50.0 ! port 1", "",
                                   *lines("MA", 1e9, S11), "\x1a"]).encode("latin-1")),
            ("c.s1p", "\r".join(["# r 75 db khz", *lines("DB", 1e3, S11)]).encode("utf-16")),
            ("d.s1p", "\n".join(["\ufeff#", *lines("MA", 1e9, S11)])),
            ("gap.s1p", "\n".join(["# Hz S RI R 50", *plain[:40], *plain[48:]])),
            ("e.s2p", "\n".join(["# MHz S RI R 50", *lines("RI", 1e6, S11, *[0 * S21] * 3)])),
        ]:
            with self.subTest(name):
                np.testing.assert_allclose(self.faults(name, content), [[-20, 40], [-6, 123]],
                                           atol=0.15)

    @needs_scikit_rf
    def test_a_two_port_gives_its_transmission_unless_told(self):
        content = "\n".join(["# MHz S DB R 50", *lines("DB", 1e6, S11, S21, 0.1 * S11, S11),
                             "! noise", "1 2 0.5 30 0.4"])
        np.testing.assert_allclose(self.faults("a.s2p", content, *self.outputs, "--plot", "a.svg"),
                                   [[-12, 123]], atol=0.15)
        self.assertIn("Distance (m)", Path("a.svg").read_text())
        found = json.loads(Path("out.json").read_text())
        self.assertAlmostEqual(found["first_path_delay"], DELAYS[1] / 2, delta=1e-9)
        np.testing.assert_allclose(self.faults("a.s2p", content, "--parameter", "s22",
                                               "--range-db", "10"), [[-6, 123]], atol=0.15)

    def test_csi_with_a_timing_and_a_phase_for_each_packet(self):
        rng, carriers = np.random.default_rng(3), np.r_[-26:0, 1:27]
        delays = np.array([-9, -5.7, -1.4]) + rng.uniform(-2, 2, (20, 1, 1))
        rows = np.exp(-2j * np.pi * (carriers[:, None] * delays / 64 + rng.random((20, 1, 1))))
        rows = rows @ [0.7, 1, 0.3] + 0.2 * noise(4, 20 * 52).reshape(20, 52)
        rows[7] = np.nan
        np.save("whole.npy", np.pad(np.insert(rows, 26, 0, axis=1), ((0, 0), (6, 5))))
        io.savemat("columns.mat", {"csi": rows.T})
        rows.astype(np.complex64).tofile("raw.cf32")
        listed = ["--carriers=-26:-1,1:26", "--spacing", "312.5k"]
        for arguments in (["whole.npy", "--sample-rate", "20M"], ["columns.mat", *listed],
                          ["raw.cf32", *listed]):
            with self.subTest(arguments[0]):
                found = table(self.estimate(*arguments))
                np.testing.assert_allclose(found[:, 0], 50 * delays[0, 0], atol=5)
                np.testing.assert_allclose(found[:, 1], [-3.1, 0, -10.5], atol=0.4)

    @needs_scikit_rf
    def test_a_wrong_or_cut_file_is_named_and_nothing_is_lost(self):
        self.write("out.csv", "earlier")
        head, rows = "# MHz S RI R 50", lines("RI", 1e6, S11)
        for code, words, content in [
            (3, "line 102 has 2 numbers.*cut short", [head, *rows[:-1], rows[-1][:20]]),
            (3, "no option line", rows), (3, "no data", [head]),
            (3, "Z-parameters", ["# MHz Z RI R 50", *rows]),
            (3, "option 'thz'", ["# THz S RI R 50", *rows]),
            (3, "line 2.*decimal point", [head, *(row.replace(".", ",") for row in rows)]),
            (3, "must rise", [head, *rows[::-1]]), (3, "from 8 to", [head, *rows[:5]]),
            (3, "linear sweep", [head, *(f"{1.05 ** n} 1 0" for n in range(99))]),
            (5, "no path", [head, *lines("RI", 1e6, noise(5, 101))]),
        ]:
            with self.subTest(words):
                self.refuse(code, words, str(self.write("bad.s1p", "\n".join(content))))
        self.refuse(2, "has 1 port", "bad.s1p", "--parameter", "S21")
        np.save("real.npy", np.ones((3, 52)))
        np.save("csi.npy", np.ones((3, 52), complex))
        self.refuse(3, "must be complex", "real.npy")
        self.refuse(2, "lists 56", "csi.npy", "--carriers=-28:-1,1:28")
        self.refuse(2, "give --spacing", "csi.npy", "--velocity-factor", "1")


if __name__ == "__main__":
    gr_unittest.run(qa_response)
