# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of stored results, made without a tracker."""

import json
from pathlib import Path

import numpy as np


def store_taps(name, taps, sample_index, first_delay=0, **arrays):
    """With only the arrays of the first release, unless more are given."""
    count = len(taps)
    np.savez_compressed(name, **{
        "format_version": 1, "sample_rate": 2e6, "taps": taps, "sample_index": sample_index,
        "first_delay": np.broadcast_to(first_delay, count), "bulk_delay": np.zeros(count),
        "locked": np.ones(count, bool), **arrays})
    return name


def store_model(name, paths, **figures):
    """Each path is its delay, power, K-factor, Doppler shift and Doppler spread."""
    keys = "delay", "power_db", "k_factor", "doppler_shift", "doppler_spread"
    Path(name).write_text(json.dumps({"format_version": 1, "sample_rate": 2e6, **figures,
                                      "paths": [dict(zip(keys, path)) for path in paths]}))
    return name


def store_channel():
    """Paths at 0 and 10 us, under the names that the blocks and the examples start with."""
    taps = np.zeros((2, 32), np.float32)
    taps[:, [0, 20]] = 1, 0.5
    store_taps("taps.npz", taps, [0, 1000])
    store_model("found.json", [(0, 0, 20, 0, 1), (10e-6, -6, 20, 0, 1)])
