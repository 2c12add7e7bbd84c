"""Reading the table `quality`: the faults of a recording, and their share of a dataset's time.

`_signals/fault_reach.py` says which stored or derived channels a fault touches.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_columns, read_rows, read_table

FAULT_KINDS = ("flat", "clipped", "mains", "noisy")
HOW_TO_MEASURE = "ingest it again, which changes no signal and no run"


class Fault(NamedTuple):
    """A span of faulty signal on one of the source's channels."""

    channel: str
    start_s: float
    stop_s: float
    kind: str


class FaultSummary(NamedTuple):
    """How much of a dataset's signal is faulty. Only the measured recordings count."""

    recordings: int
    measured: int
    """How many of the recordings were searched for faults."""
    channel_s: float
    """The seconds of all channels that the source has, added up."""
    faulty_s: float
    """The part of `channel_s` with a fault. Time with several kinds counts once."""
    seconds_by_kind: dict[str, float]

    @property
    def is_complete(self) -> bool:
        return self.measured == self.recordings

    def share(self, kind: str | None = None) -> float | None:
        """Return the share of one kind, or of any. It is None if nothing was measured."""
        if not self.channel_s:
            return None
        return (self.faulty_s if kind is None else self.seconds_by_kind[kind]) / self.channel_s

    def text(self) -> str:
        """Return a phrase such as `1.2% of channel time (flat 1.0%, noisy 0.3%)`."""
        share = self.share()
        if not self.recordings:
            return "none, as it has no recordings"
        if share is None:
            return f"not measured; {HOW_TO_MEASURE}"
        kinds = [
            f"{kind} {percent(seconds / self.channel_s)}"
            for kind, seconds in self.seconds_by_kind.items()
            if seconds
        ]
        found = f"{percent(share)} of channel time ({', '.join(kinds)})" if kinds else "none found"
        if self.is_complete:
            return found
        others = f"; in the others, {found}" if kinds else ""
        unmeasured = f"{self.recordings - self.measured:,} of {self.recordings:,} recordings"
        return f"not measured in {unmeasured} ({HOW_TO_MEASURE}){others}"


def percent(share: float) -> str:
    """Format a share. One that is above zero never reads as zero."""
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def measured_recordings(catalog: Catalog, dataset: str) -> set[str]:
    """Return the recordings that were searched for faults. Of the others, nothing is known."""
    rows = read_rows(catalog, schema.RECORDINGS, dataset)
    return {row["recording_id"] for row in rows if row["quality_rules"] is not None}


def faults_of(catalog: Catalog, recording_id: str) -> list[Fault]:
    """Return a recording's faults, in order of time."""
    dataset = recording_id.partition("/")[0]
    rows = read_table(catalog, schema.QUALITY, [dataset], recording_id=recording_id)
    return [Fault(*row) for row in rows.select(Fault._fields).sort("start_s", "channel").rows()]


def faults_by_recording(catalog: Catalog, dataset: str) -> dict[str, list[Fault]]:
    """Return the faults of each recording that has any. It does without polars."""
    faults: dict[str, list[Fault]] = {}
    if catalog.holding(schema.QUALITY, [dataset]):
        for row in read_columns(catalog, schema.QUALITY, dataset, "recording_id", *Fault._fields):
            faults.setdefault(row[0], []).append(Fault(*row[1:]))
    return faults


def clipped_to(faults: Iterable[Fault], spans: Sequence[tuple[float, float]]) -> Iterator[Fault]:
    """Yield the parts of the faults that lie in these spans."""
    for fault in faults:
        for first_s, last_s in spans:
            start_s, stop_s = max(fault.start_s, first_s), min(fault.stop_s, last_s)
            if start_s < stop_s:
                yield fault._replace(start_s=start_s, stop_s=stop_s)


def covered_seconds(faults: Iterable[Fault]) -> float:
    """Return the time that at least one of these faults covers."""
    seconds = 0.0
    reached = 0.0
    for start_s, stop_s in sorted((fault.start_s, fault.stop_s) for fault in faults):
        seconds += max(0.0, stop_s - max(start_s, reached))
        reached = max(reached, stop_s)
    return seconds


def fault_summary(
    catalog: Catalog, dataset: str, only: Mapping[str, Sequence[tuple[float, float]]] | None = None
) -> FaultSummary:
    """Sum up the faults of a dataset, or of `only` these spans, by recording."""
    recordings = read_rows(catalog, schema.RECORDINGS, dataset)
    if only is None:
        only = {row["recording_id"]: [(0.0, row["duration_s"])] for row in recordings}
    recordings = [row for row in recordings if row["recording_id"] in only]
    measured = {row["recording_id"]: row for row in recordings if row["quality_rules"] is not None}
    by_kind = dict.fromkeys(FAULT_KINDS, 0.0)
    if not measured:
        return FaultSummary(len(recordings), 0, 0.0, 0.0, by_kind)

    sources: dict[str, set[str]] = defaultdict(set)
    columns = ("recording_id", "source_label", "present")
    for name, label, present in read_columns(catalog, schema.CHANNELS, dataset, *columns):
        if present and name in measured:  # a derived pair was measured at its two electrodes
            is_pair = measured[name]["montage"] == "bipolar"
            sources[name].update(label.split(" - ") if is_pair else [label])
    channel_s = sum(
        len(sources[name]) * (stop - start) for name in measured for start, stop in only[name]
    )

    by_channel: dict[tuple[str, str], list[Fault]] = defaultdict(list)
    for name, faults in faults_by_recording(catalog, dataset).items():
        for fault in clipped_to(faults, only[name]) if name in measured else ():
            by_channel[name, fault.channel].append(fault)
            by_kind[fault.kind] = by_kind.get(fault.kind, 0.0) + fault.stop_s - fault.start_s
    faulty_s = sum(map(covered_seconds, by_channel.values()))
    return FaultSummary(len(recordings), len(measured), channel_s, faulty_s, by_kind)
