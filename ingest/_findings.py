"""What ingest corrected, assumed or refused."""

from typing import Literal, NamedTuple

from szcorpus._errors import SzcorpusError

Severity = Literal["note", "warning", "error"]


class Finding(NamedTuple):
    severity: Severity
    code: str
    message: str
    stem: str | None = None
    """The recording's name within the dataset, or None for the dataset as a whole."""


class RefusedError(SzcorpusError):
    """One source file cannot be used. It becomes an `error` finding and the others go on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message
