"""The scoring methods and their parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

from szcorpus._annotations.tsv import LONGEST_S
from szcorpus._errors import choice, warn
from szcorpus._parameters import Flag, Number, OneOf, checked_parameters
from szcorpus._text.decoding import as_list

_GRID = ("grid", "sample_rate")
_EVENT = ("merge_gap", "max_duration", "tolerance_before", "tolerance_after", "min_overlap")
METHODS = {
    "event": (*_GRID, *_EVENT),
    "sample": _GRID,
    "ovlp": (),
    "epch": ("epoch",),
    "taes": (),
    "dpal": (),
    "atwv": ("beta", "atwv_tolerance"),
}
"""Each method, with the parameters that are its own."""
SZCORE = ("event", "sample")
SZCORE_RATES = {
    "sensitivity": "sensitivity",
    "precision": "precision",
    "f1": "f1",
    "fpRate": "fp_per_day",
}
"""Our name for each rate in szcore-evaluation's JSON."""

_NEDC_TICKS_PER_S = 10_000


class _Capped:
    """A time may be infinite, and then counts as one that is longer than any recording."""

    def checked(self, name: str, seconds: float) -> float:
        return min(seconds, LONGEST_S)


_Seconds = Annotated[float, Number(0, may_be_text=True), _Capped()]


@dataclass(frozen=True)
class Rules:
    """Times are in seconds. The defaults are those of szcore-evaluation and NEDC eval."""

    grid: Annotated[str, OneOf("grid", ("floor", "majority", "none"))] = "floor"
    sample_rate: Annotated[float, Number(1e-3, 1e5, may_be_text=True)] = 1.0
    merge_gap: _Seconds = 90.0
    max_duration: Annotated[float, Number(1e-3, may_be_text=True), _Capped()] = 300.0
    tolerance_before: _Seconds = 30.0
    tolerance_after: _Seconds = 60.0
    min_overlap: Annotated[float, Number(0, 1, may_be_text=True)] = 0.0
    epoch: Annotated[float, Number(1e-4, LONGEST_S, may_be_text=True)] = 0.25
    beta: Annotated[float, Number(0, 1e12, may_be_text=True)] = 999.9
    atwv_tolerance: _Seconds = 0.0
    duration_tolerance: _Seconds = 0.0
    pooled: Annotated[bool | None, Flag()] = None
    """None takes each method's own habit: by subject for SzCORE's two, pooled for the others."""

    def changed(self, changes: Mapping[str, Any]) -> "Rules":
        """These rules with other values, which are checked. None leaves a value as it is."""
        return replace(self, **checked_parameters(Rules, changes, "scoring parameter"))

    def of(self, method: str) -> dict[str, Any]:
        """What decides this method's figures, as it is stored beside them."""
        values = {name: getattr(self, name) for name in (*METHODS[method], "duration_tolerance")}
        if method == "sample" and self.grid == "none":  # samples need a grid
            values["grid"] = "floor"
        return values | {"pooled": method not in SZCORE if self.pooled is None else self.pooled}

    def in_ticks(self, method: str) -> dict[str, Any]:
        """The values that the method's SQL binds. Times are whole ticks, which add up exactly."""
        values: dict[str, Any] = asdict(self) | {"ticks_per_s": _NEDC_TICKS_PER_S}
        values["timeline"] = "grid_units" if method in SZCORE else "nedc_units"
        if method in SZCORE:
            grid = self.of(method)["grid"]
            rate = 1e6 if grid == "none" else self.sample_rate
            # About a microsecond, and such that half a sample and four decimals are whole ticks.
            width = 1 if grid == "none" else 10_000 * max(1, round(100 / rate))
            values |= {"grid_events": grid, "exact": grid == "none", "rate": rate, "width": width}
            values["ticks_per_s"] = rate * width
        for name in (*_EVENT[:4], "atwv_tolerance"):
            values[name] = round(values[name] * values["ticks_per_s"])
        return values | {"epoch": round(self.epoch * _NEDC_TICKS_PER_S, 6)}


def warn_of_idle_rules(rules: Rules, methods: Iterable[str]) -> None:
    """No score is wrong for it, and one set of rules may serve several calls, so it is no error."""
    chosen = set(methods)
    read = {name for method in chosen for name in METHODS[method]}
    if rules.grid == "none" and "sample" not in chosen:
        read.discard("sample_rate")
    unread = {name for names in METHODS.values() for name in names} - read
    idle = [name for name in sorted(unread) if getattr(rules, name) != getattr(Rules, name)]
    if idle:
        warn(f"{', '.join(idle)}: no effect on {', '.join(sorted(chosen))} scoring; see --method")


def method_names(methods: str | Iterable[str]) -> tuple[str, ...]:
    """From a list, a text with commas, or `all`."""
    names = [name.lower() for name in as_list(methods)]
    for name in names or [""]:
        choice("scoring method", name, [*METHODS, "all"])
    return tuple(METHODS) if "all" in names else tuple(dict.fromkeys(names))
