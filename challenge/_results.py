"""The pipeline's last stage: results for the listed runs, and what is there unlisted."""

import shlex
from pathlib import Path
from typing import Any

from szcorpus._catalog import Catalog
from szcorpus._errors import warn
from szcorpus._manifest import SKIPPED, json_bytes
from szcorpus._replace import write_file
from szcorpus._tabular import csv_text
from szcorpus.challenge._params import CORPUS, Params
from szcorpus.queries._connect import connect_for
from szcorpus.queries._sql import as_table

RESULTS = Path("data/results")

_RATES = ("sensitivity", "precision", "f1", "fp_per_day")
_SUBJECTS = """
select run, subject, synthetic, sensitivity, fp_per_day
from subject_scores
where method = 'event' and sensitivity is not null
"""


def write_results() -> None:
    connection = connect_for(Catalog(CORPUS), "leaderboard subject_scores", Params().runs())
    columns, rows = as_table(connection.execute("from leaderboard"))
    write_file(RESULTS / "leaderboard.csv", csv_text(columns, rows).encode())
    subjects = as_table(connection.execute(_SUBJECTS))
    write_file(RESULTS / "subjects.csv", csv_text(*subjects).encode())
    metrics: dict[str, Any] = {}
    for row in (dict(zip(columns, values, strict=True)) for values in rows):
        run = metrics.setdefault(row["run"], {"synthetic": row["synthetic"]})
        run[row["method"]] = {k: None if row[k] is None else round(row[k], 10) for k in _RATES}
    write_file(RESULTS / "metrics.json", json_bytes(metrics))
    warn_of_leftovers()


def warn_of_leftovers() -> None:
    """DVC keeps the output of a stage that is gone, so nothing else would say."""
    params, files = Params(), Catalog(CORPUS).files
    listed = {"datasets": list(params.get("datasets")), "splits": params.splits()}
    listed |= {"runs": params.runs(), "scores": params.runs()}
    if others := [
        shlex.quote((CORPUS / area / name).as_posix())
        for area, names in listed.items()
        for name in files.folders(area)
        if name not in names
    ]:
        warn(
            "the corpus has folders that params.yaml does not list. The pipeline ignores them, "
            f"but queries see them. To remove them:\n  rm -rf {' '.join(others)}"
        )


def skipped_splits() -> dict[str, str]:
    markers = {name: CORPUS / "splits" / name / SKIPPED for name in Params().splits()}
    return {
        name: path.read_text("utf-8").strip() for name, path in markers.items() if path.exists()
    }
