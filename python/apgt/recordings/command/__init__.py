# SPDX-License-Identifier: GPL-3.0-or-later
"""The subcommands that work on recordings, one to a file, and what they share.

`arguments` has their options, `inputs` opens what those name, and `terminal` has the progress bar
and the exit codes. A subcommand has a main(argv), and a line in `apgt/__main__.py`.
"""
