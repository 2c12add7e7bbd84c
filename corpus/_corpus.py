"""`Corpus`: the tables and signals of a stored corpus."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, UsageError, unknown
from szcorpus._signals.layout import signal_folder
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import polars_types, read_table

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from szcorpus._signals.channel_map import ChannelMap
    from szcorpus._signals.reader import Signal


class Corpus:
    """A corpus at a path or an fsspec URL. Tables are polars frames, read anew at each access."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._catalog = Catalog(location)
        self._catalog.check()

    def __repr__(self) -> str:
        return f"Corpus({self._catalog.files.location!r})"

    @property
    def datasets(self) -> pl.DataFrame:
        import polars as pl

        return pl.DataFrame(self._catalog.dataset_rows(), schema=polars_types(schema.DATASETS))

    @property
    def subjects(self) -> pl.DataFrame:
        return self._table(schema.SUBJECTS)

    @property
    def recordings(self) -> pl.DataFrame:
        return self._table(schema.RECORDINGS)

    @property
    def channels(self) -> pl.DataFrame:
        return self._table(schema.CHANNELS)

    @property
    def annotations(self) -> pl.DataFrame:
        return self._table(schema.ANNOTATIONS)

    @property
    def seizures(self) -> pl.DataFrame:
        owners = self.recordings.select("recording_id", "dataset", "subject")
        return self.annotations.filter("is_seizure").join(
            owners, on="recording_id", maintain_order="left"
        )

    @property
    def unlabelled(self) -> pl.DataFrame:
        return self._table(schema.UNLABELLED)

    @property
    def findings(self) -> pl.DataFrame:
        return self._table(schema.FINDINGS)

    @property
    def splits(self) -> pl.DataFrame:
        return self._table(schema.SPLITS)

    @property
    def runs(self) -> pl.DataFrame:
        return self._table(schema.RUNS)

    @property
    def answers(self) -> pl.DataFrame:
        return self._table(schema.ANSWERS)

    @property
    def detections(self) -> pl.DataFrame:
        return self._table(schema.DETECTIONS)

    @property
    def probabilities(self) -> pl.DataFrame:
        return self._table(schema.PROBABILITIES)

    @property
    def executions(self) -> pl.DataFrame:
        return self._table(schema.EXECUTIONS)

    @property
    def published(self) -> pl.DataFrame:
        return self._table(schema.PUBLISHED)

    @property
    def scores(self) -> pl.DataFrame:
        return self._table(schema.SCORES)

    @property
    def verdicts(self) -> pl.DataFrame:
        return self._table(schema.VERDICTS)

    def read(
        self,
        recording_id: str,
        start: float = 0,
        stop: float | None = None,
        *,
        montage: str | None = None,
        channels: Sequence[str] | None = None,
    ) -> NDArray[np.float32]:
        """Microvolts as `[channel, sample]`, from `start` up to `stop` seconds.

        `montage="bipolar"` derives the 18 standard pairs. `channels` picks rows by name.
        """
        signal, channel_map = self._open(recording_id, montage, channels)
        return _microvolts(signal, channel_map, *_samples(signal, start, stop))

    def to_mne(
        self,
        recording_id: str,
        start: float = 0,
        stop: float | None = None,
        *,
        montage: str | None = None,
        channels: Sequence[str] | None = None,
    ) -> Any:
        """What `read` gives as an MNE `Raw`: in volts, annotated, missing channels marked bad."""
        from szcorpus._mne import make_raw

        signal, channel_map = self._open(recording_id, montage, channels)
        first, last = _samples(signal, start, stop)
        dataset = [recording_id.partition("/")[0]]
        recording, annotations, unlabelled = (
            read_table(self._catalog, table, dataset, recording_id=recording_id)
            for table in (schema.RECORDINGS, schema.ANNOTATIONS, schema.UNLABELLED)
        )
        rate, values = signal.layout.rate_hz, _microvolts(signal, channel_map, first, last)
        start_time = recording["start_time"][0]
        return make_raw(
            values, rate, channel_map, first / rate, start_time, annotations, unlabelled
        )

    def _open(
        self, recording_id: str, montage: str | None, channels: Sequence[str] | None
    ) -> tuple[Signal, ChannelMap]:
        from szcorpus._signals.channel_map import ChannelMap
        from szcorpus._signals.reader import Signal

        files, parts = self._catalog.files, recording_id.replace("\\", "/").split("/")
        plain = len(parts) == 2 and all(part and not part.startswith(".") for part in parts)
        if not (plain and files.exists(signal_folder(recording_id))):
            known = self.recordings["recording_id"]
            if recording_id not in known:
                raise SzcorpusError(
                    f"{files.location}: {unknown('recording', recording_id, known)}"
                )
        signal = Signal(files, recording_id)
        return signal, ChannelMap(recording_id, signal.layout, montage, channels)

    def _table(self, table: schema.Table) -> pl.DataFrame:
        return read_table(self._catalog, table, self._catalog.names(table.area))


CorpusLike = Corpus | str | os.PathLike[str]


def as_corpus(corpus: CorpusLike) -> Corpus:
    return corpus if isinstance(corpus, Corpus) else Corpus(corpus)


def catalog_of(corpus: CorpusLike) -> Catalog:
    return as_corpus(corpus)._catalog


def _samples(signal: Signal, start: float, stop: float | None) -> tuple[int, int]:
    layout = signal.layout
    stop = layout.duration_s if stop is None else stop
    if math.isfinite(start + stop) and 0 <= start <= stop:
        first, last = (math.floor(time * layout.rate_hz + 0.5) for time in (start, stop))
        if last <= layout.samples:
            return first, last
    raise UsageError(
        f"{signal.recording_id}: cannot read from {start:g} to {stop:g} s; "
        f"the recording runs from 0 to {layout.duration_s:g} s"
    )


def _microvolts(
    signal: Signal, channel_map: ChannelMap, first: int, last: int
) -> NDArray[np.float32]:
    import numpy as np

    from szcorpus._signals.chunks import Chunks

    out, done = np.empty((len(channel_map.names), last - first), np.float32), 0
    with Chunks([(signal, first, last)]) as chunks:
        for steps in chunks.steps(signal, first, last):
            channel_map.microvolts([steps], out[:, done : done + steps.shape[1]])
            done += steps.shape[1]
    return out
