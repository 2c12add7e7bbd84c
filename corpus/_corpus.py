"""`Corpus`: the tables and signals of a stored corpus."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, cast

from szcorpus._errors import SzcorpusError, unknown
from szcorpus._signals.derive import MontageLike, as_montage
from szcorpus._signals.layout import METADATA, signal_folder
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, folder_of
from szcorpus._store.read_tables import polars_types, read_table
from szcorpus._store.stale import check_signal

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from szcorpus._signals.channel_map import ChannelMap
    from szcorpus._signals.reader import Signal


class _FrameProperty(Protocol):
    """What a type checker sees of the properties below."""

    def __get__(self, corpus: Corpus, owner: type | None = None) -> pl.DataFrame: ...


def _table(table: schema.Table) -> _FrameProperty:
    def read(corpus: Corpus) -> pl.DataFrame:
        catalog = catalog_of(corpus)
        return read_table(catalog, table, catalog.names(table.area))

    return cast(_FrameProperty, property(read, doc=table.description))


def _view(name: str, description: str) -> _FrameProperty:
    def read(corpus: Corpus) -> pl.DataFrame:
        from szcorpus.queries._connect import connect_for

        with connect_for(catalog_of(corpus), name) as connection:
            frame: pl.DataFrame = connection.table(name).pl()
        return frame

    return cast(_FrameProperty, property(read, doc=description))


class Corpus:
    """A stored corpus, with its tables, its SQL views and its signals.

    Each table and each view is a property that returns a polars frame. It is read again at each
    access. The column `recording_id`, such as `siena/PN00-1`, joins them.

    Args:
        location: The corpus's folder or fsspec URL. `data/corpus@v1` names a version of it.
        rev: A tag, branch or commit of the workspace, to open the corpus as it was then. The
            files come from DVC's cache or remote when they are read.

    Example:
        corpus = sz.Corpus("data/corpus")
        corpus.seizures.filter(dataset="siena")
    """

    subjects = _table(schema.SUBJECTS)
    recordings = _table(schema.RECORDINGS)
    channels = _table(schema.CHANNELS)
    annotations = _table(schema.ANNOTATIONS)
    channel_annotations = _table(schema.CHANNEL_ANNOTATIONS)
    event_attributes = _table(schema.EVENT_ATTRIBUTES)
    unlabelled = _table(schema.UNLABELLED)
    findings = _table(schema.FINDINGS)
    quality = _table(schema.QUALITY)
    sample_hashes = _table(schema.SAMPLE_HASHES)
    corrections = _table(schema.CORRECTIONS)
    attributes = _table(schema.ATTRIBUTES)
    source_subjects = _table(schema.SOURCE_SUBJECTS)
    source_annotations = _table(schema.SOURCE_ANNOTATIONS)
    source_unlabelled = _table(schema.SOURCE_UNLABELLED)
    source_channel_annotations = _table(schema.SOURCE_CHANNEL_ANNOTATIONS)
    source_event_attributes = _table(schema.SOURCE_EVENT_ATTRIBUTES)
    withdrawals = _table(schema.WITHDRAWALS)
    preprocessed = _table(schema.PREPROCESSED)
    splits = _table(schema.SPLITS)
    runs = _table(schema.RUNS)
    answers = _table(schema.ANSWERS)
    detections = _table(schema.DETECTIONS)
    probabilities = _table(schema.PROBABILITIES)
    validation_probabilities = _table(schema.VALIDATION_PROBABILITIES)
    tunings = _table(schema.TUNINGS)
    executions = _table(schema.EXECUTIONS)
    published = _table(schema.PUBLISHED)
    scores = _table(schema.SCORES)
    verdicts = _table(schema.VERDICTS)
    areas = _table(schema.AREAS_UNDER_CURVES)

    seizures = _view("seizures", "The annotations that are seizures, with dataset and subject.")
    leaderboard = _view("leaderboard", "Each run's totals and rank, for each scoring method.")
    subject_scores = _view("subject_scores", "Each run's counts and rates for each subject.")
    seizure_verdicts = _view("seizure_verdicts", "Each run's verdict and latency on each seizure.")
    agreement = _view("agreement", "The correlation between the scoring methods' figures.")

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
        """Read a recording's signal.

        Args:
            recording_id: The recording, such as `siena/PN00-1`.
            start: The first second to read.
            stop: The second at which to stop. By default, the end of the recording.
            montage: `"average"`, `"bipolar"`, `"tcp"` or a list of pairs. By default, as stored.
            channels: The channels to return, by name. Extra channels may be among them.
            signal: A preprocessed signal to read in place of the ingested one.

        Returns:
            Microvolts as float32, with the shape `[channel, sample]`.

        Example:
            eeg = corpus.read("siena/PN00-1", start=100, stop=120, montage="bipolar")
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
        """Read a recording's signal for MNE. It takes the arguments of `read`, and one more.

        Args:
            positions: Place each electrode on MNE's standard head, and each pair between its two.

        Returns:
            An MNE `Raw` in volts, with its annotations. Missing channels are marked as bad.
            A fault is an annotation such as `fault_flat`, on the channels of its electrode.
            Labels by channel are the annotations `channel_seizure` and `channel_unknown`.

        Example:
            raw = corpus.to_mne("siena/PN00-1", stop=60)
        """
        from szcorpus._mne import add_positions, make_raw
        from szcorpus._signals.chunks import slice_between

        stored, channel_map = open_channels(self, recording_id, montage, channels, signal)
        raw = make_raw(self._catalog, slice_between(stored, start, stop), channel_map)
        if positions:
            add_positions(raw)
        return raw


CorpusLike = Corpus | str | os.PathLike[str]


def as_corpus(corpus: CorpusLike) -> Corpus:
    return corpus if isinstance(corpus, Corpus) else Corpus(corpus)


def catalog_of(corpus: CorpusLike) -> Catalog:
    return as_corpus(corpus)._catalog  # noqa: SLF001  (the one way in for the rest of the package)


def open_signal(corpus: Corpus, recording_id: str, signal: str | None) -> Signal:
    """Open a recording's ingested array, or its preprocessed one if that is not stale."""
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
    check_signal(signal, rows["recording_id", "made_from"].rows(), [(recording_id, ingested.hash)])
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
    """Return a recording's array, and how to get these channels from it."""
    from szcorpus._signals.channel_map import ChannelMap

    stored = open_signal(corpus, recording_id, signal)
    channel_map = ChannelMap(recording_id, stored.layout, as_montage(montage), channels)
    channel_map.warn_of_underived()
    return stored, channel_map
