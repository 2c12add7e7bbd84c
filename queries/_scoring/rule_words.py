"""The scoring rules as a reader would say them."""

from collections.abc import Mapping
from typing import Any

_NUMBERS = {
    "sample_rate": "labels are sampled at {:g} Hz",
    "merge_gap": "events less than {:g} s apart are merged",
    "max_duration": "those over {:g} s are split",
    "tolerance_before": "a detection may come {:g} s before a seizure",
    "tolerance_after": "it may come {:g} s after the seizure",
    "min_overlap": "it must cover more than {:.4g} of that time",
    "epoch": "epochs last {:g} s",
    "beta": "a false alarm has the weight {:g}",
    "atwv_tolerance": "a detection may be off by {:g} s",
    "duration_tolerance": "an answer's duration may be off by {:g} s",
}
_CHOICES: dict[str, dict[Any, str]] = {
    "grid": {
        "floor": "times are rounded down",
        "majority": "a sample is seizure if most of it is",
        "none": "times are exact",
    },
    "pooled": {True: "counts are summed over subjects", False: "rates are averaged over subjects"},
    "min_overlap": {0: "any overlap counts"},
    "duration_tolerance": {0: "an answer must have its recording's duration"},
}


def in_words(rules: Mapping[str, Any]) -> list[str]:
    """A clause for each rule."""
    return [
        _CHOICES.get(name, {}).get(rules[name]) or _NUMBERS[name].format(rules[name])
        for name in dict.fromkeys(["grid", *_NUMBERS, "pooled"])
        if name in rules
    ]
