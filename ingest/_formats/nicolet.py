"""The Nicolet format that MNE reads: samples in a `.data`, and a `.head`. It holds no marks."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.facts import (
    FileFacts,
    Ini,
    SignalFormat,
    part_size,
    read_part,
    sibling,
    stated_number,
)
from szcorpus.ingest._formats.opening import Opening


def _companions(samples: Path) -> list[Path]:
    head = sibling(samples, ".head")
    return [head] if head else []


def _describe(edf: Edf) -> FileFacts:
    [head] = _companions(edf.path)
    settings = Ini(read_part(edf, head)).settings("")
    if settings.get("sample_bytes", "2") != "2":
        raise edf.refusal("bad-header", "its sample_bytes is not 2, which MNE would misread")
    labels = [name.strip() for name in settings.get("elec_names", "").strip("[]").split(",")]
    count = int(stated_number(edf, settings, "num_channels"))
    if count != len(labels):
        raise edf.refusal("bad-header", f"it counts {count} channels, and names {len(labels)}")
    lines = [
        "start_ts=2000-01-01 00:00:00.000",
        f"num_samples={int(stated_number(edf, settings, 'num_samples'))}",
        f"sample_freq={stated_number(edf, settings, 'sample_freq')!r}",
        f"conversion_factor={stated_number(edf, settings, 'conversion_factor', is_signed=True)!r}",
        f"elec_names=[{','.join(f'c{number}' for number in range(count))}]\n",
    ]
    headers = {"x.head": "\n".join(lines)}
    links = {"x.data": edf.path}
    opening = Opening("read_raw_nicolet", "x.data", links, headers, {"ch_type": "eeg"})
    facts = FileFacts(opening, [edf.path], labels)
    facts.actual = part_size(edf, edf.path) // (2 * count)
    with suppress(ValueError):
        facts.start_time = datetime.fromisoformat(settings.get("start_ts", ""))
    return facts


FORMAT = SignalFormat(
    "Nicolet", r".+\.data", _describe, _companions, lambda path: bool(_companions(path))
)
