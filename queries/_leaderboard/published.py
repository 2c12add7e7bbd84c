"""Importing published SzCORE results as reference rows."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._parameters import takes
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.catalog import check_name
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus._text.decoding import read_text
from szcorpus.queries._options import PublishedOptions
from szcorpus.queries._rules import SZCORE, SZCORE_RATES
from szcorpus.queries._runs.card import load_card
from szcorpus.queries._runs.trained_on import stated_training, trained_on, training_sets

_CARD_FOLDERS = ("algorithms", "challenge_algorithms")


@takes(PublishedOptions)
def import_results(
    corpus: CorpusLike, folder: str | os.PathLike[str], name: str = PublishedOptions.name
) -> int:
    """Import published SzCORE results, to show them beside the leaderboard's own runs.

    Args:
        folder: A folder of `<algorithm>/<dataset>.json` files, as szcore-evaluation writes them.
        {parameters}

    Returns:
        The number of files that were imported.

    Example:
        import json, os
        os.makedirs("published/mine")
        with open("published/mine/siena.json", "w") as file:
            json.dump(sz.score(corpus, "forest_siena-loso").to_szcore(), file)
        sz.import_results(corpus, "published")
    """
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
        result = {"source": name, "algorithm": path.parent.name, "dataset": path.stem}
        card = cards.get(_plain(path.parent.name), {})
        result["training"] = stated_training(card)
        training = trained_on(card, [path.stem], datasets)
        unknown.update(training.unknown)
        rows += (result | row | {"trained_on_test": training.verdict} for row in _results(path))
    if unknown:
        names = first_few(f'"{text[:60]}"' for text in sorted(unknown))
        warn(f"{folder}: the training data {names} is not known here; shown as not stated")
    with drafting(catalog.files, "published", name) as draft:
        write_folder(draft, name, {schema.PUBLISHED: as_columns(schema.PUBLISHED, rows)})
    return len(paths)


def _cards(results: Path) -> dict[str, dict[str, Any]]:
    """Find the model cards near the results, under each name that their results may have.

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
            warn(f"{error}; that card is skipped")
            continue
        own_name = path.stem if path in paths else path.parent.name
        for name in (card.get("image"), own_name):
            first = cards.setdefault(_plain(str(name)), card) if name else card
            if first is not card and "datasets" in card:  # another card for the same image
                first["datasets"] = training_sets(first) + training_sets(card)
    return cards


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "-", name.lower()).removeprefix("docker-io-").removesuffix("-latest")


def _results(path: Path) -> list[dict[str, Any]]:
    def number(value: Any) -> float | None:
        return None if value is None or math.isnan(value) else float(value)

    rows = []
    try:
        results = json.loads(read_text(path))
        for method in SZCORE:
            figures = results[f"{method}_results"]
            row: dict[str, Any] = {"method": method}
            for key, column in SZCORE_RATES.items():
                row[column] = number(figures[key])
                row[f"{column}_std"] = number(figures.get(f"{key}_std"))
            rows.append(row)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SzcorpusError(f"{path}: not szcore-evaluation's JSON ({cause})") from None
    return rows
