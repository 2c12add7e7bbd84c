"""The user's options for reading a reference or a hypothesis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

from szcorpus._annotations.events import Types
from szcorpus._annotations.meanings import Meanings
from szcorpus._errors import UsageError

EVERY_ROW = "none"
"""The value of `--type-column` which says that every row is a seizure."""


@dataclass(frozen=True)
class ReadOptions:
    types: Types = field(default_factory=Types)
    is_reference: bool = False
    type_column: str | None = None
    """The column that says which rows are seizures: with types, flags or probabilities."""
    threshold: float | None = None
    rate: float | None = None
    """The sampling rate of masks and arrays, in Hz."""
    keeps_probabilities: bool = False
    """Whether a table's column of probabilities is used without being named, as for a run."""
    ingest_meanings: Meanings | None = None
    """Set only by ingest, which can leave time unlabelled where scoring has to refuse."""
    levels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """What a BIDS sidecar says of the values of each column."""
    causal: bool = False
    """Whether a value counts only from the end of its window."""
    has_event_settings: bool = False
    """Whether events are to be smoothed or merged, so that a mask is read as probabilities."""
    kinds: dict[str, str] = field(default_factory=dict, init=False, repr=False, compare=False)
    """A cache of the type of each text that needs no pairing."""

    def __post_init__(self) -> None:
        if not (self.type_column is None or isinstance(self.type_column, str)):
            raise UsageError(f"{self.flag} is {self.type_column!r}, expected a column's name")
        if self.threshold is None:
            return
        if not (isinstance(self.threshold, Real) and math.isfinite(self.threshold)):
            raise UsageError(f"threshold is {self.threshold!r}, expected a number")
        if not self.keeps_probabilities:
            self.refuse_unused_threshold()

    def refuse_unused_threshold(self) -> None:
        if self.threshold is not None and self.type_column is None:
            raise UsageError("a threshold needs --type-column, for the column of probabilities")

    @cached_property
    def meanings(self) -> Meanings:
        return self.ingest_meanings or Meanings(self.types)

    @property
    def role(self) -> str:
        return "reference" if self.is_reference else "hypothesis"

    @property
    def flag(self) -> str:
        is_scoring_reference = self.is_reference and not self.ingest_meanings
        return "--reference-type-column" if is_scoring_reference else "--type-column"

    def refuse_columns(self, shown: str) -> None:
        """Refuse a type column, for an input that has no named columns."""
        if self.type_column is not None:
            raise UsageError(f"{shown}: it has no named columns, so {self.flag} cannot choose one")
