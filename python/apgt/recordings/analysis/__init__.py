# SPDX-License-Identifier: GPL-3.0-or-later
"""From the taps of a whole run to its delay profile, its paths and their fading.

Times are in samples and frequencies in cycles per sample. docs/statistics.md has the method.
"""
