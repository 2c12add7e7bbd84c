"""Commands that bring data in and take it out."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from szcorpus._errors import counted
from szcorpus._options import ExportOptions, Overwriting, Parallel
from szcorpus.cli._options import CorpusVersion, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.ingest._options import DownloadOptions


def _download_flags(dataset: str | None) -> tuple[type, str]:
    from szcorpus.ingest._dataset import as_group
    from szcorpus.ingest._kinds import DATASETS, find_kind, named_kinds

    kinds = [find_kind(name) for name in DATASETS if DATASETS[name].download]
    options = [one for kind in (*kinds, *named_kinds(dataset)) for one in kind.download_options]
    return as_group(options), f"These can be downloaded: {', '.join(one.name for one in kinds)}."


@with_flags(DownloadOptions, from_datasets=_download_flags)
def download(
    dataset: Annotated[
        str, Argument(metavar="DATASET", help="A built-in dataset, or your_module.py.")
    ],
    out: Annotated[Path, Argument(metavar="OUT", help="The dataset's folder.")],
    **options: Any,
) -> None:
    """Download an open dataset.

    When run again, it fetches only what is missing.
    """
    from szcorpus.ingest import download as fetch

    with progress_bar(dataset, unit="files") as progress:
        done = fetch(dataset, out, progress=progress, **options)
    print_downloaded(out, done)


def print_downloaded(out: Path, done: Any) -> None:
    say(f"{out}: {counted(done.fetched, 'file')} fetched, {done.kept:,} already there.")


@with_flags(ExportOptions, Overwriting, Parallel)
def export(
    corpus: CorpusVersion,
    out: Annotated[Path, Argument(metavar="OUT", help="A new folder, or an earlier export.")],
    **options: Any,
) -> None:
    """Write a dataset as BIDS, EDF or annotation files."""
    from szcorpus import export as write

    with progress_bar("export") as progress:
        done = write(corpus, out, progress=progress, **options)
    print_exported(str(out), done)


def print_exported(out: str, done: Any) -> None:
    signals = f"; {counted(done.edf_written, 'EDF file')} written, {done.edf_kept:,} unchanged"
    tail = signals if done.edf_written or done.edf_kept else ""
    say(f"{out}: {counted(done.recordings, 'recording')}, {done.hours:,.1f} h{tail}")
