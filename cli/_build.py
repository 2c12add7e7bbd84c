"""Commands that build a corpus."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from szcorpus._options import Parallel
from szcorpus._system.progress import Progress
from szcorpus.cli._ingest_report import print_dry_run, watch_ingest
from szcorpus.cli._options import CorpusPath, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.ingest._options import SAMPLE_DATASETS, IngestOptions, Options, SampleOptions
from szcorpus.pipeline._options import InitOptions


@with_flags(InitOptions)
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or existing folder.")],
    **options: Any,
) -> None:
    """Make a workspace with git, DVC and the pipeline."""
    from szcorpus.ingest._kinds import find_kind
    from szcorpus.pipeline._params import RAW
    from szcorpus.pipeline._workspace import init as make_workspace

    make_workspace(folder, **options)
    names = options.get("datasets", ())
    if options.get("upgrade"):
        say(f"{folder} has this release's pipeline. Run `dvc repro` there, and then commit.")
        return
    print(f"Made a workspace in {folder}.")
    for name, dataset, _ in map(find_kind, dict.fromkeys(names)):
        if how_to_get := dataset.how_to_get:
            say(f"Put the files of {name} in {folder / RAW / name}. To get them, {how_to_get}")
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
    out: Annotated[Path, Argument(metavar="OUT", help="Where to write a folder for each dataset.")],
    **options: Any,
) -> None:
    """Write synthetic raw data in the public datasets' layouts."""
    from szcorpus.ingest import write_sample

    with progress_bar("sample") as progress:
        write_sample(out, progress=progress, **options)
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
    kind: Annotated[str, Argument(metavar="KIND", help="A built-in kind, or your_module.py.")],
    source: Annotated[
        Path, Argument(metavar="SOURCE", help="The dataset's folder, or a folder above it.")
    ],
    corpus: CorpusPath,
    **options: Any,
) -> None:
    """Convert a dataset into the corpus.

    When run again, it converts only what has changed.
    """
    from szcorpus.ingest import ingest as convert

    if options.get("dry_run"):
        print_dry_run(convert(kind, source, corpus, **options), options.get("skip_bad", False))
        return

    def work(progress: Progress) -> Any:
        return convert(kind, source, corpus, progress=progress, **options)

    watch_ingest(options.get("name") or kind, corpus, work, "--skip-bad")
