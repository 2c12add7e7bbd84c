"""Who is in which fold of a split by person, and what a stored split says of that."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from szcorpus._amend.name_hashes import person_key
from szcorpus._errors import SzcorpusError, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import BY_PERSON
from szcorpus._store.manifest import Manifest, NewerFormatError, fingerprint
from szcorpus._store.read_tables import read_table

ROTATING = ("kfold", "loso")
"""The schemes that test everyone, each in one fold."""


class Place(NamedTuple):
    """A person trains in each fold that neither tests them nor validates on them."""

    tested_in: int | None = None
    validates_in: tuple[int, ...] = ()


@dataclass
class Places:
    dealing: dict[str, Any]
    """The settings that decided the places, as `dealing_of` returns them."""
    people: dict[str, Place] = field(default_factory=dict)
    """By `dataset/subject`."""
    last_fold: int = -1
    """The highest fold, even if the person whom it tested is gone."""

    def agrees(self, dealing: dict[str, Any], *keys: str) -> bool:
        return all(self.dealing.get(key) == dealing.get(key) for key in keys)

    def is_kept_by(self, dealing: dict[str, Any]) -> bool:
        return self.agrees(dealing, "scheme", "folds", "seed")

    def stored(self) -> dict[str, str]:
        """Return the manifest's record. Spans alone miss those whose time was thinned away."""
        return {
            person_key(person): " ".join(map(str, ["-" if tested is None else tested, *validates]))
            for person, (tested, validates) in sorted(self.people.items())
        }


def dealing_of(scheme: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Return those of a split's stored parameters that bear on who is where."""
    dealing = {"scheme": scheme}
    dealing |= {key: parameters[key] for key in ("folds", "seed", "stratify") if key in parameters}
    if parameters.get("validation"):
        dealing["validation_share"] = parameters["validation_share"]
    lists = [sorted(parameters.get(key, ())) for key in ("train", "validation_subjects", "test")]
    if any(lists):
        dealing["lists"] = fingerprint(lists)[:8]
    return dealing


def people_of(catalog: Catalog, datasets: list[str]) -> pl.DataFrame:
    """Return `recording_id` and `person` for those of the datasets that the corpus has."""
    stored = [name for name in catalog.names("datasets") if name in datasets]
    person = pl.col("dataset") + "/" + pl.col("subject")
    return read_table(catalog, schema.RECORDINGS, stored).select("recording_id", person=person)


def stored_places(catalog: Catalog, name: str) -> Places | None:
    """Return the places of today's people in a stored split, if there is one by person."""
    if name not in catalog.names("splits"):
        return None
    try:
        manifest = catalog.manifest("splits", name)
    except NewerFormatError:
        raise
    except SzcorpusError as error:
        warn(f"{name}: its folds cannot be kept, and are dealt anew: {error}")
        return None
    if manifest["scheme"] not in BY_PERSON:
        return None
    places = Places(dealing_of(manifest["scheme"], manifest["parameters"]))
    known = people_of(catalog, [key.removeprefix("datasets/") for key in manifest["inputs"]])
    records = manifest.get("places", {})
    recorded = {
        person: _parsed(records[key])
        for person in known["person"].unique()
        if (key := person_key(person)) in records
    }
    places.last_fold = max((_parsed(text).tested_in or 0 for text in records.values()), default=-1)
    if not records or len(recorded) < min(len(records), known["person"].n_unique()):
        try:  # an earlier format, or someone may have been renamed
            _read_spans(places, read_table(catalog, schema.SPLITS, [name]), known, manifest)
        except SzcorpusError as error:
            if not records:
                warn(f"{name}: its folds cannot be kept, and are dealt anew: {error}")
    places.people |= recorded
    return places


def _parsed(record: str) -> Place:
    tested, *validates = record.split()
    return Place(None if tested == "-" else int(tested), tuple(map(int, validates)))


def _read_spans(
    places: Places, spans: pl.DataFrame, known: pl.DataFrame, manifest: Manifest
) -> None:
    """Find people by their recordings, which also follows a person whose name has changed."""
    folds = set(spans["fold"].unique())
    places.last_fold = max([places.last_fold, *folds])
    present = known.join(spans.select("recording_id").unique(), on="recording_id")["person"]
    held_out = spans.filter(pl.col("role") != "train").join(known, on="recording_id")
    places.people = dict.fromkeys(present, Place()) | places_in(held_out)
    is_thinned = "test" in manifest["parameters"].get("background_roles", ())
    if manifest["scheme"] == "loso" and is_thinned and "places" not in manifest:
        # Formats 1 and 2 numbered the folds in order of name, also where no test span was left.
        tested = {who: one.tested_in for who, one in places.people.items()}
        unseen = sorted(who for who in set(known["person"]) if tested.get(who) is None)
        vacant = sorted(folds - set(tested.values()))
        if len(unseen) == len(vacant):
            for person, fold in zip(unseen, vacant, strict=True):
                places.people[person] = places.people.get(person, Place())._replace(tested_in=fold)


def places_in(roles: pl.DataFrame) -> dict[str, Place]:
    """Return the places that rows of `person`, `fold` and `role` describe."""
    fold, role = pl.col("fold"), pl.col("role")
    people = roles.group_by("person").agg(
        tested=fold.filter(role == "test").min(),
        validates=fold.filter(role == "validation").unique().sort(),
    )
    return {who: Place(tested, tuple(validates)) for who, tested, validates in people.rows()}
