#!/bin/bash
# SPDX-License-Identifier: GPL-3.0-or-later
# use.sh PYTHON: uses an installed gr-apgt in every way, from the current folder.
set -euxo pipefail
python=$1
here=$(dirname "$0")

"$python" - <<'PYTHON'
import inspect
from pathlib import Path

import numpy as np
from gnuradio import apgt, gr
from gnuradio.grc.core.platform import Platform

sent = np.random.default_rng(0).standard_normal(50_000)
np.save("sent.npy", sent)
np.save("received.npy", np.roll(sent, 100))
assert apgt.channel_scope and apgt.log_sink_c
assert (Path(apgt.__file__).parent / "apgt_python.pyi").is_file()

later = "install_prefix" in inspect.signature(Platform.Config).parameters
companion = Platform(version=gr.version(), prefs=gr.prefs(),
                     **({"install_prefix": gr.prefix()} if later else {}))
companion.build_library()
for name, category in (("apgt_channel_estimator", "Channel Estimation"),
                       ("apgt_align", "Channel Estimation"),
                       ("apgt_ofdm_estimator", "OFDM"),
                       ("apgt_log_sink", "Displays and Logs")):
    assert companion.blocks[name].category == ["APGT", category], name
PYTHON
apgt estimate sent.npy received.npy --plot channel.png | grep -E '^ +100\.00 '
apgt demo --no-window --seconds 1
"$python" -m gnuradio.apgt experiments --help >/dev/null

cmake -S "$here" -B consumer --log-level=WARNING
cmake --build consumer
consumer/library
consumer/blocks
eval "cc '$here/library.c' $(pkg-config --cflags --libs apgt) -o library"
eval "c++ '$here/blocks.cc' $(pkg-config --cflags --libs gnuradio-apgt) -o blocks"
./library
./blocks
