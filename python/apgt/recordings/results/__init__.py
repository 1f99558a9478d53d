# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run leaves: its files, its picture and its summary."""
