"""Find the faults that touch the channels which windows read, and word what skipping them costs."""

from collections.abc import Sequence
from typing import NamedTuple

from szcorpus._errors import counted, first_few, warn
from szcorpus._signals.fault_reach import touches
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import HOW_TO_MEASURE, measured_recordings
from szcorpus._store.read_tables import read_table
from szcorpus.loaders._selection import Selection, SpanArrays, as_arrays


class SkippedWindows(NamedTuple):
    """What `skip_faults` has left out."""

    windows: int = 0
    seizure_windows: int = 0
    """Those of them that have any seizure, or that reach the `threshold`."""


def fault_spans(catalog: Catalog, selection: Selection, channels: Sequence[str]) -> SpanArrays:
    """Return the spans in which any of these channels is touched by a fault."""
    import polars as pl

    _warn_of_unmeasured(catalog, selection)
    faults = read_table(catalog, schema.QUALITY, selection.datasets)
    faults = faults.filter(pl.col("recording_id").is_in(selection.recordings))
    rows = read_table(catalog, schema.CHANNELS, selection.datasets).sort("position")
    stored = {
        recording: (tuple(names), tuple(present))
        for recording, names, present in rows.group_by("recording_id").agg("name", "present").rows()
    }
    candidates = faults.select("recording_id", "channel").unique()
    is_read = [
        any(touches(faulty, name, *stored.get(recording, ((), ()))) for name in channels)
        for recording, faulty in candidates.rows()
    ]
    read = candidates.filter(pl.Series(is_read, dtype=pl.Boolean))
    return as_arrays(faults.join(read, on=read.columns), selection.recordings)


def _warn_of_unmeasured(catalog: Catalog, selection: Selection) -> None:
    for dataset in selection.datasets:
        chosen = {name for name in selection.recordings if name.partition("/")[0] == dataset}
        if unmeasured := sorted(chosen - measured_recordings(catalog, dataset)):
            warn(
                f"{dataset}: faults were not measured in {counted(len(unmeasured), 'recording')} "
                f"({first_few(unmeasured, 3)}), so skip_faults leaves out nothing there; "
                f"{HOW_TO_MEASURE}"
            )


def warn_of_skipped(skipped: SkippedWindows, windows: int, seizure_windows: int) -> None:
    """Say how many of all the windows, and of all the seizure windows, were left out."""
    if skipped.windows:
        warn(
            f"skip_faults left out {skipped.windows:,} of {counted(windows, 'window')}, and with "
            f"them {skipped.seizure_windows:,} of {counted(seizure_windows, 'seizure window')}"
        )
