"""A file's labels by channel, as the rows that `channel_annotations` promises.

Each row has one channel and lies inside one seizure, and the rows of a channel never overlap. Where
some channel has a row, the others count as free of the seizure. So time whose channels are only
partly known gets no rows at all.
"""

from collections.abc import Iterator, Sequence

from szcorpus._annotations.events import Event, between
from szcorpus._errors import first_few
from szcorpus._spans import Span, outside
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.channel_lists import ChannelNames


def one_channel_each(edf: Edf, events: Sequence[Event], names: ChannelNames) -> list[Event]:
    """Return an event for each channel and span, with the channel's standard name."""
    by_channel: dict[str, list[Event]] = {}
    unknown = []
    unread: list[str] = []
    for event in sorted(events, key=_span):
        listed = names.read(event.channels or "")
        unread += listed.unread
        if listed.is_complete:
            for name in listed.names:
                by_channel.setdefault(name, []).append(event._replace(channels=name))
        else:
            unknown.append(_span(event))
    if unread:
        texts = first_few(dict.fromkeys(f'"{text[:40]}"' for text in unread))
        message = f"its labels name {texts}, which is no channel; the channels of that time are"
        edf.report("warning", "unknown-channel", f"{message} unknown (--rename gives another name)")
    return [
        _over(event, part)
        for own in by_channel.values()
        for event in _without_overlaps(own)
        for part in outside(_span(event), unknown)
    ]


def inside_seizures(events: Sequence[Event], seizures: Sequence[Event]) -> list[Event]:
    """Return the parts of the events that lie in the seizures, by time and then by channel."""
    spans = sorted(map(_span, seizures))
    parts = []
    for event in events:
        start_s, stop_s = _span(event)
        if start_s < stop_s and any(first <= start_s and stop_s <= last for first, last in spans):
            parts.append(event)
            continue
        for first_s, last_s in spans:
            if max(start_s, first_s) < min(stop_s, last_s):
                parts.append(_over(event, (max(start_s, first_s), min(stop_s, last_s))))
                start_s = last_s
    return sorted(parts, key=lambda event: (event.onset_s, event.channels))


def _without_overlaps(events: list[Event]) -> Iterator[Event]:
    """Join overlapping events of one type. Of two types, the earlier keeps the time they share."""
    current, *others = events
    for event in others:
        start_s, stop_s = _span(current)
        last_s = _span(event)[1]
        if event.onset_s >= stop_s:
            yield current
            current = event
        elif last_s > stop_s and event.event_type == current.event_type:
            current = _over(current, (start_s, last_s))
        elif last_s > stop_s:
            yield current
            current = _over(event, (stop_s, last_s))
    yield current


def _span(event: Event) -> Span:
    return event.onset_s, round(event.onset_s + event.duration_s, 9)


def _over(event: Event, span: Span) -> Event:
    if span == _span(event):
        return event
    return event._replace(onset_s=span[0], duration_s=between(*span))
