"""On which of the channels that are read a seizure is, by the table `channel_annotations`.

    The labels name   A channel is in seizure while         Otherwise it is known to be clear if
    ---------------   -----------------------------------   ------------------------------------
    electrodes        one of its electrodes is              it is an electrode or a pair
    pairs             that pair is, in either direction,    it is a pair or an electrode of the
                      or for an electrode, any of its pairs labels' montage
    other channels    that channel is                       it is no electrode or pair either

The labels' montage is TCP if that has all the pairs which the recording's labels name, or else the
bipolar montage if that has, or else those pairs alone. An extra channel, and one that is served as
zeros, is known only if the labels name it. All other time of a seizure is unknown on a channel,
and so is the time that no row covers.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.channel_names import names_an_electrode, parse_name
from szcorpus._signals.montage import BIPOLAR, TCP
from szcorpus._spans import Span, difference, union
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table


class ChannelSpans(NamedTuple):
    """One channel's labels. Each list is in order of time, and no two spans overlap."""

    seizure: list[Span]
    unknown: list[Span]
    """The time within seizures of which the labels do not say. Unlabelled time is not listed."""


class LabelsByChannel(NamedTuple):
    """The labels of a recording that has rows in `channel_annotations`."""

    seizures: list[Span]
    by_channel: dict[str, list[Span]]


class _Site(NamedTuple):
    """What a channel's name stands for, in whichever spelling and direction."""

    kind: Literal["electrode", "pair", "other", "not EEG"]
    ends: frozenset[str]


def channel_spans_of(
    catalog: Catalog, recording_id: str, channels: Sequence[OutputChannel]
) -> list[ChannelSpans] | None:
    """Return the spans of each of a `ChannelMap`'s `served` channels.

    It returns None if the recording has no labels by channel. Its seizures are then unknown on all.
    """
    dataset = recording_id.partition("/")[0]
    labels = labels_by_recording(catalog, [dataset], recording_id=recording_id)
    return channel_spans(labels[recording_id], channels) if labels else None


def labels_by_recording(
    catalog: Catalog, datasets: Sequence[str], **equal: str
) -> dict[str, LabelsByChannel]:
    """Return the labels of those recordings that have any by channel."""
    labels: dict[str, LabelsByChannel] = {}
    rows = read_table(catalog, schema.CHANNEL_ANNOTATIONS, datasets, **equal)
    if rows.is_empty():
        return labels
    times = ("onset_s", "duration_s")
    for name, channel, onset, length in rows.select("recording_id", "channel", *times).iter_rows():
        by_channel = labels.setdefault(name, LabelsByChannel([], {})).by_channel
        by_channel.setdefault(channel, []).append((onset, onset + length))
    seizures = read_table(catalog, schema.ANNOTATIONS, datasets, is_seizure=True, **equal)
    for name, onset, length in seizures.select("recording_id", *times).iter_rows():
        if name in labels:
            labels[name].seizures.append((onset, onset + length))
    return labels


def channel_spans(labels: LabelsByChannel, channels: Sequence[OutputChannel]) -> list[ChannelSpans]:
    """Map a recording's labels onto these channels."""
    named: dict[_Site, list[Span]] = defaultdict(list)
    by_kind: dict[str, list[Span]] = defaultdict(list)
    for name, spans in labels.by_channel.items():
        named[_site(name)] += spans
        by_kind[_site(name).kind] += spans
    labelled_time = {kind: union(spans) for kind, spans in by_kind.items()}
    pairs = _montage_of({site for site in named if site.kind == "pair"})
    seizures = union(labels.seizures)

    mapped = []
    for channel in channels:
        site = _site(channel.name)
        sources = [site] if site in named else []
        kinds: set[str] = {source.kind for source in sources}
        if channel.present and not channel.is_extra:
            sources += [source for source in named if _shares_an_electrode(source, site)]
            kinds |= {kind for kind in labelled_time if _is_covered(site, kind, pairs)}
        seizure = union(span for source in sources for span in named[source])
        known = union([*seizure, *(span for kind in kinds for span in labelled_time[kind])])
        mapped.append(ChannelSpans(seizure, difference(seizures, known)))
    return mapped


@lru_cache(maxsize=4096)
def _site(name: str) -> _Site:
    parsed = parse_name(name).unreferenced()
    if not parsed.is_electrode:
        return _Site(
            "other" if parsed.bids_type == "MISC" else "not EEG", frozenset(["-".join(parsed)])
        )
    if names_an_electrode(parsed.second):
        return _Site("pair", frozenset([parsed.first, parsed.second]))
    return _Site("electrode", frozenset([parsed.first]))


def _montage_of(pairs: set[_Site]) -> set[_Site]:
    """Return all the pairs at which somebody looked who named these."""
    montages = (set(map(_site, montage)) for montage in (TCP, BIPOLAR))
    return next((montage for montage in montages if pairs <= montage), pairs)


def _shares_an_electrode(one: _Site, other: _Site) -> bool:
    """Return whether one of the two is a pair, and the other an electrode of it."""
    return {one.kind, other.kind} == {"electrode", "pair"} and bool(one.ends & other.ends)


def _is_covered(site: _Site, kind: str, pairs: set[_Site]) -> bool:
    """Return whether labels of this kind would name the site, if the seizure were there."""
    if kind == "electrode":
        return site.kind in ("electrode", "pair")
    if kind == "pair":
        return site in pairs or any(_shares_an_electrode(site, pair) for pair in pairs)
    return kind == site.kind == "other"
