# SPDX-License-Identifier: GPL-3.0-or-later
"""A block's report as Python values. lib/blocks/support/report.h defines its keys."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, Callable, NamedTuple, Optional

import numpy as np
import pmt
from numpy.typing import NDArray

from .apgt_python import report_taps


class Path(NamedTuple):
    delay: float
    gain: complex
    power_db: float
    doppler: float
    id: Optional[int] = None


@dataclass(frozen=True)
class Report:
    """What a block does not know is None, or empty."""

    sample_index: int
    first_delay: int
    taps: NDArray[Any]
    sample_rate: float = 1.0
    locked: Optional[bool] = None
    snr_db: Optional[float] = None
    cancellation_db: Optional[float] = None
    delay_spread: Optional[float] = None
    paths: tuple[Path, ...] = ()
    resolved: Optional[bool] = None
    doppler_in_range: Optional[bool] = None
    bad_samples: int = 0
    unambiguous_span: Optional[float] = None
    reference_power: Optional[float] = None
    received_power: Optional[float] = None
    sps: Optional[int] = None
    reference_bandwidth: Optional[float] = None
    tracker: Optional[str] = None
    rule: Optional[str] = None
    sparsity: Optional[int] = None


@dataclass(frozen=True)
class Alignment:
    """What the align block did to the reference, in samples and cycles per sample."""

    delay: float = 0.0
    carrier_offset: float = 0.0
    drift_ppm: float = 0.0
    sample_index: int = 0

    def at(self, sample_index: int) -> "Alignment":
        """As it stands at another sample, if it keeps drifting as it does."""
        drifted = 1e-6 * self.drift_ppm * (sample_index - self.sample_index)
        return replace(self, delay=self.delay + drifted, sample_index=sample_index)


class AlignStatus(NamedTuple):
    """All that the align block reports."""

    alignment: Alignment
    locked: bool
    sample_rate: float
    bad_samples: int


def _fact(facts: Any, key: str, convert: Callable[[Any], Any], default: Any = None) -> Any:
    try:
        value = pmt.dict_ref(facts, pmt.intern(key), pmt.PMT_NIL)
        return default if pmt.is_null(value) else convert(value)
    except (ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise ValueError(f"a report's {key} has the wrong type") from error


def _sample_rate(facts: Any) -> float:
    rate: float = _fact(facts, "sample_rate", pmt.to_double, 1.0)
    if not 0 < rate < math.inf:
        raise ValueError(f"a report's sample_rate is {rate}; it must be above 0")
    return rate


def _path_ids(vector: Any) -> list[int]:
    return [int(number) for number in pmt.f64vector_elements(vector)]


def read_report(message: Any) -> Report:
    """Raises ValueError for a message that is not a tracker's report."""
    if not (pmt.is_pair(message) and pmt.is_dict(pmt.car(message))):
        raise ValueError("a report must be a PDU")
    taps = report_taps(message)
    fact = functools.partial(_fact, pmt.car(message))
    sample_index = fact("sample_index", pmt.to_uint64)
    first_delay = fact("first_delay", pmt.to_long, 0)
    if sample_index is None or sample_index >= 2 ** 63 or abs(first_delay) >= 2 ** 31:
        raise ValueError("a report must have a sample_index below 2**63, and a first_delay "
                         "within 2**31")
    if len(taps) == 0 or not np.isfinite(taps).all():
        raise ValueError("a report must have taps, all of them finite")
    columns = (fact("path_delay", pmt.f64vector_elements, ()),
               fact("path_gain", pmt.c32vector_elements, ()),
               fact("path_power_db", pmt.f64vector_elements, ()),
               fact("path_doppler", pmt.f64vector_elements, ()))
    ids = fact("path_id", _path_ids, [None] * len(columns[0]))
    if len(set(map(len, (*columns, ids)))) > 1 or not np.isfinite(columns).all():
        raise ValueError("a report's path vectors must be finite and have one length")
    return Report(sample_index, first_delay, taps, _sample_rate(pmt.car(message)),
                  fact("locked", pmt.to_bool), fact("snr_db", pmt.to_double),
                  fact("cancellation_db", pmt.to_double), fact("delay_spread", pmt.to_double),
                  tuple(map(Path, *columns, ids)), fact("resolved", pmt.to_bool),
                  fact("doppler_in_range", pmt.to_bool), fact("bad_samples", pmt.to_uint64, 0),
                  fact("unambiguous_span", pmt.to_double), fact("reference_power", pmt.to_double),
                  fact("received_power", pmt.to_double), fact("sps", pmt.to_long),
                  fact("reference_bandwidth", pmt.to_double),
                  fact("tracker", pmt.symbol_to_string), fact("rule", pmt.symbol_to_string),
                  fact("sparsity", pmt.to_long))


def read_alignment(message: Any) -> Optional[Alignment]:
    """The align block's report, or None for any other message."""
    if not pmt.is_dict(message) or _fact(message, "carrier_offset", pmt.to_double) is None:
        return None
    fact = functools.partial(_fact, message, convert=pmt.to_double, default=0.0)
    return Alignment(fact("delay"), fact("carrier_offset") / _sample_rate(message),
                     fact("drift_ppm"), _fact(message, "sample_index", pmt.to_uint64, 0))


def read_align_status(message: Any) -> AlignStatus:
    """Raises ValueError for a message that is not the align block's report."""
    alignment = read_alignment(message)
    if alignment is None:
        raise ValueError("a report must be a PDU, or the align block's dict")
    if not np.isfinite([alignment.delay, alignment.carrier_offset, alignment.drift_ppm]).all():
        raise ValueError("a report's delay, carrier_offset and drift_ppm must be finite")
    return AlignStatus(alignment, _fact(message, "locked", pmt.to_bool, False),
                       _sample_rate(message), _fact(message, "bad_samples", pmt.to_uint64, 0))
