"""The command line: arguments in, tables and progress out. Commands import what they need."""

import io
import os
import signal
import sys
import warnings
from typing import Any

from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus._system.startup import note_success, take_short_cuts


def main() -> None:
    """Set the process up, then run the command."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Under the C locale Python cannot turn a dataset's name into a path, or back.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if not (_runs_a_model(sys.argv[1:]) or any(w.startswith("--scheduler") for w in sys.argv)):
        take_short_cuts()
    elif sys.argv[1] == "stage":  # it leaves them again unless its model is a built-in one
        take_short_cuts(keeps_blas_threads=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up, as for Ctrl-C
    _run()


def _runs_a_model(words: list[str]) -> bool:
    if words[:1] != ["stage"]:
        return bool({"baseline", "study", "train", "detect"} & set(words[:2]))
    from szcorpus.pipeline._stages import STAGES

    return any(STAGES[word].runs_model for word in words[1:2] if word in STAGES)


def _command() -> None:
    words = sys.argv[1:]
    if words[:1] == ["stage"] and words[1:] and not any(word.startswith("-") for word in words):
        from szcorpus.cli._stage import run_and_print

        run_and_print(words[1], words[2:])  # without typer, which would slow every stage
        note_success()
        sys.exit()
    from szcorpus.cli._app import app_for

    app_for(*(words[:2] or ["--help"]))(prog_name="szcorpus")


def _run() -> None:
    """Exit with 0 for success, 1 for bad data or a failed check, and 2 for bad usage."""
    from szcorpus.cli._output import tell

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, SzcorpusWarning):
            tell(f"warning: {message}")
        else:
            usual(message, category, *where, **more)

    with warnings.catch_warnings():
        usual = warnings.showwarning
        warnings.showwarning = show
        warnings.simplefilter("always", SzcorpusWarning)
        try:
            _command()
        except SzcorpusError as error:
            tell(f"error: {error}")
            sys.exit(2 if isinstance(error, UsageError) else 1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            tell(f"error: {place}{error.strerror or error}")
            sys.exit(1)
        except KeyboardInterrupt:
            sys.exit(130)
        except MemoryError:
            tell("error: out of memory; nothing stored has changed; try a lower --jobs")
            sys.exit(1)
