# SPDX-License-Identifier: GPL-3.0-or-later
"""tools/install-packages on imitations of apt and dpkg, which are all that its PATH reaches."""

import shutil
import subprocess
from pathlib import Path

from gnuradio import gr_unittest

from scratch import ScratchTest

TOOLS = Path(__file__).resolve().parents[2] / "tools"
# As on a new machine, nothing is on offer before the update. A name that is only mentioned by other
# packages has no candidate.
IMITATIONS = {
    "id": 'echo "$USER_ID"',
    "dpkg-query": '''for name; do [[ " $INSTALLED " != *" $name "* ]] || printf "installed "; done
                     exit 1''',
    "apt-cache": '''[[ -e updated && " $OFFERED " == *" $2 "* ]] && version=3.1 || version="(none)"
                    printf "%s:\\n  Installed: (none)\\n  Candidate: %s\\n" "$2" "$version"''',
    "apt-get": '''[[ $* != *update ]] || exec true >updated
                  words="$*"; echo "${words#*--no-install-recommends }" >asked'''}


class qa_install_packages(ScratchTest):
    def setUp(self):
        super().setUp()
        for name, script in IMITATIONS.items():
            self.write(name, f"#!/bin/bash\n{script}\n").chmod(0o755)
        for name in "dirname", "sed", "tr", "env", "true":
            (self.folder / name).symlink_to(shutil.which(name))
        shutil.copy(TOOLS / "install-packages", self.folder)
        self.write("packages.txt", "some  plain new|old\n")

    def install(self, group="some", installed="", offered="", user=0):
        return subprocess.run(
            [self.folder / "install-packages", group], cwd=self.folder, text=True,
            capture_output=True, env={"PATH": str(self.folder), "INSTALLED": installed,
                                      "OFFERED": offered, "USER_ID": str(user)})

    def asked(self, **system):
        done = self.install(**system)
        self.assertEqual(done.returncode, 0, done.stderr)
        record = self.folder / "asked"
        return record.read_text().split() if record.exists() else []

    def test_the_first_name_on_offer_is_chosen(self):
        self.assertEqual(self.asked(offered="old new"), ["plain", "new"])

    def test_the_choice_follows_the_update(self):
        self.assertEqual(self.asked(offered="old"), ["plain", "old"])

    def test_apt_is_left_to_refuse_what_is_not_on_offer(self):
        self.assertEqual(self.asked(installed="plain"), ["new"])

    def test_any_installed_name_is_enough(self):
        self.assertEqual(self.asked(installed="plain old", offered="new"), [])
        self.assertNotIn("updated", self.listing())

    def test_volk_is_found_under_either_name(self):
        shutil.copy(TOOLS / "packages.txt", self.folder)
        for name in "libvolk2-dev", "libvolk-dev":
            asked = self.asked(group="library", offered=name)
            self.assertEqual([package for package in asked if "volk" in package], [name])

    def test_a_user_without_sudo_is_told_what_to_run(self):
        self.write("updated", "")
        done = self.install(offered="old", user=1000)
        self.assertEqual(done.returncode, 1)
        self.assertIn("apt-get install plain old\n", done.stderr)

    def test_an_unknown_group_is_refused(self):
        done = self.install(group="other")
        self.assertEqual(done.returncode, 2)
        self.assertIn("no group 'other'", done.stderr)


if __name__ == "__main__":
    gr_unittest.run(qa_install_packages)
