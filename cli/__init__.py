"""The command line: arguments in, tables and progress out. Commands import what they need."""

import io
import os
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from szcorpus._system.first_import import hold_signals


def main() -> None:
    """Set the process up, then run the command."""
    hold_signals()  # until they are handled, so no more is imported before this
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Under the C locale Python cannot turn a dataset's name into a path, or back.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    from szcorpus._system.interrupts import handle_interrupts, note_exit
    from szcorpus._system.startup import take_short_cuts
    from szcorpus.cli._interrupted import advice_for

    _set_up_output()
    words = sys.argv[1:]
    handle_interrupts(lambda has_written: advice_for(words, has_written))
    if not (_runs_a_model(words) or any(word.startswith("--scheduler") for word in words)):
        take_short_cuts()
    elif words[0] == "stage":  # it leaves them again unless its model is a built-in one
        take_short_cuts(keeps_blas_threads=True)
    try:
        _run()
    except SystemExit as stop:
        note_exit(stop.code)
        raise


def _set_up_output() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed, as by `>&-`
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _runs_a_model(words: list[str]) -> bool:
    if words[:1] != ["stage"]:
        return bool({"baseline", "study", "train", "detect"} & set(words[:2]))
    from szcorpus.pipeline._stages import STAGES

    return any(STAGES[word].runs_model for word in words[1:2] if word in STAGES)


def _command() -> None:
    words = sys.argv[1:]
    if words[:1] == ["stage"] and words[1:] and not any(word.startswith("-") for word in words):
        from szcorpus._system.interrupts import stop_if_interrupted
        from szcorpus._system.startup import note_success
        from szcorpus.cli._stage import run_and_print

        run_and_print(words[1], words[2:])  # without typer, which would slow every stage
        stop_if_interrupted()
        note_success()
        sys.exit()
    from szcorpus.cli._app import app_for

    app_for(*(words[:2] or ["--help"]))(prog_name="szcorpus")


def _run() -> None:
    """Exit with 0 for success, 1 for bad data or a failed check, and 2 for bad usage."""
    from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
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
            with _with_signs_of_life(sys.argv[1:]):
                _command()
        except SzcorpusError as error:
            tell(f"error: {error}")
            sys.exit(2 if isinstance(error, UsageError) else 1)
        except KeyboardInterrupt:
            sys.exit(130)
        except BaseException as error:  # a panic of polars is no Exception
            if (message := _fault_of_the_machine(error)) is None:
                raise
            tell(f"error: {message}")
            sys.exit(1)


def _with_signs_of_life(words: list[str]) -> AbstractContextManager[None]:
    from szcorpus.cli._progress import signs_of_life

    if words[:1] in (["view"], ["sql"]):  # they wait for the user
        return nullcontext()
    return signs_of_life(" ".join(words[1:] if words[:1] == ["stage"] else words[:1]))


def _fault_of_the_machine(error: BaseException) -> str | None:
    """Return the message for a lack of memory or an error of the system, or else None."""
    from szcorpus.cli._memory import is_out_of_memory, out_of_memory_message

    if is_out_of_memory(error):
        return out_of_memory_message(sys.argv[1:])
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}"
    return None
