"""What a run was asked to do, apart from its seed, and how that differs between rows."""

import json
from collections.abc import Sequence
from typing import Any

from szcorpus._store.manifest import compact_json
from szcorpus._text.writing import Row
from szcorpus.queries._figures import figures_of, has_f1
from szcorpus.queries._leaderboard.training import is_baseline
from szcorpus.queries._traces.events import EventSettings

_LONGEST_LABEL = 60


def is_tuned(parameters: dict[str, Any]) -> bool:
    return isinstance(parameters.get("tuning"), dict)


def given_parameters(row: Row) -> dict[str, Any]:
    """Return a row's parameters, without its seed and the event settings that it chose itself."""
    parameters: dict[str, Any] = json.loads(row.get("run_parameters") or "{}")
    for key in EventSettings._fields:
        if is_tuned(parameters) or isinstance(parameters.get(key), dict):
            parameters.pop(key, None)
    if parameters.get("seed") == row.get("seed"):
        parameters.pop("seed", None)
    return parameters


def setting_key(row: Row, run: Row) -> str:
    """Return a text that is the same for the runs that differ only in their seed."""
    if run["seed"] is None:
        return compact_json([run["run"]])
    parameters = json.loads(compact_json(given_parameters(row)), parse_float=_whole_if_possible)
    code = None if is_baseline(run) else run["code_hash"]  # a baseline's changes with each release
    facts = [row.get(key) for key in ("algorithm", "dataset", "split", "causal", "training")]
    return compact_json([*facts, code, parameters])


def _whole_if_possible(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def differing_settings(rows: Sequence[Row]) -> list[str]:
    """Return a label for each row, such as "lr=0.01, seed 2". They are empty if that is no help."""
    settings = [_in_words(row) for row in rows]
    keys = dict.fromkeys(key for words in settings for key in words)
    differing = [key for key in keys if len({words.get(key) for words in settings}) > 1]
    if "tuning" in differing:  # a tuned row has no event settings to compare
        untuned = [words for words in settings if "tuning" not in words]
        same = {key for key in EventSettings._fields if len({w.get(key) for w in untuned}) < 2}
        differing = [key for key in differing if key not in same]
    labels = [", ".join(words[key] for key in differing if key in words) for words in settings]
    is_helpful = len(set(labels)) == len(rows) and max(map(len, labels)) <= _LONGEST_LABEL
    return labels if is_helpful else [""] * len(rows)


def _tuning_in_words(tuning: dict[str, Any]) -> str:
    method = str(tuning.get("method"))
    if (most := tuning.get("fp_per_day")) is not None:
        return f"tuned to {most:g} {figures_of(method)['fp_per_day'].header}"
    return "tuned" if has_f1(method) else f"tuned for {method}"


def _in_words(row: Row) -> dict[str, str]:
    parameters = given_parameters(row)
    parameters.pop("command", None)  # it names private paths
    parameters.pop("member_fingerprints", None)  # an ensemble's `members` say the same
    words = {
        key: f"{key}={value if isinstance(value, str) else compact_json(value)}"
        for key, value in parameters.items()
    }
    if is_tuned(parameters):
        words["tuning"] = _tuning_in_words(parameters["tuning"])
    if row.get("causal"):
        words["(causal)"] = "causal"
    if row.get("seed") is not None:
        words["(seed)"] = f"seed {row['seed']}"
    return words
