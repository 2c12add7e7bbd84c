"""A recipe while it is being made, with what the choice of its channels has found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._conversion.units import Input, calibration_of, range_fault, rate_fault
from szcorpus.ingest._edf.file import Channel, Edf
from szcorpus.ingest._options import Options


class Term(NamedTuple):
    """One side of a stored channel's difference."""

    source_name: str
    input: int | None
    """Its index in the recipe's inputs, or None for the reference electrode, which is zero."""


@dataclass
class RecipeDraft:
    edf: Edf
    listed: Sequence[ListedChannel]
    recipe: Recipe
    options: Options
    duplicates: list[str] = field(default_factory=list)
    without_range: list[Channel] = field(default_factory=list)
    factors: dict[tuple[str, str | None], float] = field(default_factory=dict)

    def use(self, indexes: Sequence[int], name: str) -> Term:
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
        return Term(channel.label, len(self.recipe.inputs) - 1)

    def too_few(self, message: str) -> Exception:
        names = first_few((channel.label for channel in self.edf.channels), 8)
        return self.edf.refusal("too-few-channels", f"{message}; its labels are {names}")
