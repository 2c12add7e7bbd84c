"""The caveats that follow from corrected labels. They are found anew each time a run is scored."""

from szcorpus._amend.viewed_runs import viewed_runs
from szcorpus._errors import counted
from szcorpus._problems import Problem, caveat_problem
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History
from szcorpus._store.manifest import Manifest
from szcorpus._store.stale import changed_labels, stale_message
from szcorpus._store.traits import traits_of

CORRECTED_LABELS = caveat_problem(
    "corrected-labels",
    "it was scored on corrected labels, so it is not comparable with published results",
)
UNCORRECTED_LABELS = caveat_problem(
    "uncorrected-labels",
    "it was scored without this corpus's corrections, so it is not comparable with the runs here",
)


def is_corrected_public(dataset: Manifest) -> bool:
    return bool(dataset.get("amended", {}).get("changes_labels")) and traits_of(dataset).is_public


def correction_problems(
    catalog: Catalog, dataset: Manifest, run: str, history: History
) -> list[Problem]:
    """Return what the corrections of the tested dataset mean for this run's scores."""
    problems = [CORRECTED_LABELS] if is_corrected_public(dataset) else []
    lineage = [run, *history.made_from]
    viewed = viewed_runs(dataset, [*catalog.names("runs"), *lineage])
    if viewed.intersection(lineage):
        whose = "its output" if run in viewed else "the output of a run that it was made from"
        caveat = f"{whose} was on the screen while labels were corrected, which may favour it"
        problems.append(caveat_problem("viewed-run", caveat))
    return problems


def changed_label_problems(catalog: Catalog, run: str) -> list[Problem]:
    """Return a problem if a stored run was fitted or tuned on other labels than today's."""
    if not (changes := changed_labels(catalog, run)):
        return []
    folds = counted(len({change.name for change in changes}), "fold")
    caveat = f"the labels that it learned from have changed since, in {folds}"
    message = stale_message("runs", run, changes)
    return [Problem("training-labels-changed", message, caveat=caveat, fails_strict=False)]
