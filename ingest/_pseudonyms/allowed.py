"""The texts that a pseudonymized dataset may hold. Any other text could be a name or a date."""

import re
from collections.abc import Mapping
from typing import Any

from szcorpus._annotations.events import BACKGROUND, OTHER, UNLABELLED
from szcorpus._annotations.vocabulary import known_type
from szcorpus._parameters import OneOf, parameters_of
from szcorpus._signals.channel_names import electrodes_in, names_an_electrode, parse_name
from szcorpus._signals.montage import BIPOLAR
from szcorpus._store.pseudonyms import PseudonymKey
from szcorpus._store.traits import Credit
from szcorpus._text.writing import Row
from szcorpus.ingest._options import Options

_CHANNEL_WORD = re.compile(
    r"(EEG|POL|REF|AVG?|AVE|C?AR|LE|RE|CS|G|E[CK]G|EOG|EMG|[LR]OC|CHIN|RESP|TEMP|S[AP]O|MISC|PULSE"
    r"|HR|PHOTIC|CH|CHAN|CHANNEL|E|X|DC|L|R|LEFT|RIGHT|SD|(BTE|CROSS)(LEFT|RIGHT|TOP))\d{0,3}",
    re.IGNORECASE | re.ASCII,
)
_HIDDEN_CHANNEL = re.compile(r"(E[CMO]G )?ch[g-v]{8}")
_AS_LETTERS = str.maketrans("0123456789abcdef", "ghijklmnopqrstuv")
_UNIT = re.compile(
    r"[numkµ]?(V|Ohm|S|g)|%|bpm|Hz|(deg|°)?[CF]|mmHg|cmH2O|mbar|l/min", re.IGNORECASE
)
_LICENCE = re.compile(
    r"(CC0|CC[ -]BY([ -](NC|SA|ND))*|PDDL|ODC[ -]BY|ODbL|MIT)([ -]v?\d\.\d)?", re.IGNORECASE
)
_OTHER_TYPES = (BACKGROUND, UNLABELLED, "impd")


def is_standard_channel(name: str) -> bool:
    """Return whether a name has only electrodes, usual words and at most one short number."""
    words = re.findall(r"[^\s_.:/()+-]+", name)
    others = [one for one in words if not (names_an_electrode(one) or _CHANNEL_WORD.fullmatch(one))]
    return bool(re.fullmatch(r"[0-9]{0,3}", " ".join(others)))


def channel_name(name: str, options: Options, key: PseudonymKey) -> str:
    """Return the name to store. One that `--rename` gives is the user's own choice."""
    is_chosen = name.lower() in map(str.lower, options.new_names.values())
    if is_chosen or is_standard_channel(name) or _HIDDEN_CHANNEL.fullmatch(name):
        return name
    hidden = f"ch{key.hashed(name.lower())[:8].translate(_AS_LETTERS)}"
    bids_type = parse_name(name).bids_type
    return hidden if bids_type in ("EEG", "MISC") else f"{bids_type} {hidden}"


def unit(name: str) -> str:
    return name if _UNIT.fullmatch(name) else ""


def channel_row(row: Row) -> Row:
    """Replace a label that is not standard by the stored name. A derived pair stays `A - B`."""
    label = row["source_label"]
    if label is None or all(map(is_standard_channel, label.split(" - ", 1))):
        return row
    is_derived = " - " in label and row["name"] in BIPOLAR
    return row | {"source_label": row["name"].replace("-", " - ") if is_derived else row["name"]}


def event_type(name: str, is_seizure: bool) -> str:
    if is_seizure:
        return known_type(name)
    return name if name in _OTHER_TYPES else OTHER


def event_row(row: Row) -> Row:
    channels: list[str] = []
    for name in (row["channels"] or "").split(","):
        is_allowed = is_standard_channel(name) and not name.strip().isdigit()
        channels += [name] if is_allowed or name == "all" else electrodes_in(name)
    stored_type = event_type(row["event_type"], row["is_seizure"])
    return row | {"event_type": stored_type, "channels": ",".join(channels) or None}


def subject_row(row: Row) -> Row:
    choices = {"sex": ("f", "m"), "partition": ("train", "dev", "eval")}
    return row | {name: None for name, values in choices.items() if row[name] not in values}


def settings(values: Mapping[str, Any], options: Options, key: PseudonymKey) -> dict[str, Any]:
    """Replace each free text by a hash, which still shows whether the setting has changed."""
    declared = parameters_of(type(options))
    stored = dict(values)
    for name, value in values.items():
        is_choice = isinstance(declared[name].kind, OneOf) or value == declared[name].default
        if is_choice or not value or isinstance(value, int | float):
            continue
        if name in ("channels", "extra_channels"):
            stored[name] = tuple(channel_name(one, options, key) for one in value)
        elif isinstance(value, tuple):
            stored[name] = tuple(f"hidden-{key.hashed(one)}" for one in value)
        else:
            stored[name] = f"hidden-{key.hashed(value)}"
    return stored


def credit(from_source: Credit) -> Credit:
    licence = from_source.license if _LICENCE.fullmatch(from_source.license) else ""
    return Credit(license=licence, shareable=from_source.shareable, mains_hz=from_source.mains_hz)
