"""The study of Pale et al. (2023): how choices of method change a detector's scores."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, shown_name, warn, without_warnings
from szcorpus._problems import problems_in
from szcorpus._replacing.output_folder import output_draft
from szcorpus._store.catalog import folder_of, name_from
from szcorpus._store.history import history_of
from szcorpus._store.inputs import inputs_key
from szcorpus._store.learned_labels import label_inputs
from szcorpus._store.location import CACHE
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import discard
from szcorpus._system.release import code_hash
from szcorpus._text.writing import Row, write_csv
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import signal_manifests
from szcorpus.models._fitting.run_baseline import run_baseline
from szcorpus.models._fitting.suitability import why_unsuited
from szcorpus.models._options import StudyOptions
from szcorpus.models.baselines._checksums import read_intact, write_with_checksum
from szcorpus.plots._eeg import save
from szcorpus.plots._study import RATES, bars
from szcorpus.queries._schemes import HOURS
from szcorpus.queries._scoring.score import score
from szcorpus.queries._splits.checks import TooFewError
from szcorpus.queries._splits.make_split import make_split

FIGURES = [*RATES, "fp_per_day", "subjects"]


class Arm(NamedTuple):
    question: str
    choice: str
    scheme: str
    split: dict[str, Any]
    step: float | None = None
    per_fold: bool = False


def arms(initial_hours: float, retrain_hours: Sequence[float]) -> Iterator[Arm]:
    """Yield the arms of the study. As in the paper, the subsets also reduce the test data."""
    both = {"background_roles": ("train", "test")}
    data = {
        "Fact1": both | {"background_ratio": 1},
        "Fact10": both | {"background_ratio": 10},
        "all": {},
    }
    in_order = "seizure-to-seizure"
    mixed = "leave-one-seizure-out"
    for name, subset in data.items():
        yield Arm("background", name, in_order, subset)
    for name, subset in data.items():
        yield Arm("order", f"{name}, time order", in_order, subset)
        yield Arm("order", f"{name}, leave one out", mixed, subset)
    yield Arm("personalized", "personalized", mixed, data["Fact1"])
    yield Arm("personalized", "general", "loso", data["Fact1"])
    steps = [
        {"initial_hours": initial_hours, "step_hours": h, "min_hours": 0} for h in retrain_hours
    ]
    for settings in steps:
        yield Arm("retraining", f"every {settings['step_hours']:.3g} h", "tscv", settings)
    for step in (0.5, 1, 2, 4):
        yield Arm("window-step", f"{step:g} s", in_order, data["Fact10"], step)
    yield Arm("scoring", "appended", "tscv", steps[0])
    yield Arm("scoring", "per fold", "tscv", steps[0], per_fold=True)


def run_study(
    corpus: Corpus,
    out: Path,
    tell: Callable[[str], None],
    *,
    dataset: str | None = None,
    model: str = StudyOptions.model,
    parameters: Mapping[str, Any] | None = None,
    initial_hours: float | None = None,
    retrain_hours: Sequence[float] = (),
    overwrite: bool = False,
) -> list[Row]:
    """Run the study. Its splits and runs go into a corpus in the cache, off the leaderboard."""
    catalog = catalog_of(corpus)
    manifest = catalog.manifest("datasets", dataset := catalog.only("datasets", dataset))
    cache = catalog.files.cache()
    parameters = parameters or {}
    if model == "forest":  # the study chooses the background itself
        parameters = {"background_ratio": None, **parameters}
    checked_model = Model(model, parameters, 0, cache)
    if not checked_model.trains:
        raise UsageError(f"the study is about training, which {checked_model.name} does not do")
    if reason := why_unsuited(corpus, checked_model, [dataset]):
        raise SzcorpusError(reason)
    for interval in retrain_hours:
        HOURS.checked("one of retrain_hours", interval)
    hours = _hours(corpus, dataset, initial_hours, retrain_hours)
    signal = signal_manifests(catalog, checked_model, [dataset]).get(dataset)
    key = inputs_key(
        data=label_inputs([manifest], checked_model.learned_labels),
        signal=signal["fingerprint"] if signal else None,
        model=checked_model.key,
        dataset=dataset,
        hours=hours,
        code=code_hash(),
    )
    work = cache / "studies" / key
    with output_draft(out, "study", catalog.files, overwrite=overwrite) as (draft, _):
        discard(work / "datasets")
        catalog.files.link_folder(f"datasets/{dataset}", work / "datasets" / dataset)
        if checked_model.signal is not None:
            folder = f"preprocessed/{folder_of(catalog, checked_model.signal, dataset)}"
            discard(work / "preprocessed")
            catalog.files.link_folder(folder, work / folder)
        _share_features(cache, work / CACHE)
        rows = []
        plan = list(arms(*hours))
        for number, arm in enumerate(plan, 1):
            tell(f"study {number} of {len(plan)}: {arm.question}, {arm.choice}")
            row: dict[str, Any] = {"question": arm.question, "choice": arm.choice}
            row |= {"synthetic": manifest["synthetic"]} | dict.fromkeys([*FIGURES, "note"])
            rows.append(row | _measure(work, arm, model, checked_model, parameters))
        write_csv(draft / "study.csv", rows)
        shown = shown_name(dataset, manifest["synthetic"])
        for question in dict.fromkeys(row["question"] for row in rows):
            title = f"{question}: {checked_model.name} on {shown}"
            question_rows = [row for row in rows if row["question"] == question]
            save(bars(question_rows, title), draft / f"{question}.png")
    discard(work)
    return rows


def _hours(
    corpus: Corpus, dataset: str, initial: float | None, retrain: Sequence[float]
) -> tuple[float, Sequence[float]]:
    """Return the paper's 5 h, then 1 and 4 h, or proportionally less for a short dataset."""
    sums = corpus.recordings.filter(dataset=dataset).select("subject", "duration_s")
    sums = sums.group_by("subject").sum()
    longest_h = float(sums["duration_s"].to_numpy().max()) / 3600
    if initial is not None or retrain or longest_h >= 9:
        initial = StudyOptions.initial_hours if initial is None else initial
        return initial, retrain or StudyOptions.retrain_hours
    hour = max(10, round(longest_h * 3600 / 12)) / 3600
    warn(
        f"{dataset} is too short for the paper's 5, 1 and 4 h, so each hour is scaled down to "
        f"{hour * 3600:.0f} s"
    )
    return 5 * hour, (hour, 4 * hour)


def _share_features(cache: Path, study_cache: Path) -> None:
    (cache / "features").mkdir(parents=True, exist_ok=True)
    study_cache.mkdir(exist_ok=True)
    with suppress(OSError):  # it is there already, or the study will compute its own features
        (study_cache / "features").symlink_to(cache / "features", target_is_directory=True)


def _measure(
    work: Path, arm: Arm, model: str, checked_model: Model, parameters: Mapping[str, Any]
) -> Row:
    if arm.step and "step" not in checked_model.settings:
        return {"note": f"{checked_model.name} has no parameter step"}
    settings = dict(parameters) | ({"step": arm.step} if arm.step else {})
    split = name_from(arm.scheme, fingerprint(arm.split)[:8])
    run = name_from(split, f"{(checked_model.settings | settings).get('step')}")
    done = work / f"{run}-{arm.per_fold}.json"
    if (content := read_intact(done)) is None:
        with without_warnings():  # the study measures these biases
            try:
                caveats = make_split(work, arm.scheme, name=split, **arm.split).caveats
            except TooFewError as error:
                return {"note": str(error).partition(": ")[2] or str(error)}
            if not (work / "runs" / run).exists():
                try:
                    run_baseline(
                        work, model, split=split, name=run, parameters=settings, methods=None
                    )
                except UsageError:
                    raise
                except SzcorpusError as error:
                    return {"note": str(error)}
            scores = score(work, run, methods="ovlp,sample", pooled=False, per_fold=arm.per_fold)
        levels = {"episode": scores["ovlp"], "duration": scores["sample"]}
        row = {name: levels[name.split("_")[0]][name.split("_")[1]] for name in FIGURES[:6]}
        row |= {name: scores["ovlp"][name] for name in FIGURES[6:]}
        marks = problems_in(history_of(catalog_of(work), run, split).caveats)
        note = "; ".join([*caveats, *(mark.message for mark in marks)])
        content = json.dumps(row | {"note": note or None}).encode()
        write_with_checksum(done, content)
    return dict(json.loads(content))
