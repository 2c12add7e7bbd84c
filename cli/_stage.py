"""`szcorpus stage`: what `dvc.yaml` calls."""

from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._summaries import print_amended, print_exported, print_preprocessed, print_split
from szcorpus.pipeline._params import CORPUS
from szcorpus.pipeline._running import run_stage

_WITHOUT_BAR = ("folders", "amend", "reads", "split", "score", "run", "terms")
"""The stages that count nothing. Importing rich for an empty bar would slow them on a terminal."""


def run_and_print(name: str, keys: list[str]) -> None:
    if name == "ingest" and keys:
        from szcorpus.cli._ingest_report import watch_ingest

        remedy = "`skip_bad: true` in params.yaml"
        watch_ingest(keys[0], str(CORPUS), partial(run_stage, name, keys), remedy)
        return
    with progress_bar(" ".join([name, *keys]), as_lines=name in _WITHOUT_BAR) as progress:
        result = run_stage(name, keys, progress)
    if result is not None:
        _print_result(name, "/".join(keys), result)


def _command(module: str) -> ModuleType:
    """Import a command's module only when it is needed, as a stage is a short process."""
    return import_module(f"{__package__}._{module}")


def _print_result(name: str, key: str, result: Any) -> None:
    if name == "download":
        _command("build").print_downloaded(Path("data/raw", key), result)
    elif name == "amend":
        print_amended(result)
    elif name == "preprocess":
        print_preprocessed(key.partition("/")[0], result)
    elif name == "split":
        print_split(result)
    elif name == "train":
        _command("models").print_kept(Path("data/models", key), result)
    elif name == "export":
        print_exported(f"data/export/{key}", result)
    elif name == "accept" and result:
        say(f"The next `dvc repro` takes {', '.join(result)} as it is.")
    elif name == "accept":
        say("Nothing to accept.")
    elif name == "merge":
        say(f"Resolved {' and '.join(result)}. Run `dvc pull` and `dvc repro`, and then commit.")
    elif name == "report":
        from szcorpus.cli._leaderboard import print_leaderboard

        print_leaderboard(result.board, set())
        for split, reason in result.skipped_splits.items():
            say(f"Skipped {split}: {reason}")
