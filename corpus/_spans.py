"""Joining and cutting spans of time."""

from collections.abc import Iterable, Sequence

Span = tuple[float, float]
"""A start and a stop, in seconds."""
SAME_TIME_S = 1e-6
"""Times that are closer than this differ only by rounding."""


def union(spans: Iterable[Span]) -> list[Span]:
    """Return the time that any of the spans covers, in order."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + SAME_TIME_S:
            joined[-1] = (joined[-1][0], max(joined[-1][1], stop))
        else:
            joined.append((start, stop))
    return joined


def outside(span: Span, others: Iterable[Span]) -> list[Span]:
    """Return the parts of a span that none of the others covers."""
    start_s, stop_s = span
    parts = []
    for first_s, last_s in sorted(others):
        if first_s < last_s and first_s < stop_s and last_s > start_s:
            parts.append((start_s, first_s))
            start_s = last_s
    return [
        (first_s, last_s) for first_s, last_s in (*parts, (start_s, stop_s)) if first_s < last_s
    ]


def difference(spans: Iterable[Span], holes: Sequence[Span]) -> list[Span]:
    """Return the parts of the spans that no hole covers, without those that rounding leaves."""
    parts = (part for span in spans for part in outside(span, holes))
    return [(start, stop) for start, stop in parts if stop - start > SAME_TIME_S]
