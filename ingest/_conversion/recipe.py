"""How a file's channels become the standard ones, decided before any is converted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import type_of
from szcorpus._signals.montage import AVERAGE, BIPOLAR, ELECTRODES, PAIRS
from szcorpus.ingest._channel_names import Match, match_names
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel, report_references
from szcorpus.ingest._conversion.companions import JoinedEdf
from szcorpus.ingest._conversion.extras import ExtraChannel, ExtraFinder
from szcorpus.ingest._conversion.rows import DeclaredRows, chosen_rows, fill_rows
from szcorpus.ingest._conversion.units import (
    Input,
    UsedChannel,
    calibration_of,
    microvolts_in,
    range_fault,
    rate_fault,
    unit_factors,
)
from szcorpus.ingest._edf.file import Channel, Edf
from szcorpus.ingest._edf.sample_checks import report_ranges
from szcorpus.ingest._options import Options

_NOT_STATED = ("input_names", "reference", "joined", "has_declared_rows")


class StoredChannel(NamedTuple):
    """A stored channel: input `plus` minus input `minus`, where None means zero."""

    name: str
    source_label: str | None = None
    plus: int | None = None
    minus: int | None = None

    @property
    def present(self) -> bool:
        return self.source_label is not None


class _Term(NamedTuple):
    """One side of a stored channel's difference."""

    source_name: str
    input: int | None
    """Its index in the recipe's inputs, or None for the reference electrode, which is zero."""


@dataclass
class Recipe:
    montage: str
    rate_hz: float
    average_missing: bool
    inputs: list[Input] = field(default_factory=list)
    rows: list[StoredChannel] = field(default_factory=list)
    extras: list[ExtraChannel] = field(default_factory=list)
    """These are stored after `rows`, and have their own inputs."""
    input_names: list[str] = field(default_factory=list)
    """The electrode, pair or name that each of `inputs` stands for."""
    reference: str | None = None
    """The electrode that the others were recorded against, if that is known."""
    joined: JoinedEdf | None = None
    """The header that the inputs refer to, if an extra channel is in another file."""
    has_declared_rows: bool = False
    """Whether the rows have their names from the dataset, and not from the file."""

    @property
    def stored_channels(self) -> list[StoredChannel | ExtraChannel]:
        return [*self.rows, *self.extras]

    @property
    def all_inputs(self) -> list[Input]:
        return [*self.inputs, *(extra.input for extra in self.extras if extra.input)]

    def stated(self) -> dict[str, Any]:
        """Return the fields that an array's origin hashes. Empty `extras` are left out."""
        fields = {key: value for key, value in vars(self).items() if key not in _NOT_STATED}
        return {key: value for key, value in fields.items() if key != "extras" or value}


def make_recipe(
    edf: Edf, listed: Sequence[ListedChannel], montage: str, notes: ChannelNotes, options: Options
) -> Recipe:
    """Decide how to convert a file whose channels have the names in `listed`."""
    recipe = Recipe("source" if notes.rows else montage, options.rate, options.average_missing)
    own = edf.recording if isinstance(edf, JoinedEdf) else edf
    maker = _RecipeMaker(own, listed[: len(own.channels)], recipe, options)
    match = maker.match()
    has_electrodes = len(match.electrodes) >= options.min_channels
    has_pairs = match.pair_count >= min(options.min_channels, len(PAIRS))
    is_undecided = options.montage == "auto" and not notes.rows
    if notes.near_ear and is_undecided and not (has_electrodes or has_pairs):
        message = f'its electrodes are placed "{notes.near_ear}"; kept its channels as they are'
        edf.report("note", "source-montage", message)
        recipe.montage = "source"
    is_rereferenced = False
    if notes.rows:
        maker.keep_rows(notes.rows)
    elif recipe.montage == "source":
        maker.keep_source()
        recipe.reference = _reference_of(match, notes.reference)
    elif match.is_bipolar and not (montage == "average" and has_electrodes):
        maker.keep_pairs(match)
    else:
        maker.rereference(match, notes.reference)
        is_rereferenced = True
    has_only_eeg_rows = all(type_of(name, is_extra=False) == "EEG" for name in recipe.input_names)
    maker.calibrate(has_only_eeg_rows if notes.rows else recipe.montage != "source")
    maker.report()
    if options.extra_channels:
        maker.add_extras(edf, listed, match, notes)
    if notes.rows and not options.channels:
        maker.report_left_out()
    if is_rereferenced and len(match.references) < 2:  # otherwise `rereference` has warned
        extras = [extra.input for extra in recipe.extras if extra.less_average]
        indexes = [source.channel for source in (*recipe.inputs, *extras) if source]
        used = [index for index in indexes if index < len(own.channels)]
        report_references(own, maker.listed, used, notes.reference)
    return recipe


def _reference_of(match: Match, listed_reference: str | None) -> str:
    """Return the reference that all electrodes share, or an empty text."""
    if listed_reference and match.references <= {"", "REF"}:
        return listed_reference
    return next(iter(match.references)) if len(match.references) == 1 else ""


@dataclass
class _RecipeMaker:
    edf: Edf
    listed: Sequence[ListedChannel]
    recipe: Recipe
    options: Options
    duplicates: list[str] = field(default_factory=list)
    without_range: list[Channel] = field(default_factory=list)
    factors: dict[tuple[str, str | None], float] = field(default_factory=dict)

    def match(self) -> Match:
        """Find the standard electrodes and pairs. One without a usable range counts as missing."""
        channels = self.edf.channels
        names = [
            "" if channel.is_stand_in else listed.name
            for listed, channel in zip(self.listed, channels, strict=True)
        ]
        match = match_names(names)
        for positions in (*match.electrodes.values(), *match.pairs.values()):
            if calibration_of(channels[positions[0]].limits) is None:
                self.without_range.append(channels[positions[0]])
                names[positions[0]] = ""
        return match_names(names) if self.without_range else match

    def keep_rows(self, rows: DeclaredRows) -> None:
        """Store a dataset's own rows. A file that cannot fill one of them is refused."""
        names = {
            index: self.listed[index].name
            for index, channel in enumerate(self.edf.channels)
            if not (channel.is_annotations or channel.is_stand_in)
        }
        filled = fill_rows(rows, names)
        self.recipe.has_declared_rows = True
        for name in chosen_rows(rows, self.options.channels):
            if name not in filled:
                wanted = " or ".join(f'"{channel}"' for channel in rows[name])
                raise self._too_few(
                    f'no channel is left for the row "{name}", which takes {wanted} (see --rename)'
                )
            self.recipe.rows.append(StoredChannel(name, *self._use(filled[name], name)))

    def keep_source(self) -> None:
        """Store channels as they are: those that `--channels` names, or else all in volts."""
        indexes = self._source_candidates()
        positions = self._indexes_by_name(indexes)
        spellings: dict[str, str] = {}  # of names that differ only in case, the first is kept
        for index in indexes:
            spellings.setdefault(self.listed[index].name.lower(), self.listed[index].name)
        names = self.options.channels or list(spellings.values())
        if not any(name.lower() in positions for name in names):
            raise self._too_few(f"no channel to keep ({first_few(names) or 'none is in volts'})")
        for name in names:
            row = StoredChannel(name)
            if name.lower() in positions:
                row = StoredChannel(name, *self._use(positions[name.lower()], name))
            self.recipe.rows.append(row)

    def _source_candidates(self) -> list[int]:
        """Return the indexes of the channels that can be kept, and report the other signals."""
        if self.options.channels:
            return list(range(len(self.edf.channels)))
        signals = {channel for channel in self.edf.signals if channel.label.strip("-. ")}
        in_volts = self._in_volts(signals)
        indexes = []
        left_out = []
        for index, channel in enumerate(self.edf.channels):
            if channel not in signals:
                continue
            if channel in in_volts and calibration_of(channel.limits) and channel.samples:
                indexes.append(index)
            else:
                left_out.append(channel.label)
        if left_out:
            message = f"left out {first_few(left_out)}, as there is no range in volts"
            self.edf.report("note", "unused-channel", f"{message} (see --channels and --unit)")
        return indexes

    def _in_volts(self, signals: set[Channel]) -> set[Channel]:
        """Return the channels in volts. Those without a unit count with `--unit` or if none is."""
        in_volts = {
            channel
            for channel, listed in zip(self.edf.channels, self.listed, strict=True)
            if microvolts_in(channel.unit or listed.unit)
        }
        if self.options.unit or in_volts.isdisjoint(signals):
            in_volts |= {channel for channel in signals if not channel.unit}
        return in_volts

    def _indexes_by_name(self, indexes: Sequence[int]) -> dict[str, list[int]]:
        """Return the indexes of the channels by their name in lower case."""
        recorded = [index for index in indexes if not self.edf.channels[index].is_stand_in]
        positions: dict[str, list[int]] = {}
        for index in recorded:
            positions.setdefault(self.listed[index].name.lower(), []).append(index)
        if self.options.channels:  # it may also use the name that the header has
            for index in recorded:
                positions.setdefault(self.edf.channels[index].label.lower(), [index])
        return positions

    def keep_pairs(self, match: Match) -> None:
        self._require(match.pair_count, len(PAIRS), "pairs")
        if self.recipe.montage != "bipolar":
            message = "it is bipolar, and is stored as bipolar (--montage bipolar expects that)"
            self.edf.report("warning", "bipolar-source", message)
            self.recipe.montage = "bipolar"
        for name, pair in zip(BIPOLAR, PAIRS, strict=True):
            row = StoredChannel(name)
            if pair in match.pairs:
                row = StoredChannel(name, *self._use(match.pairs[pair], name))
            elif pair in match.reversed_pairs:
                term = self._use(match.reversed_pairs[pair], name)
                row = StoredChannel(name, term.source_name, minus=term.input)
                message = f'negated "{term.source_name}" to give {name}'
                self.edf.report("note", "reversed-pair", message)
            self.recipe.rows.append(row)

    def rereference(self, match: Match, listed_reference: str | None) -> None:
        terms: dict[str, _Term] = {}
        reference = _reference_of(match, listed_reference)
        self.recipe.reference = reference
        if reference in ELECTRODES and reference not in match.electrodes:
            terms[reference] = _Term(reference, None)
            self.edf.report("note", "reference-electrode", f"{reference} is the reference, so 0 µV")
        self._require(len(terms) + len(match.electrodes), len(ELECTRODES), "electrodes")
        for electrode in ELECTRODES:
            if electrode in match.electrodes:
                terms[electrode] = self._use(match.electrodes[electrode], electrode)
        if len(match.references) > 1:
            names = ", ".join(sorted(name or "none given" for name in match.references))
            message = f"its electrodes have different references ({names}); treated them as one"
            self.edf.report("warning", "mixed-references", message)
        if self.recipe.montage == "average":
            self._add_average_rows(terms)
        else:
            self._add_derived_pairs(terms)

    def _add_average_rows(self, terms: dict[str, _Term]) -> None:
        for name, electrode in zip(AVERAGE, ELECTRODES, strict=True):
            source_name, plus = terms.get(electrode, (None, None))
            self.recipe.rows.append(StoredChannel(name, source_name, plus))

    def _add_derived_pairs(self, terms: dict[str, _Term]) -> None:
        self.edf.report("note", "derived-pairs", "it is referential; derived the pairs")
        for name, (first, second) in zip(BIPOLAR, PAIRS, strict=True):
            row = StoredChannel(name)
            if first in terms and second in terms:
                plus, minus = terms[first], terms[second]
                source_name = f"{plus.source_name} - {minus.source_name}"
                row = StoredChannel(name, source_name, plus.input, minus.input)
            self.recipe.rows.append(row)

    def calibrate(self, all_eeg: bool) -> None:
        """Convert the inputs' gains and offsets from their own units to microvolts."""
        edf = self.edf
        inputs = self.recipe.inputs
        if not inputs:
            raise self._too_few("it has no electrode but the reference")
        used = [
            UsedChannel(edf.channels[source.channel], source.gain, self.listed[source.channel].unit)
            for source in inputs
        ]
        report_ranges(edf, [member.channel for member in used])
        factors = unit_factors(edf, used, self.options.unit, all_eeg)
        for index, (member, factor) in enumerate(zip(used, factors, strict=True)):
            inputs[index] = inputs[index].times(factor)
            if inputs[index].is_too_large:
                raise edf.refusal("bad-channel", range_fault(member.channel))
            self.factors[member.channel.unit, member.listed_unit] = factor

    def add_extras(
        self, edf: Edf, listed: Sequence[ListedChannel], match: Match, notes: ChannelNotes
    ) -> None:
        """Add the extra channels. `edf` and `listed` include those of the file's companions."""
        recipe = self.recipe
        if recipe.montage != "source" or notes.rows:
            standard = recipe.montage, match.references, notes.reference, self.factors
            faults = edf.faults if isinstance(edf, JoinedEdf) else []
            recipe.extras = ExtraFinder(edf, listed, self.options, *standard, faults).find_all()
        elif self.options.montage != "source":  # else the user has been warned already
            message = "its channels are kept as they are, so --extra-channels has no effect on it"
            edf.report("warning", "unused-extra", message)
        if isinstance(edf, JoinedEdf):
            used = [edf.channels[source.channel] for source in recipe.all_inputs]
            edf.report_used(used)
            recipe.joined = edf if edf.companions_of(used) else None

    def report_left_out(self) -> None:
        used = {source.channel for source in self.recipe.all_inputs}
        channels = [one for index, one in enumerate(self.edf.channels) if index not in used]
        if labels := [channel.label for channel in channels if not channel.is_annotations]:
            message = f"left out {first_few(labels)}, which no row takes (see --extra-channels)"
            self.edf.report("note", "unused-channel", message)

    def report(self) -> None:
        edf = self.edf
        recipe = self.recipe
        if missing := [row.name.removesuffix("-Avg") for row in recipe.rows if not row.present]:
            averaged = recipe.montage == "average" and recipe.average_missing
            outcome = "zeros enter the average" if averaged else "stored zeros"
            message = f"it lacks {', '.join(missing)}; {outcome} (--rename maps other labels)"
            edf.report("warning", "missing-channel", message)
            if self.without_range and recipe.montage != "source":
                message = f"{range_fault(self.without_range[0])}; left it out"
                edf.report("warning", "bad-channel", message)
        if self.duplicates:
            message = f"more than one channel is {', '.join(self.duplicates)}; took the first"
            edf.report("note", "duplicate-label", message)
        listed = [self.listed[source.channel] for source in recipe.inputs]
        if bad := [channel.name for channel in listed if channel.is_bad]:
            message = f"its channels.tsv marks {first_few(bad)} as bad; treated like any other"
            edf.report("warning", "marked-bad", message)

    def _use(self, indexes: Sequence[int], name: str) -> _Term:
        """Add the first of these source channels to the inputs, as the electrode or pair `name`."""
        edf = self.edf
        channel = edf.channels[indexes[0]]
        if len(indexes) > 1:
            self.duplicates.append(f'"{channel.label}"')
        if (calibration := calibration_of(channel.limits)) is None:
            raise edf.refusal("bad-channel", range_fault(channel))
        if fault := rate_fault(edf, channel):
            raise edf.refusal("bad-channel", fault)
        self.recipe.inputs.append(Input(indexes[0], *calibration))
        self.recipe.input_names.append(name)
        return _Term(channel.label, len(self.recipe.inputs) - 1)

    def _require(self, count: int, total: int, what: str) -> None:
        least = min(self.options.min_channels, total)
        if count >= least:
            return
        if self.without_range:
            raise self.edf.refusal("bad-channel", range_fault(self.without_range[0]))
        raise self._too_few(
            f"it has {count} of the {total} {what} and needs {least} (see --rename, "
            "--min-channels, and --montage source for other montages)"
        )

    def _too_few(self, message: str) -> Exception:
        names = first_few((channel.label for channel in self.edf.channels), 8)
        return self.edf.refusal("too-few-channels", f"{message}; its labels are {names}")
