# SPDX-License-Identifier: GPL-3.0-or-later
"""One line on why there is no lock, or on why a lock may mislead."""

from typing import Optional

from ..recordings.run.settings import LEAD
from ..reports import AlignStatus, Report

NO_REPORTS = "No reports yet. Are samples arriving on both inputs?"
BAD_SAMPLES = "Most samples on an input are NaN, infinite or far too large."
SILENT = "No signal on the received input."
NO_REFERENCE = "No signal on the reference input."
NO_MATCH = "No match yet. Are the inputs swapped, or is Align needed?"
NO_TRAINING = "Waiting for a clear training. Check the signal, the sequence and its tag."
NO_PILOTS = "No match yet. Check the signal, the pilots and the symbol timing."
SEARCHING = "No match yet. Check both inputs, and Align's Max Delay and Max Offset."
ALIGNED_ONLY = "Align has a match, but the tracker has none yet. Is its span long enough?"
SWAPPED = "Received leads the reference. If they started together, the inputs are swapped."
UNRESOLVED = "The reference does not fix the delays, so the paths may lie elsewhere."
TOO_FAST = "The channel changes too fast to follow, so Doppler reads too low."
NO_PATHS = "This block reports taps only. For Doppler, use the Channel Estimator or APGT."

# Samples by which a path may lead without suspicion. GNU Radio's Channel Model leads by 3.
_USUAL_LEAD = 3.5


def hint(report: Optional[Report], align: Optional[AlignStatus]) -> str:
    """Empty when there is nothing to say."""
    if report and report.locked:
        return _doubt(report, align)
    if report and report.locked is not None:
        return _cause(report, align)
    if not align:
        return "" if report else NO_REPORTS
    if not align.locked:
        return BAD_SAMPLES if _mostly_bad(None, align) else SEARCHING
    return SWAPPED if align.alignment.delay + LEAD < -_USUAL_LEAD else ""


def _is_ofdm(report: Report) -> bool:
    return report.unambiguous_span is not None


def _mostly_bad(report: Optional[Report], align: Optional[AlignStatus]) -> bool:
    return bool(report and 2 * report.bad_samples > report.sample_index
                or align and 2 * align.bad_samples > align.alignment.sample_index)


def _cause(report: Report, align: Optional[AlignStatus]) -> str:
    if _mostly_bad(report, align):
        return BAD_SAMPLES
    if _is_ofdm(report):
        return NO_PILOTS
    if report.sps:
        return NO_TRAINING
    # Of any signal, even noise, the estimator takes off a little DC, unless it is stuck.
    if report.received_power == 0 or report.cancellation_db == 0 and report.sparsity is None:
        return SILENT
    if not align:
        return NO_REFERENCE if report.reference_power == 0 else NO_MATCH
    return ALIGNED_ONLY if align.locked else SEARCHING


def _doubt(report: Report, align: Optional[AlignStatus]) -> str:
    if report.resolved is False:
        return UNRESOLVED
    if report.doppler_in_range is False:
        return TOO_FAST
    # A receiver's delays count from its FFT window or its tag, which may lie anywhere.
    if not report.paths or _is_ofdm(report) or report.sps:
        return ""
    strongest = max(report.paths, key=lambda path: path.power_db)
    delay = strongest.delay * report.sample_rate + (align.alignment.delay if align else 0)
    return SWAPPED if delay < -_USUAL_LEAD else ""
