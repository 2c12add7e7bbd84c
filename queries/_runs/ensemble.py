"""`ensemble`: a run whose probabilities are the mean of those of stored runs."""

from collections.abc import Iterable, Sequence

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._parameters import takes
from szcorpus._problems import Problem, Problems, problems_in
from szcorpus._store import schema
from szcorpus._store.catalog import name_from
from szcorpus._store.manifest import fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus.queries._runs.members import Member, description_of, members_of, shared_scoring
from szcorpus.queries._runs.rescore import score_run
from szcorpus.queries._runs.store import claiming, store_probabilities
from szcorpus.queries._scoring.stored import DatasetLabels, spans_by_fold
from szcorpus.queries._traces.mean import RunningMean
from szcorpus.queries._traces.probabilities import Fold, Probabilities, read_probabilities
from szcorpus.queries._traces.trace import Trace, joined

_LONGEST_DEFAULT_NAME = 60
_MOST_PARTIAL_VALIDATION = 0.1
"""If members lack a larger share of a fold's validation, tuning would see another detector."""


@takes()
def ensemble(
    corpus: CorpusLike, runs: Sequence[str], *, name: str | None = None, replace: bool = False
) -> str:
    """Average the probabilities of stored runs, and store and score the result as a new run.

    Each fold's validation is averaged too, so `tune` takes the new run. It inherits the caveats of
    its members. It keeps their event settings if those agree and were not tuned.

    Args:
        runs: The names of two or more runs that have probabilities, on one dataset and split.
        name: The new run's name. The default is made of the members' names.
        replace: Replace a run of that name.

    Returns:
        The name of the new run.

    Example:
        sz.ensemble(corpus, ["line-length_tuh-loso", "forest_tuh-loso"], name="both")
    """
    catalog = catalog_of(corpus)
    members = members_of(catalog, runs)
    name = _default_name([member.name for member in members]) if name is None else name
    about = description_of(catalog, members)
    if name.casefold() in map(str.casefold, about.history.made_from):
        raise UsageError(f'the ensemble is made from the run "{name}"; choose another name')
    with claiming(catalog, name, replace):
        labels = DatasetLabels(catalog, members[0].row["dataset"])
        average = _Average(labels, about.split, bool(about.history.is_fitted))
        for member in members:
            average.add(member)
        problems = Problems()
        probabilities = Probabilities(
            average.test_traces(name, problems),
            average.validation_traces(name, problems),
            about.causal,
        )
        about.history.add_problems(problems)
        about.history.caveats = [one.stored() for one in problems_in(about.history.caveats)]
        methods, rules = shared_scoring(name, members)
        answered = average.answered_by_all | {trace.recording_id for trace in probabilities.traces}
        store_probabilities(labels, name, probabilities, about, answered)
        score_run(catalog, name, methods, rules, False)
    return name


def _default_name(members: Sequence[str]) -> str:
    name = name_from("ensemble", "+".join(members))
    if len(name.encode()) <= _LONGEST_DEFAULT_NAME:
        return name
    return name_from("ensemble", members[0][:20], fingerprint(members)[:8])


class _Average:
    """The running means of an ensemble's tests, and of each fold's validation."""

    def __init__(self, labels: DatasetLabels, split: str | None, is_fitted: bool) -> None:
        self._catalog = labels.catalog
        self._is_fitted = is_fitted
        self._from_other_folds: list[str] = []
        """The members whose validation may be the tests of other folds."""
        self.answered_by_all = set(labels.places)

        tests = labels.tests(split)
        if tests is None:
            durations = labels.recordings["recording_id", "duration_s"].rows()
            tests = {0: [(recording, 0, duration_s) for recording, duration_s in durations]}
        self._has_folds = len(tests) > 1
        self._tests = RunningMean(span for spans in tests.values() for span in spans)

        validation = spans_by_fold(self._catalog, split, "validation") if split else {}
        validation = {fold: spans for fold, spans in validation.items() if fold in tests}
        self._validation: dict[Fold, RunningMean] = {}
        if is_fitted:
            self._validation = {fold: RunningMean(spans) for fold, spans in validation.items()}
        elif validation:
            self._validation[None] = RunningMean(s for spans in validation.values() for s in spans)

    def add(self, member: Member) -> None:
        probabilities = read_probabilities(self._catalog, member.name)
        if not probabilities.traces:
            raise SzcorpusError(
                f"{member.name} has no probabilities to average; `add-run` takes them as arrays "
                "or as a table of windows"
            )
        answers = read_table(self._catalog, schema.ANSWERS, [member.name])
        self.answered_by_all.intersection_update(answers["recording_id"])
        self._tests.add(member.name, probabilities.within(self._tests.spans))
        for fold, mean in self._validation.items():
            if member.is_fitted:
                mean.add(member.name, probabilities.validation.get(fold, []))
            else:
                mean.add(member.name, probabilities.within(mean.spans))
        if self._has_folds and member.may_mix_models():
            self._from_other_folds.append(member.name)

    def test_traces(self, name: str, problems: Problems) -> list[Trace]:
        mean = self._tests.mean()
        if mean.partial_s:
            problems.add(_partial(name, "tests", mean.partial_s, [self._tests]))
        return joined(mean.traces)

    def validation_traces(self, name: str, problems: Problems) -> dict[Fold, list[Trace]]:
        """Return the mean validation of each fold, or none at all if a member lacks it."""
        means = {fold: running.mean() for fold, running in self._validation.items()}
        lacking = [
            self._validation[fold]
            for fold, mean in means.items()
            if mean.partial_s > _MOST_PARTIAL_VALIDATION * mean.total_s
        ]
        if lacking:
            warn(
                f"{name} cannot be tuned, because probabilities for the validation are missing "
                f"from {_least_complete(lacking)}"
            )
            return {}
        if partial := [self._validation[fold] for fold, mean in means.items() if mean.partial_s]:
            seconds = sum(mean.partial_s for mean in means.values())
            problems.add(_partial(name, "validation", seconds, partial))
        validation = {fold: joined(mean.traces) for fold, mean in means.items() if mean.traces}
        # `tune` finds this doubt by itself, unless a fitted member hides it.
        if validation and self._is_fitted and self._from_other_folds:
            caveat = "a member's validation comes from other folds' tests, which may leak in tuning"
            message = f"{name}: {caveat} ({first_few(self._from_other_folds)})"
            remedy = "add that run with the columns fold and role"
            problems.add(Problem("validated-on-other-folds", message, remedy, caveat, False))
        return validation


def _partial(name: str, part: str, seconds: int, means: Iterable[RunningMean]) -> Problem:
    caveat = f"some of its members have no probabilities for {seconds:,} s of its {part}"
    message = f"{name}: {caveat}, above all {_least_complete(means)}"
    return Problem("partial-members", message, "there it is the mean of the others", caveat)


def _least_complete(means: Iterable[RunningMean]) -> str:
    """Name the members that have the fewest seconds in any of these means."""
    names = set()
    for mean in means:
        fewest = min(mean.seconds_by_run.values())
        names |= {run for run, seconds in mean.seconds_by_run.items() if seconds == fewest}
    return first_few(sorted(names))
