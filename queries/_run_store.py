"""A run's folder: its name, its description and its detections."""

import platform
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from szcorpus import _schema as schema
from szcorpus._catalog import Catalog
from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._folders import as_columns, check_name, drafting, name_from, write_folder
from szcorpus._manifest import compact_json
from szcorpus.queries._match import Answers
from szcorpus.queries._stored import Labels

_KNOWN_AS = {
    "chbmit": r"chb|children.?s hospital",
    "siena": r"siena",
    "tuh": r"\btuh|\btusz|\btueg|temple",
    "seizeit": r"seize.?it(?!.?2)",
}


@dataclass(frozen=True)
class About:
    algorithm: str
    split: str | None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    card: Mapping[str, Any] = field(default_factory=dict)
    """The fields of a challenge submission, as far as they are known."""


def claim_run(
    catalog: Catalog,
    name: str | None,
    algorithm: str,
    dataset: str,
    split: str | None,
    replace: bool,
) -> str:
    """The run's name, if it is free or may be replaced."""
    if not algorithm.strip():
        raise UsageError("the algorithm needs a name")
    if name is None:
        says_dataset = split and split.startswith(f"{dataset}-")
        name = name_from(algorithm[:40], None if says_dataset else dataset, split)
    check_name("run", name)
    # A run whose scores a kill prevented is there too, but storing the same again is harmless.
    if not replace and name in catalog.names("runs") and not _unfinished(catalog, name):
        raise SzcorpusError(
            f'{catalog.files.location}: there is a run "{name}" already; choose another --name, '
            "or pass --replace"
        )
    return name


def _unfinished(catalog: Catalog, name: str) -> bool:
    return name not in catalog.names("scores") and catalog.files.exists(f"scores/.{name}.lock")


def store_run(
    labels: Labels,
    name: str,
    answers: Answers,
    about: About,
    more: Mapping[schema.Table, Sequence[Mapping[str, Any]]] | None = None,
) -> None:
    ids, found = np.array(labels.side.names, object), answers.detections
    order = np.lexsort((found.confidence, found.duration_s, found.onset_s, found.index))
    row = {
        "run": name,
        "algorithm": about.algorithm,
        "dataset": labels.dataset,
        "split": about.split,
        "channels": answers.channels,
        "trained_on_dataset": _was_trained_on(labels, about.card),
        "parameters": compact_json(about.parameters),
        "seed": about.seed,
        "versions": compact_json(_versions(about.seed is not None)),
        "card": compact_json(about.card),
        "fingerprint": labels.manifest["fingerprint"],
    }
    tables: dict[schema.Table, Any] = {
        table: as_columns(table, (more or {}).get(table, ())) for table in schema.tables_of("runs")
    }
    tables[schema.RUNS] = as_columns(schema.RUNS, [row])
    tables[schema.ANSWERS] = {
        "run": [name] * int(answers.given.sum()),
        "recording_id": ids[answers.given],
        "duration_s": np.ma.masked_invalid(answers.durations[answers.given]),
        "source_hash": labels.recordings["source_hash"].filter(answers.given).to_list(),
    }
    tables[schema.DETECTIONS] = {
        "run": [name] * len(order),
        "recording_id": ids[found.index[order]],
        "onset_s": found.onset_s[order],
        "duration_s": found.duration_s[order],
        "confidence": np.ma.masked_invalid(found.confidence[order]),
    }
    with drafting(labels.catalog.files, "runs", name) as draft:
        write_folder(draft, name, tables)


def training_sets(card: Mapping[str, Any]) -> list[str]:
    given = card.get("datasets") or []
    items = given if isinstance(given, list) else [given]
    return [str(item.get("title", "") if isinstance(item, dict) else item) for item in items]


def _was_trained_on(labels: Labels, card: Mapping[str, Any]) -> bool:
    """By the dataset's name here, its title, or any usual name of a public dataset."""
    names = [labels.dataset, labels.manifest["credit"].get("title")]
    patterns = [rf"(?<!\w){re.escape(name)}(?!\w)" for name in names if name]
    own = " ".join([labels.manifest["kind"], *filter(None, names)])
    patterns += [known for known in _KNOWN_AS.values() if re.search(known, own, re.IGNORECASE)]
    return any(re.search("|".join(patterns), text, re.IGNORECASE) for text in training_sets(card))


def _versions(ran_here: bool) -> dict[str, str]:
    versions = {"szcorpus": version("szcorpus")}
    if ran_here:
        loaded = (name for name in ("numpy", "scipy", "sklearn", "torch") if sys.modules.get(name))
        versions |= {name: str(sys.modules[name].__version__) for name in loaded}
        versions["python"] = platform.python_version()
    return versions
