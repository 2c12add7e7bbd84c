"""Runs that come from probabilities: storing one, and making another from a stored one."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus._store.read_tables import read_table
from szcorpus._text.writing import Row
from szcorpus.queries._runs.add_run import stored_rules
from szcorpus.queries._runs.store import RunDescription, store_run
from szcorpus.queries._runs.trained_on import NOT_STATED
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._traces.probabilities import Probabilities, read_probabilities

_INHERITED = ("channels", "versions", "windows", "run_time_s", "hardware", "code_hash")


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


class StoredRun:
    """A stored run that has probabilities."""

    def __init__(self, catalog: Catalog, run: str, remedy: str) -> None:
        self.row = run_row(catalog, run)
        self.labels = DatasetLabels(catalog, self.row["dataset"])
        self.parameters: dict[str, Any] = json.loads(self.row["parameters"])
        self.probabilities = read_probabilities(catalog, run)
        if not self.probabilities.traces:
            raise SzcorpusError(f"{run} has no probabilities; {remedy}")
        self.answered = set(read_table(catalog, schema.ANSWERS, [run])["recording_id"])
        self.methods, self.rules = stored_rules(catalog, run)

    def about(self, changes: Mapping[str, Any], **fields: Any) -> RunDescription:
        """Describe a new run that is made from this one, with some parameters changed."""
        row = self.row
        about = RunDescription(
            row["algorithm"],
            row["split"],
            history_of(self.labels.catalog, row["run"], row["split"]),
            row["trained_on_test"] or NOT_STATED,
            self.parameters | dict(changes),
            row["seed"],
            json.loads(row["card"]),
            {column: row[column] for column in _INHERITED},
        )
        return replace(about, **fields)
