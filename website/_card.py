"""An algorithm's model card as SzCORE lays it out, and szcorpus's own checks of its runs."""

import json
import re
from typing import Any, NamedTuple

from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._text.writing import Row
from szcorpus.queries._leaderboard.overview import SCENARIOS, by_variant
from szcorpus.queries._rules import SZCORE, Rules, in_words
from szcorpus.queries._runs.card import authors
from szcorpus.queries._runs.trained_on import NOT_STATED, YES, training_sets
from szcorpus.queries._schemes import CROSS


class Item(NamedTuple):
    name: str
    text: str
    """Empty if it is not stated."""
    link: str | None = None


class CardBlock(NamedTuple):
    training: str
    """Empty within a dataset."""
    variant: str
    cells: dict[tuple[str, str], Row]
    """By method and dataset."""


def submission_of(run: dict[str, Any]) -> str:
    """What tells two submissions of one title apart. It is empty for a run without a card."""
    card = {key: value for key, value in json.loads(run["card"]).items() if key != "datasets"}
    return compact_json(card) if card else ""


def fullest_card(runs: list[Row]) -> dict[str, Any]:
    """Of one submission's runs, which may each name other training data."""
    cards: list[dict[str, Any]] = [json.loads(run["card"]) for run in runs]
    return max(cards, key=lambda fields: len(fields.keys() - {"datasets"}))


def model_card(runs: list[Row], scores: list[Row]) -> dict[str, list[Item]]:
    """Under each heading. The authors' addresses are never shown."""
    card = fullest_card(runs)

    def item(name: str, key: str) -> Item:
        return Item(name, str(card.get(key) or ""), web_link(card.get(key)))

    training = dict.fromkeys(row["training"] for row in scores if row["training"] != NOT_STATED)
    return {
        "Contact": [Item("Authors", "; ".join(authors(card))), item("Source code", "repository")],
        "Model details": [
            Item("Title", str(card.get("title") or runs[0]["algorithm"])),
            item("Description", "abstract"),
            item("Version", "version"),
            item("Released", "date_released"),
            item("Licence", "license"),
            Item("Trained on", "; ".join(training)),
            item("Image", "image"),
            item("Publication", "publication"),
        ],
    }


def card_tables(scores: list[Row]) -> dict[str, list[CardBlock]]:
    """For each scenario. Across datasets, there is a block for each training set."""
    tables: dict[str, list[CardBlock]] = {scenario: [] for scenario in SCENARIOS}
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in (row for row in scores if row["method"] in SZCORE):
        training = row["training"] if row["scenario"] == CROSS else ""
        groups.setdefault((row["scenario"], training), []).append(row)
    for (scenario, training), rows in sorted(groups.items()):
        for variant, own in by_variant(rows).items():
            cells = {(row["method"], row["dataset"]): _with_rules(row) for row in own}
            tables[scenario].append(CardBlock(training, variant, cells))
    return tables


def _with_rules(row: Row) -> Row:
    """The card is SzCORE's, so a score by other rules is marked."""
    usual = Rules().of(row["method"])
    other = {
        key: value for key, value in json.loads(row["parameters"]).items() if value != usual[key]
    }
    if not other:
        return row
    return row | {"marks": [*row["marks"], f"Unlike in SzCORE, {'; '.join(in_words(other))}."]}


def as_settings(text: str | None) -> str:
    """From JSON. A local command is left out, since it names paths of the organizer's machine."""
    values = json.loads(text or "{}")
    return ", ".join(f"{key} {_plain(values[key])}" for key in values if key != "command")


def _plain(value: Any) -> str:
    """A number for each of hundreds of folds is shown as its range."""
    if isinstance(value, dict) and value and all(key.isdigit() for key in value):
        numbers = list(value.values())
        if all(isinstance(number, int | float) for number in numbers):
            return f"{min(numbers):g} to {max(numbers):g} by fold"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings(run: dict[str, Any]) -> list[Item]:
    items = [
        Item("Split", run["split"] or "none: all recordings are tested"),
        Item("Trained on", ", ".join(training_sets(json.loads(run["card"])))),
        Item("Parameters", as_settings(run["parameters"])),
        Item("Seed", "" if run["seed"] is None else str(run["seed"])),
        Item("Versions", as_settings(run["versions"])),
        Item("Dataset fingerprint", run["fingerprint"]),
    ]
    return [item for item in items if item.text]


def own_checks(
    runs: list[dict[str, Any]], scores: list[dict[str, Any]], scorings: list[Manifest]
) -> list[tuple[str, bool | None]]:
    """Each is met only if it is for all of the runs. None is not stated."""
    training = {row["trained_on_test"] for row in scores}
    is_unseen: bool | None = YES not in training
    if is_unseen and NOT_STATED in training:
        is_unseen = None
    cards = [json.loads(run["card"]) for run in runs]
    pairs = zip(cards, runs, strict=True)
    return [
        ("The algorithm is described", all(card.get("abstract") for card in cards)),
        ("Its licence is stated", all(_is_stated(card.get("license")) for card in cards)),
        (
            "Its code is linked, or part of szcorpus",
            all(c.get("repository") or authors(c) == ["szcorpus"] for c in cards),
        ),
        (
            "Its environment is recorded",
            all(card.get("image") or run["seed"] is not None for card, run in pairs),
        ),
        ("Its training data is known", NOT_STATED not in training),
        ("It was not trained on the test set", is_unseen),
        (
            "Its splits have no known leak or bias",
            not any(scoring["caveats"] for scoring in scorings),
        ),
        ("Its runs have no caveats", not any(scoring.get("run_caveats") for scoring in scorings)),
        ("Every recording is answered", all(r["answered"] == r["recordings"] for r in scores)),
        (
            "Both SzCORE scorings are reported",
            all(set(SZCORE) <= set(scoring["methods"]) for scoring in scorings),
        ),
    ]


def _is_stated(value: Any) -> bool:
    """`szcorpus train` leaves the words "Not stated" to be replaced."""
    return bool(value) and str(value).lower() != NOT_STATED


def web_link(text: Any) -> str | None:
    """Only the web's own schemes become links; anything else stays text."""
    if not isinstance(text, str):
        return None
    if doi := re.fullmatch(r"(?:doi:\s*)?(10\.\d+/\S+)", text.strip(), re.IGNORECASE):
        return f"https://doi.org/{doi[1]}"
    return text.strip() if re.fullmatch(r"https?://\S+", text.strip()) else None
