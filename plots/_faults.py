"""A recording's faults as `plot` and the viewer show them: on each trace, and along its length."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.fault_reach import touches
from szcorpus._signals.layout import Layout
from szcorpus._store.faults import Fault
from szcorpus.plots._spans import SpanArray, joined_spans

ShownFault = tuple[float, float, str]
"""A start, a stop and a kind."""


class RecordingFaults:
    def __init__(self, faults: Iterable[Fault], ingested: Layout) -> None:
        self._ingested = ingested
        spans: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
        for fault in faults:
            spans[fault.channel, fault.kind].append((fault.start_s, fault.stop_s))
        self._spans: dict[tuple[str, str], SpanArray] = {key: np.array(spans[key]) for key in spans}

    def on_traces(
        self, traces: Sequence[OutputChannel], start_s: float, stop_s: float, gap_s: float
    ) -> list[list[ShownFault]]:
        """Return each trace's faults that reach into this time, in order of their start.

        A pair has the faults of both its electrodes. In the average montage a fault stays on its
        own electrode. Faults of one kind are joined if they are at most `gap_s` apart.
        """
        on_page = {
            key: spans[(spans[:, 0] < stop_s) & (spans[:, 1] > start_s)]
            for key, spans in self._spans.items()
        }
        shown = []
        for trace in traces:
            by_kind: dict[str, list[SpanArray]] = defaultdict(list)
            for (channel, kind), spans in on_page.items():
                if len(spans) and self._touches(channel, trace):
                    by_kind[kind].append(spans)
            faults = (
                (start, stop, kind)
                for kind, parts in by_kind.items()
                for start, stop in joined_spans(np.concatenate(parts), gap_s).tolist()
            )
            shown.append(sorted(faults))
        return shown

    def faulty_channels(self, steps: int) -> list[int]:
        """Cut the recording into equal steps, and count the channels with a fault in each."""
        step_s = self._ingested.duration_s / steps
        changes: dict[str, NDArray[np.int64]] = defaultdict(lambda: np.zeros(steps + 1, np.int64))
        for (channel, _), spans in self._spans.items():
            first = np.floor(spans[:, 0] / step_s).astype(int).clip(0, steps)
            after = np.ceil(spans[:, 1] / step_s).astype(int).clip(0, steps)
            np.add.at(changes[channel], first, 1)
            np.add.at(changes[channel], after, -1)
        counts = np.zeros(steps, np.int64)
        for of_channel in changes.values():
            counts += np.cumsum(of_channel[:steps]) > 0
        return [int(count) for count in counts]

    def _touches(self, channel: str, trace: OutputChannel) -> bool:
        stored, present = self._ingested.channels, self._ingested.present
        return trace.present and touches(channel, trace.name, stored, present, False)
