"""The error for a file that ingest refuses."""

from szcorpus._errors import SzcorpusError


class RefusedError(SzcorpusError):
    """One source file cannot be used. It becomes an `error` finding, and ingest continues."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message
