"""The scoring methods and their parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from szcorpus._errors import choice, warn
from szcorpus._parameters import Flag, Number, OneOf, checked_parameters, parameter, parameters_of
from szcorpus._text.decoding import as_list
from szcorpus._text.numbers import LONGEST_S

METHODS = ("event", "sample", "ovlp", "epch", "taes", "dpal", "atwv", "seizeit2")
SZCORE = ("event", "sample")
SZCORE_RATES = {
    "sensitivity": "sensitivity",
    "precision": "precision",
    "f1": "f1",
    "fpRate": "fp_per_day",
}
"""Our name for each rate in szcore-evaluation's JSON."""

_NEDC_TICKS_PER_S = 10_000


class _Time(Number):
    """Seconds that the SQL gets as whole ticks. Infinity means longer than any recording."""

    def __init__(self, least: float = 0) -> None:
        super().__init__(least, may_be_text=True)

    def checked(self, name: str, value: Any) -> float:
        return min(super().checked(name, value), LONGEST_S)


@dataclass(frozen=True)
class Rules:
    """The defaults are those of szcore-evaluation and NEDC eval."""

    grid: str = parameter(
        "floor",
        OneOf("grid", ("floor", "majority", "none")),
        "How times are rounded to samples.",
        used_by=SZCORE,
        words={
            "floor": "times are rounded down",
            "majority": "a sample is seizure if most of it is",
            "none": "times are exact",
        },
    )
    sample_rate: float = parameter(
        1.0,
        Number(1e-3, 1e5, may_be_text=True),
        "The rate at which labels are sampled.",
        unit="Hz",
        used_by=SZCORE,
        words="labels are sampled at {:g} Hz",
    )
    merge_gap: float = parameter(
        90.0,
        _Time(),
        "Merge events that are less than this far apart.",
        unit="s",
        used_by=("event",),
        words="events less than {:g} s apart are merged",
    )
    max_duration: float = parameter(
        300.0,
        _Time(1e-3),
        "Split events that are longer than this.",
        unit="s",
        used_by=("event",),
        words="those over {:g} s are split",
    )
    tolerance_before: float = parameter(
        30.0,
        _Time(),
        "Accept a detection this long before a seizure.",
        unit="s",
        used_by=("event",),
        words="a detection may come {:g} s before a seizure",
    )
    tolerance_after: float = parameter(
        60.0,
        _Time(),
        "Accept a detection this long after a seizure.",
        unit="s",
        used_by=("event",),
        words="it may come {:g} s after the seizure",
    )
    min_overlap: float = parameter(
        0.0,
        Number(0, 1, may_be_text=True),
        "Detections must cover more than this share of a seizure with its tolerances.",
        used_by=("event",),
        words={0: "any overlap counts", ...: "it must cover more than {:.4g} of that time"},
    )
    epoch: float = parameter(
        0.25,
        Number(1e-4, LONGEST_S, may_be_text=True),
        "The length of an epoch.",
        unit="s",
        used_by=("epch",),
        words="epochs last {:g} s",
    )
    beta: float = parameter(
        999.9,
        Number(0, 1e12, may_be_text=True),
        "The weight of a false alarm.",
        used_by=("atwv",),
        words="a false alarm has the weight {:g}",
    )
    atwv_tolerance: float = parameter(
        0.0,
        _Time(),
        "Widen each seizure by this much at both ends.",
        unit="s",
        used_by=("atwv",),
        words="a detection may be off by {:g} s",
    )
    duration_tolerance: float = parameter(
        0.0,
        _Time(),
        "How much a hypothesis's duration may differ from its recording's.",
        unit="s",
        words={
            0: "an answer must have its recording's duration",
            ...: "an answer's duration may be off by {:g} s",
        },
    )
    pooled: bool | None = parameter(
        None,
        Flag(),
        "Whether to sum the counts of all subjects (pooled), or to average their rates.",
        flag="--pooled/--per-subject",
        unset="average for event and sample, sum for the others",
        words={True: "counts are summed over subjects", False: "rates are averaged over subjects"},
    )

    def changed(self, changes: Mapping[str, Any]) -> "Rules":
        """Return these rules with other values, which are checked. None changes nothing."""
        return replace(self, **checked_parameters(Rules, changes, "scoring parameter"))

    def stored(self) -> dict[str, Any]:
        return {
            name: value for name, value in asdict(self).items() if _RULES[name].is_stored(value)
        }

    def of(self, method: str) -> dict[str, Any]:
        """Return the values that decide this method's figures, as they are stored with them."""
        values = {
            name: value
            for name, value in self.stored().items()
            if method in (_RULES[name].used_by or METHODS)
        }
        if method == "sample" and self.grid == "none":  # samples need a grid
            values["grid"] = "floor"
        return values | {"pooled": method not in SZCORE if self.pooled is None else self.pooled}

    def in_ticks(self, method: str) -> dict[str, Any]:
        """Return the values that the method's SQL binds. Times are ticks, which add up exactly."""
        values: dict[str, Any] = asdict(self) | {"ticks_per_s": _NEDC_TICKS_PER_S}
        values["timeline"] = "grid_units" if method in SZCORE else "nedc_units"
        if method in SZCORE:
            grid = self.of(method)["grid"]
            rate = 1e6 if grid == "none" else self.sample_rate
            # About a microsecond, and such that half a sample and four decimals are whole ticks.
            width = 1 if grid == "none" else 10_000 * max(1, round(100 / rate))
            values |= {"grid_events": grid, "exact": grid == "none", "rate": rate, "width": width}
            values["ticks_per_s"] = rate * width
        for name, rule in _RULES.items():
            if isinstance(rule.kind, _Time) and rule.used_by:
                values[name] = round(values[name] * values["ticks_per_s"])
        return values | {"epoch": round(self.epoch * _NEDC_TICKS_PER_S, 6)}


_RULES = parameters_of(Rules)


def in_words(values: Mapping[str, Any]) -> list[str]:
    """Return a clause for each rule, as a reader would say it."""
    clauses = []
    for name, rule in _RULES.items():
        if name in values:
            words = rule.words or f"{name} is {{}}"
            form = words if isinstance(words, str) else words.get(values[name]) or words[...]
            clauses.append(form.format(values[name]))
    return clauses


def warn_of_unused_rules(rules: Rules, methods: Iterable[str]) -> None:
    """Warn of rules that no chosen method reads. One set may serve several calls, so no error."""
    chosen = set(methods)
    unread = {name for name, rule in _RULES.items() if chosen.isdisjoint(rule.used_by or METHODS)}
    if rules.grid == "none" and "sample" not in chosen:
        unread.add("sample_rate")
    idle = [name for name in sorted(unread) if getattr(rules, name) != _RULES[name].default]
    if idle:
        warn(f"{', '.join(idle)}: no effect on {', '.join(sorted(chosen))} scoring; see --method")


def method_names(methods: str | Iterable[str]) -> tuple[str, ...]:
    """Return the methods that a list, a text with commas, or `all` names."""
    names = [name.lower() for name in as_list(methods)]
    for name in names or [""]:
        choice("scoring method", name, [*METHODS, "all"])
    return METHODS if "all" in names else tuple(dict.fromkeys(names))
