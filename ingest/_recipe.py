"""How a file's channels become the standard ones, decided from its header alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._montage import AVERAGE, BIPOLAR, ELECTRODES, PAIRS
from szcorpus.ingest._edf import Edf, number
from szcorpus.ingest._labels import Match, match_labels
from szcorpus.ingest._options import MICROVOLTS, RATES_HZ, Options

_UNITS = {name.lower(): factor for name, factor in MICROVOLTS.items()}
_UNITS |= {"microv": 1.0, "microvolt": 1.0, "millivol": 1e3, "volt": 1e6, "volts": 1e6}
_LARGEST_STEP_UV = 1e9
_LIKELY_STEPS_UV = (1e-6, 100)
"""Amplifiers resolve about 0.001 to 10 µV."""


class Input(NamedTuple):
    """A source channel: µV = digital × gain + offset."""

    channel: int
    gain: float
    offset: float


class Row(NamedTuple):
    """A stored channel: input `plus` less input `minus`, where None stands for zero."""

    name: str
    source_label: str | None = None
    plus: int | None = None
    minus: int | None = None

    @property
    def present(self) -> bool:
        return self.source_label is not None


@dataclass
class Recipe:
    montage: str
    rate_hz: float
    average_missing: bool
    inputs: list[Input] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def make_recipe(edf: Edf, labels: Sequence[str], montage: str, options: Options) -> Recipe:
    """`labels` are the file's own, after errata. What is assumed is reported on `edf`."""
    maker = _Maker(edf, Recipe(montage, options.rate, options.average_missing), options)
    if montage == "source":
        maker.keep_source()
    elif (match := match_labels(labels)).is_bipolar:
        maker.keep_pairs(match)
    else:
        maker.rereference(match)
    maker.report()
    return maker.recipe


class _Maker:
    def __init__(self, edf: Edf, recipe: Recipe, options: Options) -> None:
        self.edf, self.recipe, self.options = edf, recipe, options
        self.twins: list[str] = []
        self.unitless: list[str] = []

    def keep_source(self) -> None:
        places: dict[str, list[int]] = {}
        spellings: dict[str, str] = {}
        signals = {c for c in self.edf.channels if c.label.strip("-. ") and not c.is_annotations}
        blanks_count = self.options.unit or not any(_unit(channel.unit) for channel in signals)
        left_out = []
        for index, channel in enumerate(self.edf.channels):
            in_volts = _unit(channel.unit) or (blanks_count and not channel.unit)
            usable = in_volts and _calibration(channel.limits) and channel.samples
            if self.options.channels or (usable and channel in signals):
                spellings.setdefault(channel.label.lower(), channel.label)
                if not channel.is_stand_in:
                    places.setdefault(channel.label.lower(), []).append(index)
            elif channel in signals:
                left_out.append(channel.label)
        if left_out:
            message = f"left out {first_few(left_out)}, for want of a range in volts"
            self.edf.report("note", "unused-channel", f"{message} (see --channels and --unit)")
        names = self.options.channels or list(spellings.values())
        if not any(name.lower() in places for name in names):
            raise self._too_few(f"no channel to keep ({first_few(names) or 'none is in volts'})")
        for name in names:
            indexes = places.get(name.lower())
            self.recipe.rows.append(Row(name, *self._use(indexes)) if indexes else Row(name))

    def keep_pairs(self, match: Match) -> None:
        self._require(len(match.pairs.keys() | match.reversed_pairs.keys()), len(PAIRS), "pairs")
        if self.recipe.montage != "bipolar":
            self.edf.report("warning", "bipolar-source", "it is bipolar, and is stored so")
            self.recipe.montage = "bipolar"
        for name, pair in zip(BIPOLAR, PAIRS, strict=True):
            row = Row(name)
            if pair in match.pairs:
                row = Row(name, *self._use(match.pairs[pair]))
            elif pair in match.reversed_pairs:
                label, minus = self._use(match.reversed_pairs[pair])
                row = Row(name, label, None, minus)
                self.edf.report("note", "reversed-pair", f'negated "{label}" to give {name}')
            self.recipe.rows.append(row)

    def rereference(self, match: Match) -> None:
        found: dict[str, tuple[str, int | None]] = {}
        reference = next(iter(match.references)) if len(match.references) == 1 else ""
        if reference in ELECTRODES and reference not in match.electrodes:
            found[reference] = reference, None
            self.edf.report("note", "reference-electrode", f"{reference} is the reference, so 0 µV")
        self._require(len(found) + len(match.electrodes), len(ELECTRODES), "electrodes")
        found |= {e: self._use(match.electrodes[e]) for e in ELECTRODES if e in match.electrodes}
        if len(match.references) > 1:
            names = ", ".join(sorted(name or "none given" for name in match.references))
            message = f"its electrodes have different references ({names}); treated them as one"
            self.edf.report("warning", "mixed-references", message)
        if self.recipe.montage == "average":
            for name, electrode in zip(AVERAGE, ELECTRODES, strict=True):
                self.recipe.rows.append(Row(name, *found.get(electrode, (None, None))))
            return
        self.edf.report("note", "derived-pairs", "it is referential; derived the pairs")
        for name, (a, b) in zip(BIPOLAR, PAIRS, strict=True):
            row = Row(name)
            if a in found and b in found:
                row = Row(name, f"{found[a][0]} - {found[b][0]}", found[a][1], found[b][1])
            self.recipe.rows.append(row)

    def report(self) -> None:
        edf, recipe = self.edf, self.recipe
        if missing := [row.name.removesuffix("-Avg") for row in recipe.rows if not row.present]:
            averaged = recipe.montage == "average" and recipe.average_missing
            outcome = "zeros enter the average" if averaged else "stored zeros"
            edf.report("warning", "missing-channel", f"it lacks {', '.join(missing)}; {outcome}")
        least, most = _LIKELY_STEPS_UV
        if not any(least < abs(source.gain) < most for source in recipe.inputs):
            step, stated = abs(recipe.inputs[0].gain), edf.channels[recipe.inputs[0].channel].unit
            message = f'its unit "{stated}" makes a digital step {step:.3g} µV, which is unlike EEG'
            edf.report("warning", "doubtful-unit", f"{message}; followed the header")
        if self.twins:
            message = f"more than one channel is {', '.join(self.twins)}; took the first"
            edf.report("note", "duplicate-label", message)
        if self.unitless:
            unit = self.options.unit
            outcome = f"took {unit} as told" if unit else "assumed µV (--unit sets another)"
            message = f"no known unit for {first_few(self.unitless, 3)}; {outcome}"
            edf.report("note" if unit else "warning", "unknown-unit", message)

    def _use(self, indexes: Sequence[int]) -> tuple[str, int]:
        """Add the first of these source channels to the inputs."""
        edf, channel = self.edf, self.edf.channels[indexes[0]]
        if len(indexes) > 1:
            self.twins.append(f'"{channel.label}"')
        if (factor := _unit(channel.unit)) is None:
            self.unitless.append(f'{channel.label} ("{channel.unit}")')
            factor = MICROVOLTS[self.options.unit or "uV"]
        calibration = _calibration(channel.limits)
        if calibration is None or max(map(abs, calibration)) * factor > _LARGEST_STEP_UV:
            ranges = 'physical "{}" to "{}", digital "{}" to "{}"'.format(*channel.limits)
            raise edf.refusal("bad-channel", f'"{channel.label}" has no usable range: {ranges}')
        if not RATES_HZ[0] <= (rate := float(edf.rate_hz(channel))) <= RATES_HZ[1]:
            limits = "{} to {:,} Hz".format(*RATES_HZ)
            raise edf.refusal("bad-channel", f'"{channel.label}" has {rate:g} Hz, not {limits}')
        self.recipe.inputs.append(Input(indexes[0], *(value * factor for value in calibration)))
        return channel.label, len(self.recipe.inputs) - 1

    def _require(self, count: int, total: int, what: str) -> None:
        if count < (least := min(self.options.min_channels, total)):
            raise self._too_few(
                f"it has {count} of the {total} {what} and needs {least} "
                "(see --min-channels, and --montage source for other montages)"
            )

    def _too_few(self, message: str) -> Exception:
        labels = first_few((channel.label for channel in self.edf.channels), 8)
        return self.edf.refusal("too-few-channels", f"{message}; its labels are {labels}")


def _unit(name: str) -> float | None:
    # Micro is also found as Greek mu, and as Shift JIS bytes that were read as Latin-1.
    for micro in ("µ", "μ", "\x83\xca"):
        name = name.replace(micro, "u")
    return _UNITS.get(name.lower())


@lru_cache(maxsize=1024)
def _calibration(limits: tuple[str, ...]) -> tuple[float, float] | None:
    values: list[Fraction] = [value for value in map(number, limits) if value is not None]
    if len(values) < 4 or values[0] == values[1] or values[2] == values[3]:
        return None
    gain = (values[1] - values[0]) / (values[3] - values[2])
    return float(gain), float(values[0] - gain * values[2])
