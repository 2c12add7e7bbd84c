"""An algorithm's model card, and how far its run can be reproduced.

SzCORE asks for both. The items here follow what its paper says that they cover.
"""

import json
import re
from typing import Any, NamedTuple

from szcorpus._store.manifest import Manifest, compact_json
from szcorpus.challenge._runner.submission import authors
from szcorpus.queries._runs.trained_on import NOT_STATED, YES, training_sets
from szcorpus.queries._scoring.rules import SZCORE


class Item(NamedTuple):
    name: str
    text: str
    link: str | None = None


def submission_of(run: dict[str, Any]) -> str:
    """What tells two submissions of one title apart. It is empty for a run without a card."""
    card = {key: value for key, value in json.loads(run["card"]).items() if key != "datasets"}
    return compact_json(card) if card else ""


def model_card(runs: list[dict[str, Any]]) -> list[Item]:
    """Of one submission's runs, which may each name other training data."""
    cards = [json.loads(run["card"]) for run in runs]
    card = max(cards, key=lambda fields: len(fields.keys() - {"datasets"}))
    trained = ", ".join(dict.fromkeys(name for fields in cards for name in training_sets(fields)))
    items = [
        Item("Title", card.get("title")),
        Item("Authors", "; ".join(authors(card))),
        Item("Description", card.get("abstract")),
        Item("Version", card.get("version")),
        Item("Released", card.get("date_released")),
        Item("Licence", card.get("license")),
        Item("Trained on", trained),
        Item("Image", card.get("image")),
        *(
            Item(name, card.get(key), _link(card.get(key)))
            for name, key in (("Source code", "repository"), ("Publication", "publication"))
        ),
    ]
    return [item._replace(text=str(item.text)) for item in items if item.text]


def settings(run: dict[str, Any]) -> list[Item]:
    """A local command is left out, since it names paths of the organizer's machine."""

    def listed(text: str) -> str:
        return ", ".join(f"{k} = {v}" for k, v in json.loads(text).items() if k != "command")

    items = [
        Item("Split", run["split"] or "none: all recordings are tested"),
        Item("Trained on", ", ".join(training_sets(json.loads(run["card"])))),
        Item("Parameters", listed(run["parameters"])),
        Item("Seed", "" if run["seed"] is None else str(run["seed"])),
        Item("Versions", listed(run["versions"])),
        Item("Dataset fingerprint", run["fingerprint"]),
    ]
    return [item for item in items if item.text]


def checklist(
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
        ("Its licence is stated", all(card.get("license") for card in cards)),
        (
            "Its code is linked, or part of szcorpus",
            all(c.get("repository") or c.get("authors") == "szcorpus" for c in cards),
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


def _link(text: Any) -> str | None:
    """Only the web's own schemes become links; anything else stays text."""
    if not isinstance(text, str):
        return None
    if doi := re.fullmatch(r"(?:doi:\s*)?(10\.\d+/\S+)", text.strip(), re.IGNORECASE):
        return f"https://doi.org/{doi[1]}"
    return text.strip() if re.fullmatch(r"https?://\S+", text.strip()) else None
