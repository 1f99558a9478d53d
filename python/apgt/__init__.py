# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse channel estimation for GNU Radio."""

import importlib as _importlib
import typing as _typing

from . import import_failure as _import_failure

try:
    from .apgt_python import *  # noqa: F401, F403
except ImportError as error:
    raise ImportError(_import_failure.explain(error), name=__name__) from error

__version__ = _import_failure.build_facts()["version"]

# What is written in Python loads when it is first used, so that scripts need no Qt.
_PYTHON_BLOCKS = {
    "channel_scope": ".scope",
    "channel_statistics": ".recordings.results.statistics",
    "log_sink_c": ".recordings.results.log_sink",
    "log_sink_f": ".recordings.results.log_sink",
    "ofdm_rx": ".ofdm_receiver",
    "radar_scope": ".scope.radar",
}

if _typing.TYPE_CHECKING:
    from .ofdm_receiver import ofdm_rx as ofdm_rx  # noqa: F401
    from .recordings.results.log_sink import log_sink_c as log_sink_c  # noqa: F401
    from .recordings.results.log_sink import log_sink_f as log_sink_f  # noqa: F401
    from .recordings.results.statistics import channel_statistics as channel_statistics  # noqa
    from .scope import channel_scope as channel_scope  # noqa: F401
    from .scope.radar import radar_scope as radar_scope  # noqa: F401
else:
    def __getattr__(name: str) -> object:
        if name not in _PYTHON_BLOCKS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(_PYTHON_BLOCKS[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *_PYTHON_BLOCKS])
