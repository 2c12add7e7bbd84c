"""The Nicolet format that MNE reads: samples in a `.data`, and a `.head`. It holds no marks."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from szcorpus.ingest._formats.headers import Ini, sibling
from szcorpus.ingest._formats.mne_file import MneFile, Opening, SignalFormat


def _companions(samples: Path) -> list[Path]:
    head = sibling(samples, ".head")
    return [head] if head else []


def _describe(edf: MneFile) -> Opening:
    [head] = _companions(edf.path)
    settings = Ini(edf.read_part(head)).settings("")
    if settings.get("sample_bytes", "2") != "2":
        raise edf.refusal("bad-header", "its sample_bytes is not 2, which MNE would misread")
    labels = [name.strip() for name in settings.get("elec_names", "").strip("[]").split(",")]
    count = int(edf.stated_number(settings, "num_channels"))
    if count != len(labels):
        raise edf.refusal("bad-header", f"it counts {count} channels, and names {len(labels)}")
    lines = [
        "start_ts=2000-01-01 00:00:00.000",
        f"num_samples={int(edf.stated_number(settings, 'num_samples'))}",
        f"sample_freq={edf.stated_number(settings, 'sample_freq')!r}",
        f"conversion_factor={edf.stated_number(settings, 'conversion_factor', is_signed=True)!r}",
        f"elec_names=[{','.join(f'c{number}' for number in range(count))}]\n",
    ]
    edf.labels = labels
    edf.actual = edf.part_size(edf.path) // (2 * count)
    with suppress(ValueError):
        edf.start_time = datetime.fromisoformat(settings.get("start_ts", ""))
    headers = {"x.head": "\n".join(lines)}
    return Opening("read_raw_nicolet", "x.data", {"x.data": edf.path}, headers, {"ch_type": "eeg"})


FORMAT = SignalFormat(
    "Nicolet", r".+\.data", _describe, _companions, lambda path: bool(_companions(path))
)
