"""How a table is declared, and the columns that several tables have."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Type = Literal["VARCHAR", "BIGINT", "DOUBLE", "BOOLEAN", "TIMESTAMP", "FLOAT[]", "BIGINT[]"]


class Column(NamedTuple):
    name: str
    type: Type
    description: str
    unit: str = ""
    since: int = 1
    """The format version that added it. In an older folder it reads as null."""
    in_fingerprint: bool = True
    """False if it can differ between two builds that give the same results."""


@dataclass(frozen=True)
class Table:
    """A table whose rows are stored as `<area>/<folder>/<file>`."""

    name: str
    area: str
    description: str
    columns: tuple[Column, ...]
    since: int = 1
    """The format version that added it. In an older folder it reads as empty."""
    in_fingerprint: bool = True
    """False if no result depends on it."""
    is_bookkeeping: bool = False
    """True if it is stored in the sub-folder `bookkeeping`, which DVC takes as one output."""

    @property
    def file(self) -> str:
        """Its path within a corpus folder."""
        name = f"{self.name}.parquet"
        return f"bookkeeping/{name}" if self.is_bookkeeping else name

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


DATASET = Column("dataset", "VARCHAR", "The dataset's name in this corpus")
SUBJECT = Column("subject", "VARCHAR", "The source's own name for the person")
RECORDING = Column("recording_id", "VARCHAR", "Dataset and source stem, as `chbmit/chb01_03`")
RUN = Column("run", "VARCHAR", "The run's name")
ONSET = Column("onset_s", "DOUBLE", "Start, from the recording's first sample", "s")
LENGTH = Column("duration_s", "DOUBLE", "Length of the event", "s")
START = Column("start_s", "DOUBLE", "Start of the span", "s")
STOP = Column("stop_s", "DOUBLE", "End of the span (exclusive)", "s")
CONFIDENCE = Column("confidence", "DOUBLE", "From 0 to 1, where the source gives one")
METHOD = Column("method", "VARCHAR", "The scoring method")
TRAINED_ON_TEST = Column(
    "trained_on_test",
    "VARCHAR",
    "`yes`, `no` or `not stated`: whether it was trained on the data that it is tested on",
    since=2,
)
COUNTS = (
    Column("tp", "DOUBLE", "True positives"),
    Column("fp", "DOUBLE", "False positives"),
    Column("fn", "DOUBLE", "False negatives"),
)

RATES = ("sensitivity", "precision", "f1", "fp_per_day")
TRACE = (
    RECORDING,
    Column("start_s", "BIGINT", "The first second", "s"),
    Column("probabilities", "FLOAT[]", "The probability of seizure in each second"),
)
