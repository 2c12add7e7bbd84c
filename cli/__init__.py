"""The command line: arguments in, tables and progress out. Commands import what they need."""

import os
import sys
import warnings
from typing import Any

from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError


def main() -> None:
    """Exit with 0 for success, 1 for bad data or a failed check, and 2 for bad usage."""
    # Nothing here multiplies large matrices, and starting BLAS's threads delays every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from szcorpus.cli._app import app
    from szcorpus.cli._output import tell

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, SzcorpusWarning):
            tell(f"warning: {message}")
        else:
            usual(message, category, *where, **more)

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with warnings.catch_warnings():
        usual, warnings.showwarning = warnings.showwarning, show
        warnings.simplefilter("always", SzcorpusWarning)
        try:
            app(prog_name="szcorpus")
        except SzcorpusError as error:
            tell(f"error: {error}")
            sys.exit(2 if isinstance(error, UsageError) else 1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            tell(f"error: {place}{error.strerror or error}")
            sys.exit(1)
