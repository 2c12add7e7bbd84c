"""The score of a detector that is always on. On short recordings it is hard to beat."""

from collections.abc import Mapping, Sequence

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._errors import without_warnings
from szcorpus._problems import Problems
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._text.writing import Row
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._rules import Rules
from szcorpus.queries._runs.trained_on import NO, NO_TRAINING
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._sql import as_dicts

ALWAYS_ON = "always on"
_OF_THE_RANKING = ("dataset", "split", "scenario", "synthetic", "ranking", "parameters", "stale")


class AlwaysOn:
    """The always-on detector, scored on the spans of each ranking and by the same rules."""

    def __init__(
        self, catalog: Catalog, leaders: Sequence[Row], scored: Mapping[str, Manifest]
    ) -> None:
        """Score it for each ranking. `leaders` has one row of each."""
        comparable: dict[str, list[Row]] = {}
        for row in leaders:
            manifest = scored[row["run"]]
            key = compact_json([row["dataset"], manifest["tested"], manifest["parameters"]])
            comparable.setdefault(key, []).append(row)

        self._engines: dict[str, Engine] = {}
        self._subjects: dict[Engine, list[Row]] = {}
        self.rows: dict[str, Row] = {}
        """Its row of the leaderboard for each ranking."""
        for rows in comparable.values():
            methods = list(dict.fromkeys(row["method"] for row in rows))
            rules = Rules().changed(scored[rows[0]["run"]]["parameters"])
            engine = _engine(DatasetLabels(catalog, rows[0]["dataset"]), rows[0], methods, rules)
            totals = {row["method"]: row for row in engine.totals()}
            for row in rows:
                result = dict.fromkeys(row) | totals[row["method"]]
                result |= {key: row[key] for key in _OF_THE_RANKING}
                result |= {"run": None, "algorithm": ALWAYS_ON, "reference": True}
                result |= {"marks": [], "quotes": []}
                result |= {"training": NO_TRAINING, "trained_on_test": NO, "scheme": row["scheme"]}
                result["training_in_words"] = NO_TRAINING
                self.rows[row["ranking"]] = result
                self._engines[row["ranking"]] = engine

    def by_subject(self, ranking: str, figure: str = "f1") -> dict[str, float | None]:
        """Return each subject's figure."""
        method = self.rows[ranking]["method"]
        engine = self._engines[ranking]
        if engine not in self._subjects:
            self._subjects[engine] = as_dicts(engine.report("per_subject"))
        rows = self._subjects[engine]
        return {row["subject"]: row[figure] for row in rows if row["method"] == method}


def _engine(labels: DatasetLabels, ranked: Row, methods: list[str], rules: Rules) -> Engine:
    count = len(labels.places)
    unstated = np.full(count, np.nan)
    whole = EventArrays.of(np.arange(count), np.zeros(count), labels.content.durations, unstated)
    paired = PairedHypothesis(ALWAYS_ON, np.ones(count, bool), unstated, whole, labels.side.place)
    with without_warnings():  # the ranked runs carry these as marks
        reference = labels.reference(ranked["split"])
        comparison = checked_comparison(reference, paired, methods, rules, Problems(), Purpose.MARK)
        return Engine(comparison, methods, rules)
