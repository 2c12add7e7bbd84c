"""Events from a SzCORE TSV or an NEDC `.csv_bi` that lies beside a recording."""

import math
from collections import Counter
from collections.abc import Iterable

from szcorpus._annotations.events import BACKGROUND, Event, standard_type
from szcorpus._annotations.nedc import parse_nedc
from szcorpus._annotations.tsv import parse_tsv
from szcorpus._errors import SzcorpusError, first_few
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._source import Source


def events_in(source: Source, path: str, edf: Edf) -> list[Event]:
    text, types = source.text(path), source.options.types
    parsed = (
        parse_nedc(text, path) if path.lower().endswith(".csv_bi") else parse_tsv(text, path, types)
    )
    if parsed.duration_s is not None and abs(parsed.duration_s - edf.duration_s) >= 1:
        message = f"it lasts {edf.duration_s:g} s, and {path} says {parsed.duration_s:g} s"
        edf.report("warning", "duration-mismatch", message)
    return checked(parsed.events, source, path, edf)


def checked(given: Iterable[Event], source: Source, path: str, edf: Edf) -> list[Event]:
    """In SzCORE's spelling and without background; an unknown type is a finding."""
    types = source.options.types
    events = [event._replace(event_type=standard_type(event.event_type)) for event in given]
    for onset, length, *_ in events:
        if not (math.isfinite(onset) and 0 <= length < math.inf):
            raise SzcorpusError(f"{path}: an event starts at {onset} s and lasts {length} s")
    unknown = Counter(e.event_type for e in events if types.is_seizure(e.event_type) is None)
    if unknown:
        listed = first_few(f'"{kind}" ({count})' for kind, count in sorted(unknown.items()))
        message = f"{path} has the unknown types {listed}; took them for no seizures"
        edf.report("warning", "unknown-type", f"{message} (see --seizure-type and --other-type)")
    return [event for event in events if event.event_type != BACKGROUND]
