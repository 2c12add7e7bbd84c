"""An algorithm's model card as SzCORE lays it out, and szcorpus's own checks of its runs."""

import json
import re
from operator import itemgetter
from typing import Any, NamedTuple

from szcorpus._store.history import ran_here
from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._text.writing import Row
from szcorpus.queries._leaderboard.overview import SCENARIOS, by_variant, grouped
from szcorpus.queries._rules import SZCORE, Rules, in_words
from szcorpus.queries._runs.card import authors
from szcorpus.queries._runs.trained_on import NOT_STATED, YES


class CardItem(NamedTuple):
    name: str
    text: str
    """The value, which is empty if it is not stated."""
    link: str | None = None
    cases: tuple[str, ...] = ()
    """A list to show under the text."""


class CardBlock(NamedTuple):
    training: str
    variant: str
    cells: dict[tuple[str, str], Row]
    """The scores, by method and dataset."""


def submission_of(run: dict[str, Any]) -> str:
    """Return a text that tells submissions of one title apart. It is empty without a card."""
    card = {key: value for key, value in json.loads(run["card"]).items() if key != "datasets"}
    return compact_json(card) if card else ""


def fullest_card(runs: list[Row]) -> dict[str, Any]:
    cards: list[dict[str, Any]] = [json.loads(run["card"]) for run in runs]
    return max(cards, key=lambda fields: len(fields.keys() - {"datasets"}))


def model_card(runs: list[Row], scores: list[Row]) -> dict[str, list[CardItem]]:
    """Return the card's items under each heading. The authors' addresses are never shown."""
    card = fullest_card(runs)

    def item(name: str, key: str) -> CardItem:
        return CardItem(name, str(card.get(key) or ""), web_link(card.get(key)))

    return {
        "Contact": [
            CardItem("Authors", "; ".join(authors(card))),
            item("Source code", "repository"),
        ],
        "Model details": [
            CardItem("Title", str(card.get("title") or runs[0]["algorithm"])),
            item("Description", "abstract"),
            item("Version", "version"),
            item("Released", "date_released"),
            item("Licence", "license"),
            _training(scores),
            item("Image", "image"),
            item("Publication", "publication"),
        ],
    }


def _training(scores: list[Row]) -> CardItem:
    """Say what the runs were trained on, without adding up the data of separate models."""
    groups = grouped(scores, itemgetter("training_in_words"))
    if len(groups) == 1:
        return CardItem("Trained on", stated_or_empty(scores[0]["training_in_words"]))
    cases = []
    for training, rows in sorted(groups.items()):
        tested = ", ".join(sorted({row["dataset"] for row in rows}))
        cases.append(f"To test on {tested}: {training}")
    return CardItem("Trained on", "It differs from run to run.", cases=tuple(cases))


def stated_or_empty(training: str) -> str:
    return "" if training == NOT_STATED else training


def card_tables(scores: list[Row]) -> dict[str, list[CardBlock]]:
    """Return the blocks of each scenario. Each training set has its own."""
    tables: dict[str, list[CardBlock]] = {scenario: [] for scenario in SCENARIOS}
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in (row for row in scores if row["method"] in SZCORE):
        groups.setdefault((row["scenario"], row["training_in_words"]), []).append(row)
    for (scenario, training), rows in sorted(groups.items()):
        for variant, variant_rows in by_variant(rows).items():
            cells = {(row["method"], row["dataset"]): _with_rules(row) for row in variant_rows}
            tables[scenario].append(CardBlock(training, variant, cells))
    return tables


def _with_rules(row: Row) -> Row:
    """Mark a score whose rules differ from SzCORE's, since the card is SzCORE's."""
    usual = Rules().of(row["method"])
    rules = json.loads(row["parameters"])
    other = {key: value for key, value in rules.items() if value != usual[key]}
    if not other:
        return row
    return row | {"marks": [*row["marks"], f"Unlike in SzCORE, {'; '.join(in_words(other))}."]}


def as_settings(text: str | None) -> str:
    """Format JSON settings as text. A local command is left out, as it names private paths."""
    values = json.loads(text or "{}")
    return ", ".join(f"{key} {_plain(values[key])}" for key in values if key != "command")


def _plain(value: Any) -> str:
    """Format a value. Numbers that differ by fold are shown as their range."""
    if isinstance(value, dict) and value and all(key.isdigit() for key in value):
        numbers = list(value.values())
        if all(isinstance(number, int | float) for number in numbers):
            return f"{min(numbers):g} to {max(numbers):g} by fold"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings(run: dict[str, Any], training: str) -> list[CardItem]:
    items = [
        CardItem("Split", run["split"] or "none: all recordings are tested"),
        CardItem("Trained on", stated_or_empty(training)),
        CardItem("Parameters", as_settings(run["parameters"])),
        CardItem("Seed", "" if run["seed"] is None else str(run["seed"])),
        CardItem("Versions", as_settings(run["versions"])),
        CardItem("Dataset fingerprint", run["fingerprint"]),
    ]
    return [item for item in items if item.text]


def own_checks(
    runs: list[Row], scores: list[Row], scored: dict[str, Manifest]
) -> list[tuple[str, bool | None]]:
    """Return each check, and whether all the runs meet it. None means that it is not stated."""
    training = {row["trained_on_test"] for row in scores}
    is_unseen: bool | None = YES not in training
    if is_unseen and NOT_STATED in training:
        is_unseen = None
    scorings = [scored[run["run"]] for run in runs]
    cards = [json.loads(run["card"]) for run in runs]
    pairs = zip(cards, runs, strict=True)
    has_code = all(card.get("repository") or authors(card) == ["szcorpus"] for card in cards)
    has_environment = all(card.get("image") or ran_here(run) for card, run in pairs)
    has_both = all(set(SZCORE) <= set(scoring["methods"]) for scoring in scorings)
    has_split_caveats = any(scoring["caveats"] for scoring in scorings)
    return [
        ("The algorithm is described", all(card.get("abstract") for card in cards)),
        ("Its licence is stated", all(_is_stated(card.get("license")) for card in cards)),
        ("Its code is linked, or part of szcorpus", has_code),
        ("Its environment is recorded", has_environment),
        ("Its training data is known", NOT_STATED not in training),
        ("It was not trained on the test set", is_unseen),
        ("Its splits have no known leak or bias", not has_split_caveats),
        ("Its runs have no caveats", not any(scoring.get("run_caveats") for scoring in scorings)),
        ("Every recording is answered", all(r["answered"] == r["recordings"] for r in scores)),
        ("Both SzCORE scorings are reported", has_both),
    ]


def _is_stated(value: Any) -> bool:
    """Return whether a value is filled in. `szcorpus train` writes "Not stated" at first."""
    return bool(value) and str(value).lower() != NOT_STATED


def web_link(text: Any) -> str | None:
    """Return the link for a web address or a DOI, and None for any other text."""
    if not isinstance(text, str):
        return None
    if doi := re.fullmatch(r"(?:doi:\s*)?(10\.\d+/\S+)", text.strip(), re.IGNORECASE):
        return f"https://doi.org/{doi[1]}"
    return text.strip() if re.fullmatch(r"https?://\S+", text.strip()) else None
