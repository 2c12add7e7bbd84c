"""`detect` on one file of 25 h against the same hours in ten files, and memory on 7 days.

All six baselines take about half an hour. `python -m benchmarks.long_recordings gotman` runs one.
"""

import shutil
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.baselines import joined_eeg
from benchmarks.measure import SZCORPUS, Cost, Row, medians, process, scratch
from szcorpus.ingest import ingest

MODELS = ("line-length", "gotman", "forest", "azc-forest", "xgboost", "transformer")
UNTRAINED = ("line-length", "gotman")
SETTINGS = {"transformer": ("--set", "samples=640")}
MOST_RATIO = 1.3
MOST_MB = 700
FILES = 10
_EEG_S = 4800
_RECORD_COUNT = slice(236, 244)
_HEADER_SIZE = slice(184, 192)


def rows(models: Sequence[str] = MODELS, hours: float = 25, days: float = 7) -> Iterator[Row]:
    """With `hours` or `days` at 0, those rows are left out."""
    with scratch() as folder:
        eeg = joined_eeg(folder / "raw", {"a": _EEG_S}) / "a" / "x.edf"
        short = repeated(eeg, folder / "short.edf", 0, 60)
        usable = {model: prepared(model, folder) for model in models}
        for model in usable.values():
            detected(model, short, folder)  # it compiles the loops
        if hours:
            yield from times(usable, eeg, hours, folder)
        if days:
            yield from memory(usable, eeg, days, folder)


def times(models: dict[str, str], eeg: Path, hours: float, folder: Path) -> Iterator[Row]:
    def time_of(model: str, source: Path) -> float:
        return detected(model, source, folder).seconds

    seconds = round(hours * 3600 / FILES)
    whole = repeated(eeg, folder / "files" / "whole.edf", 0, FILES * seconds)
    parts = folder / "files" / "parts"
    for number in range(FILES):
        repeated(eeg, parts / f"{number}.edf", number * seconds, seconds)
    for name, model in models.items():
        one, ten = medians(3, partial(time_of, model, whole), partial(time_of, model, parts))
        work = f"`detect` with `{name}` on a file of {hours:g} h"
        against = f"ten files: {ten:.1f} s"
        ratio = f"{one / ten:.2f}× the time"
        yield Row(work, f"{one:.1f} s", against, ratio, f"≤ {MOST_RATIO}×", one / ten <= MOST_RATIO)
    shutil.rmtree(folder / "files")


def memory(models: dict[str, str], eeg: Path, days: float, folder: Path) -> Iterator[Row]:
    hour, long = (peaks(models, eeg, s, folder / "sized") for s in (3600, round(days * 86400)))
    for (command, name), peak_mb in long.items():
        yield Row(
            f"`{command}` with `{name}` on {days:g} days: memory",
            f"{peak_mb:.0f} MB",
            f"an hour: {hour[command, name]:.0f} MB",
            f"{peak_mb / hour[command, name]:.1f}× the memory",
            f"< {MOST_MB} MB",
            peak_mb < MOST_MB,
        )


def peaks(
    models: dict[str, str], eeg: Path, seconds: int, folder: Path
) -> dict[tuple[str, str], float]:
    """`baseline` has a second person with a short file, so one fold trains on the long one."""
    for person, length_s in {"long": seconds, "short": 600}.items():
        path = repeated(eeg, folder / "raw" / person / "x.edf", 0, length_s)
        shutil.copy(eeg.with_name("x_events.tsv"), path.parent)
    source = folder / "raw" / "long" / "x.edf"
    costs = {("detect", name): detected(model, source, folder) for name, model in models.items()}

    corpus = folder / "corpus"
    process(SZCORPUS, "ingest", "edf", folder / "raw", corpus, "--name", "d")
    process(SZCORPUS, "split", corpus, "loso", "--name", "s")
    for name in models:
        command = (SZCORPUS, "baseline", corpus, name, "--split", "s")
        costs["baseline", name] = process(*command, *SETTINGS.get(name, ()))
    shutil.rmtree(folder)
    return {key: cost.peak_mb for key, cost in costs.items()}


def prepared(model: str, folder: Path) -> str:
    """Return what `detect` takes: the name, or the folder of a model that is trained here."""
    if model in UNTRAINED:
        return model
    if not (folder / "corpus").exists():
        ingest("edf", folder / "raw", folder / "corpus", name="d")
    process(SZCORPUS, "train", folder / "corpus", model, folder / model, *SETTINGS.get(model, ()))
    return str(folder / model)


def detected(model: str, source: Path, folder: Path) -> Cost:
    cost = process(SZCORPUS, "detect", model, source, folder / "out" / "events")
    shutil.rmtree(folder / "out")
    return cost


def repeated(source: Path, out: Path, start_s: int, seconds: int) -> Path:
    """Write some seconds of an endless repetition of `source`, whose records last a second."""
    content = source.read_bytes()
    size = int(content[_HEADER_SIZE])
    header, records = bytearray(content[:size]), memoryview(content)[size:]
    count = int(header[_RECORD_COUNT])
    record_bytes = len(records) // count
    header[_RECORD_COUNT] = f"{seconds:<8}".encode()
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("wb") as file:
        file.write(header)
        done, stop = start_s, start_s + seconds
        while done < stop:
            first = done % count
            last = min(count, first + stop - done)
            file.write(records[first * record_bytes : last * record_bytes])
            done += last - first
    return out


if __name__ == "__main__":
    for row in rows(sys.argv[1:] or MODELS):
        print(*row[:6], sep=" | ", flush=True)
