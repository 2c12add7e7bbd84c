"""`szcorpus stage`: what `dvc.yaml` calls."""

from typing import Annotated

from typer import Argument

from szcorpus._errors import UsageError, choice
from szcorpus.cli._exchange import print_exported
from szcorpus.cli._ingest_report import watch_ingest
from szcorpus.cli._output import progress_bar, say
from szcorpus.cli._splits import print_split

_ARGUMENTS = {"sample": 0, "ingest": 1, "split": 2, "baseline": 3, "score": 1, "run": 1}
_ARGUMENTS |= {"folders": 0, "export": 2, "leaderboard": 0, "report": 0}


def stage(
    name: Annotated[str, Argument(metavar="STAGE", help=", ".join(_ARGUMENTS))],
    keys: Annotated[
        list[str] | None, Argument(metavar="[KEY]...", help="From params.yaml.")
    ] = None,
) -> None:
    """Run one stage of dvc.yaml; `dvc repro` calls this."""
    from szcorpus.challenge import _stages as stages
    from szcorpus.challenge._params import CORPUS, Params

    keys = keys or []
    choice("stage", name, _ARGUMENTS)
    if len(keys) != _ARGUMENTS[name]:
        raise UsageError(f"the stage {name} takes {_ARGUMENTS[name]} keys; see dvc.yaml")
    if name != "folders":
        Params().warn_of_strangers()
    if name == "ingest":
        remedy = "`skip_bad: true` in params.yaml"
        watch_ingest(
            keys[0], str(CORPUS), lambda progress: stages.ingest(keys[0], progress), remedy
        )
    elif name in ("sample", "baseline"):
        with progress_bar(" ".join(keys) or name) as progress:
            getattr(stages, name)(*keys, progress)
    elif name == "export":
        with progress_bar("export") as progress:
            done = stages.export(keys[0], keys[1], progress)
        if done:
            print_exported(f"data/export/{'/'.join(keys)}", done)
    elif name in ("folders", "split", "score", "run"):
        if summary := getattr(stages, name)(*keys):
            print_split(summary)
    else:
        from szcorpus.challenge import _results as results
        from szcorpus.cli._leaderboard import print_leaderboard

        if name == "leaderboard":
            results.write_results()
            return
        print_leaderboard(results.listed_board(), set())
        for split, reason in results.skipped_splits().items():
            say(f"Skipped {split}: {reason}")
        results.warn_of_leftovers()
