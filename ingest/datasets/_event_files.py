"""Events from a SzCORE TSV or an NEDC `.csv_bi` that lies beside a recording."""

from collections import Counter

from szcorpus._annotations.events import BACKGROUND, Event
from szcorpus._annotations.nedc import parse_nedc
from szcorpus._annotations.tsv import parse_tsv
from szcorpus._errors import first_few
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
    unknown = Counter(e.event_type for e in parsed.events if types.is_seizure(e.event_type) is None)
    if unknown:
        listed = first_few(f'"{kind}" ({count})' for kind, count in sorted(unknown.items()))
        message = f"{path} has the unknown types {listed}; took them for no seizures"
        edf.report("warning", "unknown-type", f"{message} (see --seizure-type and --other-type)")
    return [event for event in parsed.events if event.event_type != BACKGROUND]
