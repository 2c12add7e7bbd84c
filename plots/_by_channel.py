"""Labels by channel as `plot` and the viewer show them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from szcorpus._amend.painting import span_of
from szcorpus._signals.channel_labels import ChannelSpans, LabelsByChannel, channel_spans
from szcorpus._signals.channel_map import OutputChannel
from szcorpus._spans import Span
from szcorpus._text.writing import Row


def spans_on_traces(
    traces: Sequence[OutputChannel], seizures: Iterable[Row], channel_rows: Iterable[Row]
) -> list[ChannelSpans]:
    """Map a recording's rows of `channel_annotations` onto traces. With none, all is unknown."""
    by_channel: dict[str, list[Span]] = defaultdict(list)
    for row in channel_rows:
        by_channel[row["channel"]].append(span_of(row))
    return channel_spans(LabelsByChannel(list(map(span_of, seizures)), by_channel), traces)
