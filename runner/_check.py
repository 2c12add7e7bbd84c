"""Try a submission on one recording, before it is handed in."""

from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays
from szcorpus._corpus import catalog_of
from szcorpus._errors import SzcorpusError, unknown
from szcorpus._problems import Problems
from szcorpus._system.scratch import temporary_folder
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import Reference, whole_recordings
from szcorpus.queries._rules import SZCORE, Rules
from szcorpus.queries._runs.store import training_of
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._attempt import Attempt, attempt, hypothesis_of, judged
from szcorpus.runner._launchers import launcher_for
from szcorpus.runner._options import Limits
from szcorpus.runner._placement import unasked_datasets, warn_of_unexpected_form, why_misplaced
from szcorpus.runner._submission import read_submission


class CheckResult(NamedTuple):
    card: dict[str, Any]
    attempt: Attempt
    faults: list[str]
    """The problems that a run would be marked for. Each has been shown as a warning."""


def check_submission(
    submission: Path,
    corpus: str | None,
    recording: str | None,
    command: str | None = None,
    engine: str | None = None,
    **limit_options: Any,
) -> CheckResult:
    """Try a submission on a recording of `corpus`, or else on a synthetic one of 10 minutes."""
    limits = Limits(**limit_options)
    card = read_submission(submission, needs_image=not command)
    with temporary_folder() as scratch:
        catalog = catalog_of(_sample_corpus(scratch) if corpus is None else corpus)
        if not catalog.names("datasets"):
            raise SzcorpusError(f"{corpus}: it holds no dataset")
        datasets = [recording] if recording else unasked_datasets(catalog, submission)
        if not datasets:
            raise SzcorpusError(
                f"{submission}: {corpus or 'the synthetic sample'} has no dataset with the "
                "electrodes that it is made for; name a recording with --corpus and --recording"
            )
        labels = DatasetLabels(catalog, datasets[-1].partition("/")[0])
        if reason := why_misplaced(catalog, submission, labels.dataset):
            raise SzcorpusError(reason)
        if (recording := recording or labels.side.names[0]) not in labels.places:
            raise SzcorpusError(unknown("recording", recording, labels.places))
        row = labels.recordings.row(labels.places[recording], named=True)
        problems = Problems()
        training_of(labels, card, problems)
        launcher = launcher_for(card, command, engine, limits)
        warn_of_unexpected_form(submission, [row])
        note = scratch / "started"
        result = attempt(labels, row, launcher, note, lambda _: False)
    result = judged(result, row["duration_s"], tolerance=0)
    if result.status == "ok":
        hypothesis = hypothesis_of(labels, card["title"], [result], problems)
        reference = _whole(labels, labels.places[recording])
        checked_comparison(reference, hypothesis, SZCORE, Rules(), problems, Purpose.MARK)
    return CheckResult(card, result, problems.faults)


def _sample_corpus(folder: Path) -> Path:
    from szcorpus.ingest import ingest, write_sample

    write_sample(folder, subjects=1, minutes=10, datasets=["siena"])
    ingest("siena", folder / "siena", corpus := folder / "corpus")
    return corpus


def _whole(labels: DatasetLabels, place: int) -> Reference:
    """Return a reference of the one recording, without labels, since nothing is scored."""
    durations = labels.content.durations
    spans = {key: column[[place]] for key, column in whole_recordings(durations).items()}
    return Reference(labels.side, AnnotationContent(EventArrays.from_rows(), durations), spans)
