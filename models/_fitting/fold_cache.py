"""A run's folds in the corpus's cache, each under a key of all that it reads.

An interrupted run resumes from them. A finished run keeps them, so that after a change of the data
only the folds that it touches are made again.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import faults_by_recording
from szcorpus._store.inputs import inputs_key
from szcorpus._store.learned_labels import LearnedLabels, hashes_by_fold
from szcorpus._store.manifest import Manifest, compact_json, fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of
from szcorpus._system.files import discard
from szcorpus._system.release import code_hash
from szcorpus._user_code.surroundings import installed_packages, loaded_code, named_files
from szcorpus.models._fitting.model import Model
from szcorpus.models.baselines._checksums import read_intact, write_with_checksum
from szcorpus.queries._traces.probabilities import Fold


def fold_keys(
    catalog: Catalog,
    model: Model,
    split: str,
    dataset: str,
    together: Sequence[str],
    signals: Mapping[str, Manifest],
    labels: LearnedLabels | None,
) -> dict[Fold, str]:
    """Return each fold's key. No test label is in it, since a model never sees one."""
    tested = together if together and model.trains else [dataset]
    datasets = datasets_of(catalog, split)
    recordings = read_table(catalog, schema.RECORDINGS, datasets)
    columns = ("subject", "position", "duration_s", "rate_hz", "montage", "signal_hash")
    ingested = recordings.select("recording_id", *columns).rows_by_key("recording_id")
    folders = [manifest["name"] for manifest in signals.values()]
    preprocessed = read_table(catalog, schema.PREPROCESSED, folders)
    processed = preprocessed.rows_by_key("recording_id")

    spans = read_table(catalog, schema.SPLITS, [split])
    is_tested = pl.col("recording_id").str.split("/").list.first().is_in(list(tested))
    spans = spans.filter((pl.col("role") != "test") | is_tested)
    if not model.trains:
        spans = spans.filter(pl.col("role") != "train").with_columns(fold=0)
    hashes = hashes_by_fold(spans, lambda name, *_: [ingested.get(name), processed.get(name)])
    shared = inputs_key(
        model=model.key,
        seed=model.seed,
        trains=model.trains,
        code=code_hash(),
        tested=[dataset, *tested],
        # These decide the montage in which every fold reads.
        split_montage=catalog.manifest("splits", split).get("montage"),
        montages=sorted(recordings["dataset", "montage"].unique().rows()),
        signal_montages=sorted(preprocessed["montage"].unique()),
        preprocessing=[manifest["parameters"] for manifest in signals.values()],
    )
    if model.skips_faults:
        faults = {k: v for one in datasets for k, v in faults_by_recording(catalog, one).items()}
        training = spans.filter(role="train")
        skipped = hashes_by_fold(training, lambda name, *_: sorted(faults.get(name, [])))
        hashes = {fold: fingerprint([value, skipped.get(fold)]) for fold, value in hashes.items()}
    learned = labels["folds"] if labels else {}
    return {
        fold if model.trains else None: fingerprint([shared, value, learned.get(str(fold))])
        for fold, value in hashes.items()
    }


class FoldCache:
    """The results of one run's folds, and the private folders of their models."""

    def __init__(self, model: Model, run: str, keys: Mapping[Fold, str], data: str) -> None:
        """`data` is a hash of the whole manifests of the datasets, the split and the signals."""
        self._model = model
        self._keys = keys
        self._data = data
        self._results = model.shared_cache / "folds" / run
        self._private = model.shared_cache / "models" / run
        self._finished = self._results / "finished"
        self._stored = self._results / "stored"

    def path_of(self, fold: Fold) -> Path:
        return self._results / f"{self._keys[fold]}.npz"

    def private_folder(self, fold: Fold) -> Path:
        return self._private.absolute() / ("all" if fold is None else f"fold-{fold}")

    def begin(self) -> None:
        """Drop all that this run must not take over from an earlier one of its name."""
        if self._finished.exists() and not self._may_reuse():
            discard(self._results)
        owners = self._private / ".keys"
        earlier = read_intact(owners) if self._results.exists() else None
        keys = {self.private_folder(fold).name: key for fold, key in self._keys.items()}
        if earlier is None:  # another fold's files could leak test data
            discard(self._results)
            discard(self._private)
        for name, key in json.loads(earlier or "{}").items():
            if keys.get(name) != key and (self._private / name).exists():
                (self._results / f"{key}.npz").unlink(missing_ok=True)  # it goes with its files
                discard(self._private / name)
        write_with_checksum(owners, compact_json(keys).encode())
        self._results.mkdir(parents=True, exist_ok=True)
        self._finished.unlink(missing_ok=True)

    def _may_reuse(self) -> bool:
        """Whoever repeats a run on the very same data may have changed what no key can show."""
        data, surroundings = json.loads(read_intact(self._finished) or "[null, null]")
        return bool(data != self._data and surroundings == self._surroundings())

    def note_stored(self, stamp: str) -> None:
        """Note that the run is stored, while the call that made it goes on to other runs."""
        write_with_checksum(self._stored, self._stored_note(stamp))

    def has_stored(self, stamp: str) -> bool:
        """Return whether an interrupted call stored this very run, from the same folds."""
        return read_intact(self._stored) == self._stored_note(stamp)

    def _stored_note(self, stamp: str) -> bytes:
        return fingerprint([stamp, self._data, sorted(self._keys.values())]).encode()

    def finish(self) -> None:
        """Keep only the folds of the stored run, and none of a model that no file defines."""
        self._stored.unlink(missing_ok=True)
        if self._model.code_hash is None:
            discard(self._results)
            return
        for path in set(self._results.glob("*.npz")) - set(map(self.path_of, self._keys)):
            path.unlink(missing_ok=True)
        write_with_checksum(self._finished, json.dumps([self._data, self._surroundings()]).encode())

    def _surroundings(self) -> str:
        """Hash what else the model may depend on. It is taken after a run, which may write logs."""
        model = self._model
        parts: list[object] = [installed_packages()]
        if not model.is_baseline:
            parts.append(loaded_code(model.factory))
            if not model.has_watched_files:
                attributes = getattr(model.template, "__dict__", {})
                values = [*model.settings.values(), *attributes.values()]
                parts.append(named_files(model.factory, values))
        return fingerprint(parts)
