"""`szcorpus stage`: what `dvc.yaml` calls."""

from typing import Annotated

from typer import Argument

from szcorpus._errors import UsageError, choice
from szcorpus.cli._exchange import print_exported
from szcorpus.cli._ingest_report import watch_ingest
from szcorpus.cli._kept import print_kept
from szcorpus.cli._output import progress_bar, say
from szcorpus.cli._preprocess import print_preprocessed
from szcorpus.cli._splits import print_split

_KEYS = {
    "sample": (),
    "ingest": ("datasets",),
    "preprocess": ("preprocess", "datasets"),
    "signals": (),
    "split": ("datasets", "splits"),
    "baseline": ("baselines", "datasets", "splits"),
    "cross-train": ("cross", "datasets"),
    "cross-test": ("cross", "datasets", "datasets"),
    "train": ("models",),
    "score": ("scores",),
    "run": ("runs",),
    "folders": (),
    "export": ("exports", "datasets"),
    "leaderboard": (),
    "report": (),
}
"""The section of params.yaml that lists each key of a stage."""


def stage(
    name: Annotated[str, Argument(metavar="STAGE", help=", ".join(_KEYS))],
    keys: Annotated[
        list[str] | None, Argument(metavar="[KEY]...", help="From params.yaml.")
    ] = None,
) -> None:
    """Run one stage of the pipeline, as `dvc repro` does."""
    from szcorpus.challenge._pipeline import stages
    from szcorpus.challenge._pipeline.params import CORPUS, MODELS, Params

    keys = keys or []
    choice("stage", name, _KEYS)
    if len(keys) != len(_KEYS[name]):
        raise UsageError(f"the stage {name} takes {len(_KEYS[name])} keys; see dvc.yaml")
    if name != "folders":
        params = Params()
        params.check_keys(_KEYS[name], keys)
        params.warn_of_strangers()
    if name == "ingest":
        remedy = "`skip_bad: true` in params.yaml"
        watch_ingest(
            keys[0], str(CORPUS), lambda progress: stages.ingest(keys[0], progress), remedy
        )
    elif name in ("sample", "baseline"):
        with progress_bar(" ".join(keys) or name) as progress:
            getattr(stages, name)(*keys, progress)
    elif name == "preprocess":
        with progress_bar(" ".join(keys)) as progress:
            preprocessed = stages.preprocess(keys[0], keys[1], progress)
        if preprocessed:
            print_preprocessed(keys[0], preprocessed)
    elif name.startswith("cross-"):
        from szcorpus.challenge._pipeline import cross

        if name == "cross-test":
            cross.test(keys[0], keys[1], keys[2])
            return
        with progress_bar(" ".join(keys)) as progress:
            cross.train(keys[0], keys[1], progress)
    elif name == "train":
        print_kept(MODELS / keys[0], stages.train(keys[0]))
    elif name == "export":
        with progress_bar("export") as progress:
            done = stages.export(keys[0], keys[1], progress)
        if done:
            print_exported(f"data/export/{'/'.join(keys)}", done)
    elif name in ("folders", "signals", "split", "score", "run"):
        if summary := getattr(stages, name)(*keys):
            print_split(summary)
    else:
        from szcorpus.challenge._pipeline import results
        from szcorpus.cli._leaderboard import print_leaderboard

        if name == "leaderboard":
            results.write_results()
            return
        print_leaderboard(results.listed_board(), set())
        for split, reason in results.skipped_splits().items():
            say(f"Skipped {split}: {reason}")
        results.warn_of_leftovers()
