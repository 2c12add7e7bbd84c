"""What was ignored or assumed in reading a side, and may make its score wrong."""

from dataclasses import dataclass, field
from typing import NamedTuple

from szcorpus._errors import SzcorpusError, counted, first_few, warn


class Doubt(NamedTuple):
    message: str
    outcome: str
    """What is done about it, unless it is an error."""
    caveat: str | None = None
    """What a run keeps. A private site shows it, so it names no file, recording or person, and
    has any text from the input within double quotes."""
    fails_strict: bool = True


class Doubts:
    """Tells the user of each doubt, and collects what a run must keep."""

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self.caveats: list[str] = []
        self.faults: list[str] = []
        """The messages of those that fail `--strict`."""

    def add(self, doubt: Doubt, is_told: bool = False) -> None:
        if doubt.fails_strict:
            if self.strict:
                raise SzcorpusError(doubt.message)
            self.faults.append(doubt.message)
        if not is_told:
            warn(f"{doubt.message}; {doubt.outcome}" if doubt.outcome else doubt.message)
        if doubt.caveat:
            self.caveats.append(doubt.caveat)


@dataclass
class Slips:
    """Faults that stop no file from being read. All files of a side share one warning a kind."""

    confidences: list[str] = field(default_factory=list)
    unscored_rows: list[str] = field(default_factory=list)
    columns: dict[str, Doubt] = field(default_factory=dict)
    """By the column's name, from the first file that has it."""

    def doubts(self, is_reference: bool) -> list[Doubt]:
        doubts = list(self.columns.values())
        if self.confidences:
            caveat = f"{counted(len(self.confidences), 'confidence')} could not be read"
            message = first_few(self.confidences, 1)
            doubts.append(Doubt(message, "taken as unknown", caveat, not is_reference))
        if self.unscored_rows:
            outcome = "passed over, as nothing scores a row that is no seizure"
            doubts.append(Doubt(first_few(self.unscored_rows, 1), outcome, fails_strict=False))
        return doubts
