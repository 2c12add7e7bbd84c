"""The caveat of a causal run whose preprocessed signal was made from later samples."""

import math
from collections.abc import Mapping
from typing import Any

from szcorpus._problems import Problem
from szcorpus._store.manifest import Manifest

_FIR_REACH = 1.65
"""MNE's default FIR filter reaches this many seconds each way, over its transition band in Hz."""
_NOTCH_TRANSITION_HZ = 0.5
_RESAMPLING_REACH = 10
"""SciPy's polyphase filter reaches this many samples of the lower rate each way."""


def look_ahead_problems(signal_manifest: Manifest | None) -> list[Problem]:
    """Return the problems of a causal run on this signal. None stands for the ingested signal."""
    if signal_manifest is None or signal_manifest["parameters"].get("causal"):
        return []
    steps = _steps_that_look_ahead(
        signal_manifest["parameters"], signal_manifest.get("source_rate_hz")
    )
    if not steps:
        return []
    signal = signal_manifest["name"].partition("/")[0]
    how = f"looked ahead ({', '.join(steps)})"
    message = f'the run is causal, but the signal "{signal}" {how}'
    outcome = "its latency may be too short; make the signal with `preprocess --causal`"
    return [Problem("looked-ahead", message, outcome, f"it is causal, but its signal {how}")]


def _steps_that_look_ahead(settings: Mapping[str, Any], source_hz: float | None) -> list[str]:
    """Describe each step and its reach. A signal of format 2 does not state its source's rate."""
    source_hz = source_hz or math.inf
    steps = []
    if settings["band"]:
        low, high = settings["band"]
        transitions_hz = []
        if low:
            transitions_hz.append(min(max(low / 4, 2), low))
        if high:
            transitions_hz.append(min(max(high / 4, 2), source_hz / 2 - high))
        steps.append(f"the zero-phase filter by {_FIR_REACH / min(transitions_hz):.3g} s")
    if settings["notch"]:
        steps.append(f"the notch by {_FIR_REACH / _NOTCH_TRANSITION_HZ:.3g} s")
    if settings["rate"] not in (None, source_hz):
        steps.append(f"resampling by {_RESAMPLING_REACH / min(settings['rate'], source_hz):.3g} s")
    if settings["scale"]:
        steps.append("scaling to the end of each recording")
    return steps
