"""An algorithm's model card, and how far its run can be reproduced.

SzCORE asks for both. The items here follow what its paper says that they cover.
"""

import json
import re
from typing import Any, NamedTuple

from szcorpus.challenge._runner.submission import authors
from szcorpus.queries._run_store import training_sets


class Item(NamedTuple):
    name: str
    text: str
    link: str | None = None


def model_card(run: dict[str, Any]) -> list[Item]:
    card = json.loads(run["card"])
    trained = ", ".join(training_sets(card))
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
        Item("Parameters", listed(run["parameters"])),
        Item("Seed", "" if run["seed"] is None else str(run["seed"])),
        Item("Versions", listed(run["versions"])),
        Item("Dataset fingerprint", run["fingerprint"]),
    ]
    return [item for item in items if item.text]


def checklist(runs: list[dict[str, Any]], scores: list[dict[str, Any]]) -> list[tuple[str, bool]]:
    """Each is met only if it is for all of the algorithm's runs."""
    cards = [json.loads(run["card"]) for run in runs]
    pairs = [(card, run["seed"] is not None, run) for card, run in zip(cards, runs, strict=True)]
    return [
        ("The algorithm is described", all(card.get("abstract") for card in cards)),
        ("Its licence is stated", all(card.get("license") for card in cards)),
        (
            "Its code is linked, or part of szcorpus",
            all(c.get("repository") or c.get("authors") == "szcorpus" for c in cards),
        ),
        ("Its environment is recorded", all(c.get("image") or here for c, here, _ in pairs)),
        ("Its training data is known", all("datasets" in c or here for c, here, _ in pairs)),
        (
            "It was not trained on the test set",
            all(("datasets" in c or here) and not r["trained_on_dataset"] for c, here, r in pairs),
        ),
        ("Its splits have no known leak or bias", not any(row["caveats"] for row in scores)),
        ("Every recording is answered", all(r["answered"] == r["recordings"] for r in scores)),
        ("Both SzCORE scorings are reported", {"event", "sample"} <= {r["method"] for r in scores}),
    ]


def _link(text: Any) -> str | None:
    """Only the web's own schemes become links; anything else stays text."""
    if not isinstance(text, str):
        return None
    if doi := re.fullmatch(r"(?:doi:\s*)?(10\.\d+/\S+)", text.strip(), re.IGNORECASE):
        return f"https://doi.org/{doi[1]}"
    return text.strip() if re.fullmatch(r"https?://\S+", text.strip()) else None
