"""`szcorpus stage`: what `dvc.yaml` calls."""

from functools import partial
from typing import Annotated

from typer import Argument

from szcorpus._errors import UsageError, choice
from szcorpus.cli._exchange import print_downloaded, print_exported
from szcorpus.cli._ingest_report import watch_ingest
from szcorpus.cli._kept import print_kept
from szcorpus.cli._output import say
from szcorpus.cli._preprocess import print_preprocessed
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._splits import print_split

_KEYS = {
    "sample": (),
    "download": ("downloads",),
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
    "terms": ("submissions",),
    "submission": ("submissions", "datasets"),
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
    from szcorpus.challenge._pipeline.params import Params

    keys = keys or []
    choice("stage", name, _KEYS)
    if len(keys) != len(_KEYS[name]):
        raise UsageError(f"the stage {name} takes {len(_KEYS[name])} keys; see dvc.yaml")
    if name != "folders":
        params = Params()
        params.check_keys(_KEYS[name], keys)
        params.warn_of_strangers()
    if name in ("sample", "download", "folders", "ingest", "preprocess", "signals", "export"):
        _data_stage(name, keys)
    elif name in ("leaderboard", "report"):
        _results_stage(name)
    else:
        _run_stage(name, keys)


def _data_stage(name: str, keys: list[str]) -> None:
    from szcorpus.challenge._pipeline import data
    from szcorpus.challenge._pipeline.params import CORPUS, RAW

    if name in ("folders", "signals"):
        getattr(data, name)()
        return
    if name == "ingest":
        remedy = "`skip_bad: true` in params.yaml"
        watch_ingest(keys[0], str(CORPUS), partial(data.ingest, keys[0]), remedy)
        return
    with progress_bar(" ".join([name, *keys])) as progress:
        done = getattr(data, name)(*keys, progress)
    if done and name == "download":
        print_downloaded(RAW / keys[0], done)
    elif done and name == "preprocess":
        print_preprocessed(keys[0], done)
    elif done and name == "export":
        print_exported(f"data/export/{'/'.join(keys)}", done)


def _run_stage(name: str, keys: list[str]) -> None:
    from szcorpus.challenge._pipeline import runs, splits, submissions
    from szcorpus.challenge._pipeline.params import MODELS

    title = " ".join(keys)
    if name == "split":
        if summary := splits.split(keys[0], keys[1]):
            print_split(summary)
    elif name in ("score", "run"):
        getattr(runs, name)(keys[0])
    elif name == "terms":
        submissions.terms(keys[0])
    elif name == "submission":
        with progress_bar(title) as progress:
            submissions.submission(keys[0], keys[1], progress)
    elif name == "baseline":
        with progress_bar(title) as progress:
            runs.baseline(keys[0], keys[1], keys[2], progress)
    elif name == "train":
        with progress_bar(title) as progress:
            description = runs.train(keys[0], progress)
        print_kept(MODELS / keys[0], description)
    else:
        from szcorpus.challenge._pipeline import cross

        if name == "cross-test":
            cross.test(keys[0], keys[1], keys[2])
            return
        with progress_bar(title) as progress:
            cross.train(keys[0], keys[1], progress)


def _results_stage(name: str) -> None:
    from szcorpus.challenge._pipeline import results
    from szcorpus.cli._leaderboard import print_leaderboard

    if name == "leaderboard":
        results.write_results()
        return
    print_leaderboard(results.listed_board(), set())
    for split, reason in results.skipped_splits().items():
        say(f"Skipped {split}: {reason}")
    results.warn_of_leftovers()
