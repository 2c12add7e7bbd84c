"""The parameters of `preprocess`, which the manifest records."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from szcorpus._errors import UsageError
from szcorpus._parameters import (
    Flag,
    Kind,
    Names,
    Number,
    OneOf,
    StoredNames,
    checked_parameters,
    group,
    parameter,
    parameters_of,
)
from szcorpus._signals.derive import Montage, as_montage
from szcorpus._text.decoding import as_list
from szcorpus.ingest._options import RATES_HZ

MAINS = "mains"
LOWEST_EDGE_HZ = 0.01
"""A high-pass filter at this frequency is 330 s long."""

MOST_UPSAMPLING = 32
MOST_NOTCHES = 200

_FREQUENCY = Number(LOWEST_EDGE_HZ, RATES_HZ[1], may_be_text=True)


class Band(Kind):
    """A low and a high edge. Either may be empty."""

    metavar = "LOW,HIGH"

    def checked(self, name: str, value: Any) -> tuple[float | None, float | None]:
        edges = value.split(",") if isinstance(value, str) else value
        edges = list(edges) if isinstance(edges, Iterable) else []
        if len(edges) != 2:
            raise UsageError(f"band is {value!r}, expected LOW,HIGH in Hz, such as 0.5,40")
        low = self._edge("the band's low edge", edges[0])
        high = self._edge("the band's high edge", edges[1])
        if (low is None and high is None) or (low or 0) >= (high or math.inf):
            raise UsageError(f"band is {value!r}, expected a low edge that is below the high one")
        return low, high

    def limits(self) -> str:
        return _FREQUENCY.limits()

    def _edge(self, name: str, edge: Any) -> float | None:
        is_open = edge is None or str(edge).strip().lower() in ("", "none", "0", "0.0", "inf")
        return None if is_open else _FREQUENCY.checked(name, edge)


class Notches(Names):
    metavar = "HZ,...|mains"

    def checked(self, name: str, value: Any) -> tuple[float | str, ...]:
        notches = [
            MAINS if text.lower() == MAINS else _FREQUENCY.checked(name, text)
            for text in as_list(value)
        ]
        distinct = tuple(dict.fromkeys(notches))
        if len(distinct) > MOST_NOTCHES:
            raise UsageError(f"{name} has {len(distinct):,} values, expected {self.limits()}")
        return distinct

    def limits(self) -> str:
        return f"up to {MOST_NOTCHES} values"


class _Pairs(Names):
    metavar = "A-B,..."

    def checked(self, name: str, value: Any) -> Montage | None:
        pairs = as_montage(value)
        if isinstance(pairs, str):
            raise UsageError(f'pairs is "{value}", expected pairs such as Fp1-F7,F7-T3')
        return pairs


@dataclass(frozen=True)
class Preprocessing:
    rate: float | None = parameter(
        None,
        Number(*RATES_HZ),
        f"Resample to this rate, at most {MOST_UPSAMPLING} times the stored one.",
        unit="Hz",
    )
    band: tuple[float | None, float | None] | None = parameter(
        None, Band(), "Keep this band of frequencies. Either edge may be empty.", unit="Hz"
    )
    notch: tuple[float | str, ...] = parameter(
        (), Notches(), "Remove these frequencies. `mains` is the dataset's power line.", unit="Hz"
    )
    montage: str | None = parameter(
        None, OneOf("montage", ("average", "bipolar", "tcp")), "Derive this montage."
    )
    pairs: tuple[str, ...] | None = parameter(
        None, _Pairs(), "Derive these pairs of electrodes instead of a montage."
    )
    scale: str | None = parameter(
        None,
        OneOf("scale", ("zscore", "robust")),
        "Scale each channel of a recording by its mean and SD, or by its median and IQR.",
    )
    clip: float | None = parameter(
        None, Number(0.1, 1e6), "Limit the values to plus and minus this number, after scaling."
    )
    causal: bool = parameter(
        False,
        Flag(),
        "Filter, resample and scale from past samples alone, as a live detector must.",
        since=3,
    )
    compress: bool = parameter(
        True,
        Flag(),
        "Compress the signal. An uncompressed signal needs more disk space, but loads faster.",
        flag="--compress/--no-compress",
    )

    @property
    def wanted_montage(self) -> Montage | None:
        return self.pairs or self.montage

    def stored(self) -> dict[str, Any]:
        """Return the settings as manifests and hashes hold them."""
        declared = parameters_of(Preprocessing)
        return {key: value for key, value in vars(self).items() if declared[key].is_stored(value)}


@group
class PreprocessOptions:
    dataset: tuple[str, ...] | None = parameter(
        None, StoredNames(), "The datasets to use.", unset="all"
    )


def preprocessing_from(parameters: dict[str, Any]) -> Preprocessing:
    montage = parameters.get("montage")
    if montage is not None and not isinstance(as_montage(montage), str):
        if parameters.get("pairs") is not None:
            raise UsageError("give either a montage or pairs")
        parameters = parameters | {"montage": None, "pairs": montage}
    settings = Preprocessing(**checked_parameters(Preprocessing, parameters))
    if settings.montage and settings.pairs:
        raise UsageError("give either a montage or pairs")
    if settings.pairs and len(set(settings.pairs)) < len(settings.pairs):
        raise UsageError(f"a pair is given twice among {', '.join(settings.pairs)}")
    return settings
