# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads recordings, tracks the channel between them, and stores what was found.

The data goes from `readers` through `run` to `results`; `command` joins them. The public faces of
this package are the subcommands and the log sink block.
"""
