"""`Corpus`: the tables and signals of a stored corpus."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, unknown
from szcorpus._signals.derive import MontageLike, as_montage
from szcorpus._signals.layout import METADATA, signal_folder
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.preprocessed import folder_of, stale_error
from szcorpus._store.read_tables import polars_types, read_table

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from szcorpus._signals.channel_map import ChannelMap
    from szcorpus._signals.reader import Signal


class Corpus:
    """A corpus at a path or an fsspec URL.

    `read` and `to_mne` give a recording's signal. Each table is a property: a polars frame that
    is read anew at each access. A `recording_id` such as `siena/PN00-1` joins them.

    `rev` opens the corpus as a tag, a branch or a commit of its workspace has it, and so does a
    path such as `data/corpus@v1`. Its files come from DVC's cache or remote as they are read.
    """

    def __init__(self, location: str | os.PathLike[str], *, rev: str | None = None) -> None:
        self._catalog = Catalog(location, rev)
        self._catalog.check()

    def __repr__(self) -> str:
        return f"Corpus({self._catalog.files.location!r})"

    @property
    def datasets(self) -> pl.DataFrame:
        """A row per dataset, read from its `manifest.json`."""
        import polars as pl

        return pl.DataFrame(self._catalog.dataset_rows(), schema=polars_types(schema.DATASETS))

    @property
    def seizures(self) -> pl.DataFrame:
        """The rows of `annotations` that are seizures, each with its dataset and subject."""
        owners = self.recordings.select("recording_id", "dataset", "subject")
        return self.annotations.filter("is_seizure").join(
            owners, on="recording_id", maintain_order="left"
        )

    @property
    def subjects(self) -> pl.DataFrame:
        """A row per person."""
        return self._table(schema.SUBJECTS)

    @property
    def recordings(self) -> pl.DataFrame:
        """A row per stretch of continuous signal."""
        return self._table(schema.RECORDINGS)

    @property
    def channels(self) -> pl.DataFrame:
        """A row per row of a recording's signal."""
        return self._table(schema.CHANNELS)

    @property
    def annotations(self) -> pl.DataFrame:
        """A row per labelled event. Background has no rows."""
        return self._table(schema.ANNOTATIONS)

    @property
    def unlabelled(self) -> pl.DataFrame:
        """A row per span whose labels are unknown. It is neither seizure nor background."""
        return self._table(schema.UNLABELLED)

    @property
    def findings(self) -> pl.DataFrame:
        """Everything that ingest corrected, assumed or refused."""
        return self._table(schema.FINDINGS)

    @property
    def preprocessed(self) -> pl.DataFrame:
        """A row per recording of each preprocessed signal."""
        return self._table(schema.PREPROCESSED)

    @property
    def splits(self) -> pl.DataFrame:
        """A row per span of a recording in a fold."""
        return self._table(schema.SPLITS)

    @property
    def runs(self) -> pl.DataFrame:
        """A row per output of a detector on a dataset."""
        return self._table(schema.RUNS)

    @property
    def answers(self) -> pl.DataFrame:
        """A row per recording that a run gave an answer for, be it no detections."""
        return self._table(schema.ANSWERS)

    @property
    def detections(self) -> pl.DataFrame:
        """A row per seizure that a run reported."""
        return self._table(schema.DETECTIONS)

    @property
    def probabilities(self) -> pl.DataFrame:
        """A row per stretch for which a run has probabilities."""
        return self._table(schema.PROBABILITIES)

    @property
    def validation_probabilities(self) -> pl.DataFrame:
        """The same for the validation spans, from each fold's own model."""
        return self._table(schema.VALIDATION_PROBABILITIES)

    @property
    def tunings(self) -> pl.DataFrame:
        """A row per fold and setting that tuning tried, with its figures on the validation."""
        return self._table(schema.TUNINGS)

    @property
    def executions(self) -> pl.DataFrame:
        """A row per recording that `szcorpus run` gave to a submission."""
        return self._table(schema.EXECUTIONS)

    @property
    def published(self) -> pl.DataFrame:
        """A row per published result. They are shown beside a ranking, never in it."""
        return self._table(schema.PUBLISHED)

    @property
    def scores(self) -> pl.DataFrame:
        """A row per run, recording and scoring method."""
        return self._table(schema.SCORES)

    @property
    def verdicts(self) -> pl.DataFrame:
        """The reasons behind `scores`: a row per event as the method sees it, with what it adds."""
        return self._table(schema.VERDICTS)

    @property
    def areas(self) -> pl.DataFrame:
        """A row per run that has probabilities, with the figures that need no threshold."""
        return self._table(schema.AREAS_UNDER_CURVES)

    def read(
        self,
        recording_id: str,
        start: float = 0,
        stop: float | None = None,
        *,
        montage: MontageLike | None = None,
        channels: Sequence[str] | None = None,
        signal: str | None = None,
    ) -> NDArray[np.float32]:
        """Microvolts as `[channel, sample]`, from `start` up to `stop` seconds.

        `montage` is `"bipolar"`, `"tcp"` or a list of pairs. `channels` picks rows by name, extra
        channels too. `signal` names a preprocessed signal to read in place of the ingested one.
        """
        from szcorpus._signals.chunks import read_microvolts, slice_between

        stored, channel_map = open_channels(self, recording_id, montage, channels, signal)
        return read_microvolts(slice_between(stored, start, stop), channel_map)

    def to_mne(
        self,
        recording_id: str,
        start: float = 0,
        stop: float | None = None,
        *,
        montage: MontageLike | None = None,
        channels: Sequence[str] | None = None,
        signal: str | None = None,
        positions: bool = False,
    ) -> Any:
        """What `read` gives as an MNE `Raw`: in volts, annotated, missing channels marked bad.

        With `positions`, each electrode has its place on MNE's standard head, and each pair the
        middle of its two.
        """
        from szcorpus._mne import add_positions, make_raw
        from szcorpus._signals.chunks import read_microvolts, slice_between

        stored, channel_map = open_channels(self, recording_id, montage, channels, signal)
        wanted = slice_between(stored, start, stop)
        dataset = [recording_id.partition("/")[0]]
        recording, annotations, unlabelled = (
            read_table(self._catalog, table, dataset, recording_id=recording_id)
            for table in (schema.RECORDINGS, schema.ANNOTATIONS, schema.UNLABELLED)
        )
        rate = stored.layout.rate_hz
        values = read_microvolts(wanted, channel_map)
        start_time = recording["start_time"][0]
        raw = make_raw(
            values, rate, channel_map, wanted.start / rate, start_time, annotations, unlabelled
        )
        if positions:
            add_positions(raw)
        return raw

    def _table(self, table: schema.Table) -> pl.DataFrame:
        return read_table(self._catalog, table, self._catalog.names(table.area))


CorpusLike = Corpus | str | os.PathLike[str]


def as_corpus(corpus: CorpusLike) -> Corpus:
    return corpus if isinstance(corpus, Corpus) else Corpus(corpus)


def catalog_of(corpus: CorpusLike) -> Catalog:
    return as_corpus(corpus)._catalog  # noqa: SLF001  (the one way in for the rest of the package)


def open_signal(corpus: Corpus, recording_id: str, signal: str | None) -> Signal:
    """A recording's ingested array, or its preprocessed one unless that is stale."""
    from szcorpus._signals.reader import Signal

    catalog = catalog_of(corpus)
    files = catalog.files
    parts = recording_id.replace("\\", "/").split("/")
    is_plain = len(parts) == 2 and all(part and not part.startswith(".") for part in parts)
    if not (is_plain and files.exists(signal_folder(recording_id))):
        known = corpus.recordings["recording_id"]
        if recording_id not in known:
            raise SzcorpusError(f"{files.location}: {unknown('recording', recording_id, known)}")
    ingested = Signal(files, recording_id)
    if signal is None:
        return ingested

    folder = folder_of(catalog, signal, parts[0])
    rows = read_table(catalog, schema.PREPROCESSED, [folder], recording_id=recording_id)
    if ingested.hash not in rows["made_from"]:
        raise stale_error(signal, [recording_id])
    preprocessed = Signal(files, recording_id, signal_folder(recording_id, signal))
    if preprocessed.hash != rows["signal_hash"][0]:
        raise preprocessed.damage(METADATA, "is not the one that the tables describe")
    return preprocessed


def open_channels(
    corpus: Corpus,
    recording_id: str,
    montage: MontageLike | None,
    channels: Sequence[str] | None,
    signal: str | None,
) -> tuple[Signal, ChannelMap]:
    """A recording's array, and how to get these channels from it."""
    from szcorpus._signals.channel_map import ChannelMap

    stored = open_signal(corpus, recording_id, signal)
    channel_map = ChannelMap(recording_id, stored.layout, as_montage(montage), channels)
    channel_map.warn_of_underived()
    return stored, channel_map
