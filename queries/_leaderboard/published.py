"""Importing published SzCORE results as reference rows."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.names import check_name
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus._text.decoding import read_text
from szcorpus.queries._rules import SZCORE, SZCORE_RATES
from szcorpus.queries._runs.card import load_card
from szcorpus.queries._runs.trained_on import stated_training, trained_on, training_sets

_CARD_FOLDERS = ("algorithms", "challenge_algorithms")


def import_results(corpus: CorpusLike, folder: str | os.PathLike[str], name: str = "szcore") -> int:
    """`folder` holds `<algorithm>/<dataset>.json`, as szcore-evaluation writes; counts them."""
    catalog = catalog_of(corpus)
    folder = Path(folder)
    paths = sorted(folder.glob("[!.]*/[!.]*.json"))
    check_name("set of results", name)
    if not paths:
        raise SzcorpusError(f"{folder}: expected a folder per algorithm, with <dataset>.json in it")
    rows: list[dict[str, Any]] = []
    cards = _cards(folder)
    unknown = set()
    datasets = {path.stem for path in paths}
    for path in paths:
        about = {"source": name, "algorithm": path.parent.name, "dataset": path.stem}
        card = cards.get(_plain(path.parent.name), {})
        about["training"] = stated_training(card)
        training = trained_on(card, [path.stem], datasets)
        unknown.update(training.unknown)
        rows += (about | row | {"trained_on_test": training.verdict} for row in _results(path))
    if unknown:
        found = first_few(f'"{text[:60]}"' for text in sorted(unknown))
        warn(f"{folder}: the training data {found} is not known here; shown as not stated")
    with drafting(catalog.files, "published", name) as draft:
        write_folder(draft, name, {schema.PUBLISHED: as_columns(schema.PUBLISHED, rows)})
    return len(paths)


def _cards(results: Path) -> dict[str, dict[str, Any]]:
    """The submissions beside the results, by each name that their folder of results may have.

    SzCORE names that folder after the image.
    """
    results = results.resolve()
    folders = [
        parent / name for parent in (results, *results.parents[:2]) for name in _CARD_FOLDERS
    ]
    paths = [path for folder in folders for path in sorted(folder.glob("[!.]*.y*ml"))]
    cards: dict[str, dict[str, Any]] = {}
    for path in [*sorted(results.glob("[!.]*/[!.]*.y*ml")), *paths]:
        try:
            card = load_card(path)
        except SzcorpusError as error:
            warn(f"{error}; went on without that card")
            continue
        own_name = path.stem if path in paths else path.parent.name
        for name in (card.get("image"), own_name):
            if name and cards.setdefault(_plain(str(name)), card) is not card:
                _merge(cards[_plain(str(name))], card)
    return cards


def _merge(card: dict[str, Any], other: dict[str, Any]) -> None:
    """Of two cards for one image, whatever either names counts."""
    if "datasets" in other:
        card["datasets"] = training_sets(card) + training_sets(other)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "-", name.lower()).removeprefix("docker-io-").removesuffix("-latest")


def _results(path: Path) -> list[dict[str, Any]]:
    def number(value: Any) -> float | None:
        return None if value is None or math.isnan(value) else float(value)

    try:
        results = json.loads(read_text(path))
        return [
            {"method": method}
            | {ours: number(figures[theirs]) for theirs, ours in SZCORE_RATES.items()}
            | {
                f"{ours}_std": number(figures.get(f"{theirs}_std"))
                for theirs, ours in SZCORE_RATES.items()
            }
            for method in SZCORE
            for figures in [results[f"{method}_results"]]
        ]
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SzcorpusError(f"{path}: not szcore-evaluation's JSON ({cause})") from None
