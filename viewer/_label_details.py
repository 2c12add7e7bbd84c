"""What the viewer shows of a seizure beyond its time and type: its attributes and its channels.

A dataset that has neither gets no further keys.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from szcorpus._amend.painting import span_of
from szcorpus._signals.channel_map import OutputChannel
from szcorpus._spans import SAME_TIME_S
from szcorpus._text.writing import Row
from szcorpus.plots._by_channel import spans_on_traces


class _ChannelRows(NamedTuple):
    seizures: Sequence[Row]
    rows: Sequence[Row]


def described_seizures(
    seizures: Sequence[Row], attributes: Sequence[Row], channel_rows: Sequence[Row] | None
) -> dict[str, Any]:
    """Describe a recording's seizures. The answer must pass through `with_channels_on`.

    `channel_rows` is None if no recording of the dataset has labels by channel.
    """
    described: dict[str, Any] = {
        "seizures": [_described(seizure, attributes) for seizure in seizures]
    }
    if channel_rows is not None:
        described["by_channel"] = _ChannelRows(seizures, channel_rows)
    return described


def with_channels_on(traces: Sequence[OutputChannel], answer: dict[str, Any]) -> dict[str, Any]:
    """Map an answer's labels by channel onto these traces.

    They travel with the seizures and not with a page, so that the two cannot disagree.
    """
    spans = spans_on_traces(traces, *answer["by_channel"])
    by_name = {trace.name: own._asdict() for trace, own in zip(traces, spans, strict=True)}
    return answer | {"by_channel": by_name}


def _described(seizure: Row, attributes: Sequence[Row]) -> dict[str, Any]:
    start_s, stop_s = span_of(seizure)
    described = {"start": start_s, "stop": stop_s, "type": seizure["event_type"]}
    own = [row for row in attributes if abs(row["onset_s"] - start_s) < SAME_TIME_S]
    if own:
        described["attributes"] = [[row["name"], row["value"]] for row in own]
    return described
