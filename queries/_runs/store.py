"""A run's folder: its name, its description and its detections."""

import platform
import re
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._problems import FAILS_AUDIT, Problem, Problems, has_code
from szcorpus._replacing.corpus_folder import StoredRecord, drafting
from szcorpus._replacing.leftovers import CLAIM, clear_leftovers
from szcorpus._store import schema
from szcorpus._store.catalog import LONGEST_NAME, Catalog, check_name, name_from
from szcorpus._store.history import History
from szcorpus._store.manifest import compact_json, fingerprint
from szcorpus._store.traits import traits_of
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus._system.files import only_writer
from szcorpus._text.writing import Row
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._runs.trained_on import (
    NOT_STATED,
    YES,
    names_of,
    other_release_problem,
    trained_on,
    training_sets,
)
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._traces.probabilities import Probabilities

_LIBRARIES = ("numpy", "scipy", "sklearn", "torch", "numba", "xgboost")
_LONGEST_PARAMETERS = 32
_HASH_LENGTH = 8

RunTables = Mapping[schema.Table, Sequence[Mapping[str, Any]]]


@dataclass(frozen=True)
class RunDescription:
    """What is stored about a run besides its detections."""

    algorithm: str
    split: str | None
    history: History
    trained_on_test: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    card: Mapping[str, Any] = field(default_factory=dict)
    """The fields of a challenge submission, as far as they are known."""
    recorded: Mapping[str, Any] = field(default_factory=dict)
    """More columns of the table `runs`, or other values for them."""
    causal: bool = False


def default_name(
    algorithm: str,
    dataset: str,
    split: str | None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> str:
    """Return a name such as `mine_siena-loso_lr0.01_seed1`."""
    split_names_dataset = split and split.startswith(f"{dataset}-")
    usual = name_from(algorithm[:40], None if split_names_dataset else dataset, split)
    return with_variant(usual, seed, parameters)


def run_names(
    algorithm: str,
    datasets: Sequence[str],
    split: str | None,
    name: str | None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> list[str]:
    """Return a name for the run on each dataset. `name` is the one that the user has chosen."""
    if name is not None:
        return [name] if len(datasets) == 1 else [f"{name}_{one}" for one in datasets]
    if len(datasets) == 1:
        return [default_name(algorithm, datasets[0], split, seed, parameters)]
    return [with_variant(name_from(algorithm[:40], x, split), seed, parameters) for x in datasets]


def with_causal(algorithm: str, causal: bool) -> str:
    """Return the algorithm's part of a default name, which tells a causal run from a plain one."""
    ending = "_causal" if causal else ""
    return algorithm[: 40 - len(ending)] + ending


def with_variant(name: str, seed: int | None, parameters: Mapping[str, Any] | None = None) -> str:
    """Add the parameters and the seed to a name. Room is left for the ending of a tuned run."""
    if seed is None and not parameters:
        return name
    ending = name_from(_in_a_name(parameters or {}), None if seed is None else f"seed{seed}")
    return with_ending(name, ending, LONGEST_NAME - len("_tuned"))


def with_ending(name: str, ending: str, longest: int = LONGEST_NAME) -> str:
    """Join the two. A name that would be too long has its own end replaced by a hash."""
    room = longest - len(ending) - 1
    if len(name.encode()) > room:
        start = name.encode()[: room - _HASH_LENGTH - 1].decode(errors="ignore")
        name = f"{start}-{fingerprint(name)[:_HASH_LENGTH]}"
    return f"{name}_{ending}"


def _in_a_name(parameters: Mapping[str, Any]) -> str:
    """Spell out a few plain parameters. Others are hashed, so that no two get the same text."""
    words = []
    for key, value in sorted(parameters.items()):
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        is_word = isinstance(value, str) and re.fullmatch(r"[a-z][a-z0-9]*", value)
        if re.fullmatch(r"[a-z]+(_[a-z]+)*", key) and (is_number or is_word):
            words.append(f"{key}{value}" if is_number else f"{key}-{value}")
    text = "_".join(words)
    is_plain = len(words) == len(parameters) and len(text) <= _LONGEST_PARAMETERS
    return text if is_plain else fingerprint(parameters)[:_HASH_LENGTH]


@contextmanager
def claiming(catalog: Catalog, name: str, replace: bool) -> Iterator[None]:
    """Reserve a run's name until the run is stored. Raise if the name is taken."""
    check_name("run", name)
    location = catalog.files.location
    busy = f'{location}: another process is making the run "{name}"; choose another --name'
    root = catalog.files.writable()
    clear_leftovers(root, StoredRecord)
    with only_writer(root / "runs" / f"{name.casefold()}{CLAIM}", busy):
        # A run that was killed before its scores were written may be stored again.
        is_locked = catalog.files.exists(f"scores/.{name}.lock")
        is_unfinished = is_locked and name not in catalog.names("scores")
        if not replace and name in catalog.names("runs") and not is_unfinished:
            raise SzcorpusError(
                f'{location}: there is a run "{name}" already; choose another --name, '
                "or pass --replace"
            )
        yield


def training_of(
    labels: DatasetLabels,
    card: Mapping[str, Any],
    problems: Problems,
    split: str | None = None,
    is_fitted: bool = False,
) -> str:
    """Return whether the card lists the tested dataset as training data, under any of its names.

    The name of the run's split stands for that split's training part, which has no test data.
    A run that `is_fitted` on the split's folds was trained on that, besides what its card lists.
    """
    sets = training_sets(card)
    names_split = split in sets and split not in labels.catalog.names("datasets")
    if split and (names_split or is_fitted):
        rest = [one for one in sets if one != split] if names_split else sets
        verdict = training_of(labels, {"datasets": rest}, problems)
        if verdict == YES and not names_split:
            _warn_of_training(labels.dataset, split)
        is_leaky = has_code(labels.catalog.manifest("splits", split)["caveats"], FAILS_AUDIT)
        return NOT_STATED if is_leaky and verdict != YES else verdict
    manifests = labels.catalog.manifests("datasets")
    names = {name: names_of(name, manifest) for name, manifest in manifests.items()}
    tested = names.pop(labels.dataset)
    others = [name for spellings in names.values() for name in spellings]
    verdict, unknown = trained_on(card, tested, others, traits_of(labels.manifest).is_public)
    if problem := other_release_problem(card, labels.dataset, manifests):
        problems.add(problem)
        verdict = YES if verdict == YES else NOT_STATED
    if verdict == YES and split:
        _warn_of_training(labels.dataset, split)
    if unknown:
        quote = first_few(f'"{name[:60]}"' for name in unknown)
        message = f"the training data {quote} is not known here, so it may be {labels.dataset}"
        outcome = "shown as not stated (name a public dataset, one of this corpus, or private data)"
        caveat = f"it was trained on data that is not known here: {quote}"
        problems.add(Problem("unknown-training-data", message, outcome, caveat, False, quote=quote))
    return verdict


def _warn_of_training(dataset: str, split: str) -> None:
    remedy = f"if it saw only the training part, give {split} as its training data"
    warn(f"it was trained on {dataset}, so it is marked as trained on the test; {remedy}")


def store_run(
    labels: DatasetLabels,
    name: str,
    hypothesis: PairedHypothesis,
    about: RunDescription,
    more: RunTables | None = None,
) -> None:
    """Write a run's folder. `more` has the rows of its other tables, such as probabilities."""
    ids = np.array(labels.side.names, object)
    detections = hypothesis.detections
    order = np.lexsort(
        (detections.confidence, detections.duration_s, detections.onset_s, detections.index)
    )
    row = {
        "run": name,
        "algorithm": about.algorithm,
        "dataset": labels.dataset,
        "split": about.split,
        "channels": hypothesis.channels,
        "trained_on_dataset": about.trained_on_test == YES,
        "parameters": compact_json(about.parameters),
        "seed": about.seed,
        "versions": compact_json(versions(ran_here=False)),
        "card": compact_json(about.card),
        "fingerprint": labels.manifest["fingerprint"],
        "trained_on_test": about.trained_on_test,
        "causal": about.causal,
    }
    row = dict.fromkeys(schema.RUNS.names) | row | dict(about.recorded)
    tables: dict[schema.Table, Any] = {
        table: as_columns(table, (more or {}).get(table, ())) for table in schema.tables_of("runs")
    }
    tables[schema.RUNS] = as_columns(schema.RUNS, [row])
    tables[schema.ANSWERS] = {
        "run": [name] * int(hypothesis.answered.sum()),
        "recording_id": ids[hypothesis.answered],
        "duration_s": np.ma.masked_invalid(hypothesis.durations[hypothesis.answered]),
        "source_hash": labels.source_hashes[hypothesis.answered].tolist(),
    }
    tables[schema.DETECTIONS] = {
        "run": [name] * len(order),
        "recording_id": ids[detections.index[order]],
        "onset_s": detections.onset_s[order],
        "duration_s": detections.duration_s[order],
        "confidence": np.ma.masked_invalid(detections.confidence[order]),
    }
    with drafting(labels.catalog.files, "runs", name) as draft:
        write_folder(draft, name, tables, history=asdict(about.history))


def store_probabilities(
    labels: DatasetLabels,
    name: str,
    probabilities: Probabilities,
    about: RunDescription,
    answered: Collection[str],
    tunings: Sequence[Row] = (),
) -> None:
    """Store a run whose events come from the event settings in `about.parameters`."""
    folds = probabilities.tested(labels.tests(about.split), about.parameters)
    tables = probabilities.rows(name) | {schema.TUNINGS: [row | {"run": name} for row in tunings]}
    store_run(labels, name, labels.hypothesis_from(name, folds, answered), about, tables)


def versions(ran_here: bool) -> dict[str, str]:
    """Return the version of szcorpus, and for a model that ran here those of its libraries."""
    by_name = {"szcorpus": version("szcorpus")}
    if ran_here:
        loaded = (name for name in _LIBRARIES if sys.modules.get(name))
        by_name |= {name: str(sys.modules[name].__version__) for name in loaded}
        by_name["python"] = platform.python_version()
    return by_name
