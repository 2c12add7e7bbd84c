"""`szcorpus preprocess`."""

from typing import Annotated, Any

from typer import Argument

from szcorpus._errors import counted
from szcorpus._options import Parallel
from szcorpus.cli._options import CorpusPath, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.ingest._preprocess.settings import Preprocessing, PreprocessOptions


@with_flags(PreprocessOptions, Preprocessing, Parallel)
def preprocess(
    corpus: CorpusPath,
    name: Annotated[str, Argument(metavar="NAME", help="The name to store the signal under.")],
    **options: Any,
) -> None:
    """Filter, resample and scale whole recordings, and store them.

    When run again, it redoes only the recordings that have changed.
    """
    from szcorpus.ingest import preprocess as store

    with progress_bar(name) as progress:
        done = store(corpus, name, progress=progress, **options)
    print_preprocessed(name, done)


def print_preprocessed(name: str, done: Any) -> None:
    say(
        f"{name}: {counted(done.recordings, 'recording')} of {', '.join(done.datasets)}, "
        f"{done.hours:,.1f} h; {done.written:,} written, {done.kept:,} unchanged"
    )
