"""`szcorpus stage`: what `dvc.yaml` calls."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from szcorpus.cli._amend import print_amended
from szcorpus.cli._build import print_downloaded, print_exported, print_preprocessed
from szcorpus.cli._ingest_report import watch_ingest
from szcorpus.cli._models import print_kept
from szcorpus.cli._options import argument
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._splits import print_split
from szcorpus.pipeline._stages import COMMANDS


def stage(
    name: Annotated[str, argument("STAGE", f"One of {', '.join(COMMANDS)}.")],
    keys: Annotated[
        list[str] | None, argument("[KEY]...", "The stage's entries in params.yaml.")
    ] = None,
) -> None:
    """Run one stage of the pipeline, as `dvc repro` does.

    Three are for you to run: `report` prints the leaderboard, `accept` lets a changed source be
    ingested, and `merge` resolves git's conflicts between two branches.
    """
    from szcorpus.pipeline._params import CORPUS
    from szcorpus.pipeline._running import run_stage

    keys = keys or []
    if name == "ingest" and keys:
        remedy = "`skip_bad: true` in params.yaml"
        watch_ingest(keys[0], str(CORPUS), partial(run_stage, name, keys), remedy)
        return
    with progress_bar(" ".join([name, *keys])) as progress:
        result = run_stage(name, keys, progress)
    if result is not None:
        _print_result(name, "/".join(keys), result)


def _print_result(name: str, key: str, result: Any) -> None:
    if name == "download":
        print_downloaded(Path("data/raw", key), result)
    elif name == "amend":
        print_amended(result)
    elif name == "preprocess":
        print_preprocessed(key.partition("/")[0], result)
    elif name == "split":
        print_split(result)
    elif name == "train":
        print_kept(Path("data/models", key), result)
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
