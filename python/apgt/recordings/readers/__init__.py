# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens recordings, whatever their format, as streams of samples."""
