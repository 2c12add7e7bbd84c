"""The inputs that a stored thing was made from, and the one comparison that finds what changed.

A record of inputs maps `KIND/NAME` to a hash, such as `datasets/siena` to that dataset's
fingerprint. A thing is stale if its record differs from the current hashes of the same inputs.
"""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from szcorpus._errors import first_few
from szcorpus._store.manifest import CHANNEL_LABELS, Manifest, fingerprint

Inputs = Mapping[str, str]

BY_PERSON = ("loso", "kfold", "fixed", "cross")
"""The schemes that give each person one role in a fold."""

_KINDS = {
    "datasets": ("the dataset {}", "the datasets {}"),
    "preprocessed": ("the preprocessed signal {}", "the preprocessed signals {}"),
    "splits": ("the split {}", "the splits {}"),
    "runs": ("the run {}", "the runs {}"),
    "recordings": ("the recording {}", "the recordings {}"),
    "signals": ("the signal of {}", "the signals of {}"),
    "sources": ("the source file of {}", "the source files of {}"),
    "channels": ("a label by channel in {}", "labels by channel in {}"),
    "fitted": ("a training label of fold {}", "training labels of the folds {}"),
    "tuned": ("a validation label of fold {}", "validation labels of the folds {}"),
    "files": ("the file {}", "the files {}"),
    "settings": ("a setting in {}", "settings in {}"),
    "code": ("the code of {}", "the code of {}"),
}
"""Each kind of input, and how a message names one or several of them."""
_VERBS = {"changed": "changed", "added": "been added", "removed": "been removed"}


class ChangedInput(NamedTuple):
    """An input that differs from its record. Logic reads `kind` and `change`, never the words."""

    kind: str
    name: str
    change: Literal["changed", "added", "removed"]


def compare(recorded: Inputs, current: Inputs, with_added: bool = False) -> list[ChangedInput]:
    """Return the recorded inputs that have changed or are gone, and on request the new ones."""
    changes = []
    for key in {**recorded, **current} if with_added else recorded:
        kind, _, name = key.partition("/")
        if key not in current:
            changes.append(ChangedInput(kind, name, "removed"))
        elif key not in recorded:
            changes.append(ChangedInput(kind, name, "added"))
        elif recorded[key] != current[key]:
            changes.append(ChangedInput(kind, name, "changed"))
    return changes


def describe(changes: Iterable[ChangedInput]) -> str:
    """Return the changes in words, such as "the dataset siena has changed"."""
    groups: dict[tuple[str, str], list[str]] = {}
    for kind, name, change in changes:
        is_whole_recording = kind in ("signals", "sources") and change != "changed"
        groups.setdefault(("recordings" if is_whole_recording else kind, change), []).append(name)
    clauses = []
    for (kind, verb), names in groups.items():
        one, several = _KINDS[kind]
        names.sort(key=int if kind in ("fitted", "tuned") else None)
        subject = f"{one} has" if len(names) == 1 else f"{several} have"
        clauses.append(f"{subject.format(first_few(names, 3))} {_VERBS[verb]}")
    return " and ".join(clauses)


def named_inputs(kind: str, hashes: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the record of some inputs of one kind, given as pairs of a name and a hash."""
    return {f"{kind}/{name}": value for name, value in hashes}


def folder_inputs(area: str, manifests: Iterable[Manifest]) -> dict[str, str]:
    """Return the record of the folders that these manifests describe."""
    return named_inputs(area, ((one["name"], one["fingerprint"]) for one in manifests))


def channel_inputs(datasets: Iterable[Manifest]) -> dict[str, str]:
    """Return the record of these datasets' labels by channel, which no fingerprint covers."""
    return named_inputs("channels", ((d["name"], d.get(CHANNEL_LABELS, "")) for d in datasets))


def is_of_whole_people(scheme: str, parameters: Mapping[str, object]) -> bool:
    return scheme in BY_PERSON and parameters.get("background_ratio") is None


def split_inputs(
    scheme: str, parameters: Mapping[str, object], datasets: Iterable[Manifest]
) -> dict[str, str]:
    """Return a split's record of its datasets.

    A split of whole people stays valid wherever their seizures are, so it records the `timeline`.
    """
    if not is_of_whole_people(scheme, parameters):
        return folder_inputs("datasets", datasets)
    hashes = {d["name"]: d.get("amended", {}).get("timeline", d["fingerprint"]) for d in datasets}
    return named_inputs("datasets", hashes.items())


def unamended_inputs(datasets: Iterable[Manifest]) -> dict[str, str]:
    """Return the record of these datasets as their sources gave them."""
    hashes = {d["name"]: d.get("amended", {}).get("source", d["fingerprint"]) for d in datasets}
    return named_inputs("datasets", hashes.items())


def with_unamended(inputs: Inputs, datasets: Iterable[Manifest]) -> Manifest:
    """Return a manifest's keys for its inputs. `unamended` lets `verify` allow for `amend`."""
    unamended = {**inputs, **unamended_inputs(datasets)}
    return {"inputs": inputs} | ({} if unamended == inputs else {"unamended": unamended})


def compare_split(split: Manifest, datasets: Iterable[Manifest]) -> list[ChangedInput]:
    """Compare a split's record with these datasets."""
    return compare(split["inputs"], split_inputs(split["scheme"], split["parameters"], datasets))


def inputs_key(*optional: object, **inputs: object) -> str:
    """Return one hash of all inputs, for what is made again without asking when any one changes.

    Arrays, exported files and cached work store only this key. It covers the values in their
    order, and not their names. `optional` inputs come last, so a thing without any keeps its key.
    """
    return fingerprint([*inputs.values(), *optional])
