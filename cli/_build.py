"""Commands that build a corpus, and export from it."""

import shlex
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import szcorpus as sz
from szcorpus._errors import counted
from szcorpus._options import ExportOptions, Overwriting, Parallel
from szcorpus.cli._ingest_report import print_dry_run, watch_ingest
from szcorpus.cli._options import CorpusPath, CorpusVersion, argument, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._summaries import print_exported, print_preprocessed
from szcorpus.ingest._options import (
    SAMPLE_DATASETS,
    DownloadOptions,
    IngestOptions,
    Options,
    SampleOptions,
)
from szcorpus.ingest._preprocess.settings import Preprocessing, PreprocessOptions
from szcorpus.pipeline._options import InitOptions
from szcorpus.pipeline._stages import COMMANDS


@with_flags(InitOptions)
def init(
    folder: Annotated[Path, argument("DIR", "A new or existing folder.")],
    **options: Any,
) -> None:
    """Make a workspace with git, DVC and the pipeline."""
    from szcorpus.ingest._kinds import find_kind
    from szcorpus.pipeline._params import RAW

    sz.init(folder, **options)
    names = options.get("datasets", ())
    if options.get("upgrade"):
        say(f"{folder} has this release's pipeline. Run `dvc repro` there, and then commit.")
        return
    print(f"Made a workspace in {folder}.")
    for name, dataset, _ in map(find_kind, dict.fromkeys(names)):
        if not dataset.download:
            advice = f" To get them, {dataset.how_to_get}" if dataset.how_to_get else ""
            say(f"Put the files of {name} in {folder / RAW / name}.{advice}")
    remark = "synthetic data, until params.yaml names yours"
    if names:
        remark = "it takes hours; if it stops, run it again"
    print(
        "Next:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        f"  dvc repro                         # {remark}\n"
        "  szcorpus leaderboard data/corpus"
    )


@with_flags(SampleOptions)
def sample(
    out: Annotated[Path, argument("OUT", "Where to write a folder for each dataset.")],
    **options: Any,
) -> None:
    """Write synthetic raw data in the public datasets' layouts."""
    with progress_bar("sample") as progress:
        sz.write_sample(out, progress=progress, **options)
    print(f"Wrote synthetic {', '.join(SAMPLE_DATASETS)} to {out}")


def _ingest_flags(kind: str | None) -> tuple[type, str]:
    from szcorpus.ingest._dataset import as_group
    from szcorpus.ingest._kinds import DATASETS, BuiltInOptions, named_kinds

    options = [option for one in named_kinds(kind) for option in one.dataset.options]
    return as_group(options, BuiltInOptions), (
        f"The built-in kinds are {', '.join(DATASETS)}. "
        "Your own module adds its flags if it comes directly after `ingest`."
    )


@with_flags(IngestOptions, Options, Parallel, from_datasets=_ingest_flags)
def ingest(
    kind: Annotated[str, argument("KIND", "A built-in kind, or your_module.py.")],
    source: Annotated[Path, argument("SOURCE", "The dataset's folder, or a folder above it.")],
    corpus: CorpusPath,
    **options: Any,
) -> None:
    """Convert a dataset into the corpus.

    When run again, it converts only what has changed.
    """
    convert = partial(sz.ingest.ingest, kind, source, corpus, **options)
    if options.get("dry_run"):
        print_dry_run(convert(), options.get("skip_bad", False))
    else:
        watch_ingest(options.get("name") or kind, corpus, convert, "--skip-bad")


def _download_flags(dataset: str | None) -> tuple[type, str]:
    from szcorpus.ingest._dataset import as_group
    from szcorpus.ingest._kinds import DATASETS, find_kind, named_kinds

    kinds = [find_kind(name) for name in DATASETS if DATASETS[name].download]
    options = [one for kind in (*kinds, *named_kinds(dataset)) for one in kind.download_options]
    return as_group(options), f"These can be downloaded: {', '.join(one.name for one in kinds)}."


@with_flags(DownloadOptions, from_datasets=_download_flags)
def download(
    dataset: Annotated[str, argument("DATASET", "A built-in dataset, or your_module.py.")],
    out: Annotated[Path, argument("OUT", "The dataset's folder.")],
    **options: Any,
) -> None:
    """Download an open dataset.

    When run again, it fetches only what is missing.
    """
    with progress_bar(dataset, unit="files") as progress:
        done = sz.download(dataset, out, progress=progress, **options)
    print_downloaded(out, done)


def print_downloaded(out: Path, done: Any) -> None:
    say(f"{out}: {counted(done.fetched, 'file')} fetched, {done.kept:,} already there.")


@with_flags(ExportOptions, Overwriting, Parallel)
def export(
    corpus: CorpusVersion,
    out: Annotated[Path, argument("OUT", "A new folder, or an earlier export.")],
    **options: Any,
) -> None:
    """Write a dataset as BIDS, EDF or annotation files."""
    with progress_bar("export") as progress:
        done = sz.export(corpus, out, progress=progress, **options)
    print_exported(str(out), done)


@with_flags(PreprocessOptions, Preprocessing, Parallel)
def preprocess(
    corpus: CorpusPath,
    name: Annotated[str, argument("NAME", "The name to store the signal under.")],
    **options: Any,
) -> None:
    """Filter, resample and scale whole recordings, and store them.

    When run again, it redoes only the recordings that have changed.
    """
    with progress_bar(name) as progress:
        done = sz.preprocess(corpus, name, progress=progress, **options)
    print_preprocessed(name, done)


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
    from szcorpus.cli._stage import run_and_print

    run_and_print(name, keys or [])
