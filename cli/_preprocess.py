"""`szcorpus preprocess`."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._errors import counted
from szcorpus.cli._options import CorpusPath, Jobs, Scheduler, given, number, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar

STEPS = {
    "rate": number("Resample to this rate. [default: as stored]", "HZ"),
    "band": Annotated[
        str | None,
        Option(metavar="LOW,HIGH", help="Pass these frequencies. Either edge may be left empty."),
    ],
    "notch": Annotated[
        list[str] | None,
        Option(metavar="HZ,...|mains", help="Remove these frequencies, or each dataset's mains."),
    ],
    "montage": Annotated[
        Literal["average", "bipolar", "tcp"] | None, Option(help="[default: as stored]")
    ],
    "pairs": Annotated[
        list[str] | None, Option(metavar="A-B,...", help="These pairs, in place of a montage.")
    ],
    "scale": Annotated[
        Literal["zscore", "robust"] | None,
        Option(help="Scale each channel of a recording by mean and SD, or by median and IQR."),
    ],
    "clip": number("Limit the values to ±N: in µV, or after scaling.", "N"),
}


@with_flags(STEPS)
def preprocess(
    corpus: CorpusPath,
    name: Annotated[str, Argument(metavar="NAME", help="What to call the signal.")],
    dataset: Annotated[
        str | None, Option(metavar="NAMES", help="Only these datasets. [default: all]")
    ] = None,
    no_compress: Annotated[
        bool, Option("--no-compress", help="Take more disk, for faster random windows.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Filter, resample and scale whole recordings, and store them.

    When run again, it redoes only the recordings that have changed.
    """
    from szcorpus.ingest import preprocess as store

    options = given(flags | {"dataset": dataset, "jobs": jobs, "scheduler": scheduler})
    with progress_bar(name) as progress:
        done = store(corpus, name, compress=not no_compress, progress=progress, **options)
    print_preprocessed(name, done)


def print_preprocessed(name: str, done: Any) -> None:
    say(
        f"{name}: {counted(done.recordings, 'recording')} of {', '.join(done.datasets)}, "
        f"{done.hours:,.1f} h; {done.written:,} written, {done.kept:,} unchanged"
    )
