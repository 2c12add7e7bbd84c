"""The parameters of scoring, runs, tuning and the leaderboard.

The scoring rules are in `_rules.py`, and the settings of a split in `_schemes.py`.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from szcorpus._errors import UsageError
from szcorpus._parameters import (
    Flag,
    Kind,
    Names,
    Number,
    Numbers,
    OneOf,
    StoredNames,
    Text,
    group,
    parameter,
)
from szcorpus.queries._figures import CHALLENGE_SCORES
from szcorpus.queries._rules import METHODS, SZCORE
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED, ROLES

SEED = Number(0, 2**32 - 1, whole=True)
MOST_SETTINGS = 100_000
_AS_JSON = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false", "None": "null"}


class Assignments(Kind):
    flag_type = list[str]
    metavar = "KEY=VALUE"

    def from_flag(self, name: str, value: Any) -> dict[str, Any]:
        values = {}
        for assignment in value:
            key, equals, text = assignment.partition("=")
            if not equals:
                raise UsageError(f'--set is "{assignment}", expected KEY=VALUE')
            values[key.replace("-", "_")] = _literal(text)
        return values


def _literal(text: str) -> Any:
    """Read a value as JSON or Python would write it. Anything else stays a text."""
    try:
        return json.loads(_AS_JSON.get(text, text))
    except ValueError:
        pass
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(_\d{3})+", text, re.ASCII):
        return int(text)
    if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII):
        return float(text)
    return text


@group
class MethodChoice:
    methods: Sequence[str] = parameter(
        SZCORE, Names(), f"The scoring methods: {', '.join(METHODS)} or all.", flag="--method"
    )


@group
class Strictness:
    strict: bool = parameter(False, Flag(), "Fail if a file, row or event would be ignored or cut.")


@group
class HypothesisOptions:
    seizure_types: Sequence[str] = parameter(
        (), Names(), "More event types that are seizures.", flag="--seizure-type"
    )
    other_types: Sequence[str] = parameter(
        (), Names(), "More event types that are not seizures.", flag="--other-type"
    )
    type_column: str | None = parameter(
        None,
        Text(),
        "The hypothesis's column that marks seizures with types, flags or probabilities. "
        "With `none`, every row is a seizure.",
    )
    threshold: float | None = parameter(
        None, Number(), "The lowest probability or logit that counts as seizure.", unset="0.5"
    )
    channels: float | None = parameter(
        None, Number(), "How many channels the detector used, for the Neureka score.", unset="19"
    )


@group
class ScoreOptions:
    dataset: str | None = parameter(None, Text(), "The dataset, if the reference is a corpus.")
    split: str | None = parameter(None, Text(), "Score only the spans of this split.")
    fold: int | None = parameter(None, Number(0, whole=True), "Score only this fold of the split.")
    role: str = parameter("test", OneOf("role", ROLES), "Which of the split's spans to score.")
    per_fold: bool = parameter(False, Flag(), "Average over folds, and not over subjects.")
    reference_type_column: str | None = parameter(
        None, Text(), "The reference's column that marks seizures."
    )


@group
class SplitOptions:
    dataset: Sequence[str] | None = parameter(
        None, StoredNames(), "The dataset to split. kfold and loso can pool several."
    )
    name: str | None = parameter(None, Text(), "The split's name.", unset="DATASET-SCHEME")
    reshuffle: bool = parameter(
        False, Flag(), "Deal everyone anew, instead of keeping the folds of a split of this name."
    )


@group
class AuditOptions:
    scenario: str | None = parameter(
        None,
        OneOf("scenario", (PERSONALIZED, INDEPENDENT, CROSS)),
        "The scenario that the split claims to test.",
        unset="personalized if each fold has one person",
    )


@group
class RunNaming:
    name: str | None = parameter(None, Text(), "The run's name.", unset="ALGORITHM_DATASET_SPLIT")
    replace: bool = parameter(False, Flag(), "Replace a run of the same name.")


@group
class Causality:
    causal: bool = parameter(
        False,
        Flag(),
        "Look only back: a window's value holds from its end, and no event is dated back.",
    )


@group
class RunOptions(Causality):
    algorithm: str | None = parameter(None, Text(), "The detector's name.")
    dataset: str | None = parameter(
        None, Text(), "The dataset that the detector ran on.", unset="those that the split tests"
    )
    split: str | None = parameter(None, Text(), "Score only this split's test spans.")
    rate: float | None = parameter(
        None, Number(), "For arrays: how many probabilities there are per second.", unit="Hz"
    )
    seed: int | None = parameter(None, SEED, "The seed that the detector was trained with.")
    parameters: Mapping[str, Any] | None = parameter(
        None,
        Assignments(),
        "A parameter of the detector, or an event setting. It can be repeated.",
        flag="--set",
    )


@group
class RescoreOptions:
    runs: Sequence[str] | None = parameter(
        None, StoredNames(), "The runs to score again.", flag="--run", unset="all"
    )
    methods: Sequence[str] | None = parameter(
        None, Names(), "The scoring methods.", flag="--method", unset="each run's own"
    )


class _Candidates(Numbers):
    metavar = "KEY=NUMBERS"

    def limits(self) -> str:
        return f"up to {self.most:,} combinations"

    def from_flag(self, name: str, value: Any) -> Any:
        candidates: dict[str, list[float]] = {}
        for text in value:
            key, equals, numbers = text.partition("=")
            if not equals:
                raise UsageError(f'--candidates is "{text}", expected as in threshold=0.3,0.5')
            values = candidates.setdefault(key.replace("-", "_"), [])
            values += super().from_flag(name, [numbers])
        return candidates


@group
class TuningGoal:
    fp_per_day: float | None = parameter(
        None,
        Number(0, 1e9),
        "Tune for the best sensitivity within this many false alarms a day.",
        unset="tune for F1, or for the score of seizeit2",
    )
    candidates: Mapping[str, Sequence[float]] | None = parameter(
        None,
        _Candidates(MOST_SETTINGS),
        "The values to try for an event setting. Repeat it for others.",
    )


@group
class TuneOptions(TuningGoal):
    split: str | None = parameter(
        None, Text(), "A split with a validation role.", unset="the run's split"
    )
    name: str | None = parameter(None, Text(), "The new run's name.", unset="RUN_tuned")
    replace: bool = parameter(False, Flag(), "Replace a run of that name.")
    methods: Sequence[str] = parameter(
        (),
        Names(),
        "Scoring methods to put before the run's own. The first is tuned for.",
        flag="--method",
    )


@group
class SweepOptions:
    thresholds: Sequence[float] = parameter(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), Numbers(2500), "The thresholds to score at."
    )
    methods: str = parameter("event", Names(), "The scoring methods.", flag="--method")


@group
class Ranking:
    ranking: str = parameter(
        "f1",
        OneOf("ranking", ("f1", *CHALLENGE_SCORES)),
        "What to rank by. neureka needs the method taes, and seizeit2 the method seizeit2.",
    )


@group
class LeaderboardOptions(Ranking):
    dataset: str | None = parameter(None, Text(), "Show only this dataset.")
    methods: Sequence[str] = parameter((), Names(), "Show only these methods.", flag="--method")
    against: str | None = parameter(
        None, Text(), "Test each run's difference in F1 from this run.", metavar="RUN"
    )
    by: str | None = parameter(
        None, Text(), "Break the scores down by `sex` or by an attribute.", metavar="NAME"
    )
    over_seeds: bool = parameter(
        False, Flag(), "Show one row for each algorithm and its parameters, over their seeds."
    )
    role: str = parameter(
        "test",
        OneOf("role", ("test", "validation")),
        "Which spans to rank on. With validation, no test is looked at.",
    )


@group
class PublishedOptions:
    name: str = parameter("szcore", Text(), "The name of this set of results.")
