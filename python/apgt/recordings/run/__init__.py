# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns two streams and tracks the channel between them, a report at a time."""
