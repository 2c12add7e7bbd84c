"""Importing published SzCORE results as reference rows."""

import json
import math
from pathlib import Path
from typing import Any

from szcorpus import _schema as schema
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError
from szcorpus._folders import as_columns, check_name, drafting, write_folder
from szcorpus._text import read_text
from szcorpus.queries._rules import SZCORE, SZCORE_RATES


def import_results(corpus: CorpusLike, folder: Path, name: str) -> int:
    """`folder` holds `<algorithm>/<dataset>.json`, as szcore-evaluation writes; counts them."""
    catalog, paths = catalog_of(corpus), sorted(folder.glob("[!.]*/[!.]*.json"))
    check_name("set of results", name)
    if not paths:
        raise SzcorpusError(f"{folder}: expected a folder per algorithm, with <dataset>.json in it")
    rows: list[dict[str, Any]] = []
    for path in paths:
        about = {"source": name, "algorithm": path.parent.name, "dataset": path.stem}
        rows += (about | row for row in _results(path))
    with drafting(catalog.files, "published", name) as draft:
        write_folder(draft, name, {schema.PUBLISHED: as_columns(schema.PUBLISHED, rows)})
    return len(paths)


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
