"""How a file's channels become the standard ones, decided before any is converted."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from szcorpus.ingest._conversion.companions import JoinedEdf
from szcorpus.ingest._conversion.extras import ExtraChannel
from szcorpus.ingest._conversion.units import Input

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
