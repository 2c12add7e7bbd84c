"""Small sources for `ingest edf` and `ingest bids`, and what ingest makes of them."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from szcorpus import Corpus, SzcorpusError
from szcorpus.ingest import ingest
from tests.support.edf import ELECTRODES, write_edf

RATE = 32
DATED = {"date": "02.03.21", "time": "10.00.00", "recording": "Startdate 02-MAR-2021 X X X"}
HEADER = "onset\tduration\ttrial_type\n"


def waves(rows=19, seconds=40, rate=RATE):
    """Row k is a sine of 20 + 3 k µV at 1 + k / 4 Hz."""
    k, t = np.arange(rows)[:, None], np.arange(round(seconds * rate)) / rate
    return (20 + 3 * k) * np.sin(2 * np.pi * (1 + k / 4) * t)


def annotated(marks, onsets, encoding="utf-8"):
    """The annotation signal of records at `onsets`, for marks of (onset, duration, text)."""
    notes = [f"+{onset}\x14\x14\0".encode() for onset in onsets]
    for number, (onset, duration, text) in enumerate(marks):
        length = "" if duration is None else f"\x15{duration}"
        notes[number % len(notes)] += f"{onset:+}{length}\x14{text}\x14\0".encode(encoding)
    return notes


def recording(path, marks=None, seconds=40, encoding="utf-8", labels=ELECTRODES, **edf):
    """With `marks`, even none, it is EDF+."""
    if marks is not None:
        edf["notes"] = annotated(marks, range(seconds), encoding)
    edf = DATED | {"signals": waves(len(labels), seconds), "rate": RATE} | edf
    return write_edf(path, labels=labels, **edf)


def annotations_alone(path, marks, **header):
    """An EDF+ file without signals: one record, of no length."""
    content = annotated(marks, [0])[0]
    content += bytes(len(content) % 2)
    header = DATED | header
    fixed = [(8, 0), (80, "X X X X"), (80, header["recording"]), (8, header["date"])]
    fixed += [(8, header["time"]), (8, 512), (44, "EDF+C"), (8, 1), (8, 0), (4, 1)]
    signal = [(16, "EDF Annotations"), (80, ""), (8, ""), (8, -1), (8, 1), (8, -32768), (8, 32767)]
    signal += [(80, ""), (8, len(content) // 2), (32, "")]
    path.write_bytes("".join(str(v).ljust(n) for n, v in fixed + signal).encode() + content)
    return path


def events_text(marks):
    rows = (f"{a}\t{'n/a' if b is None else b}\t{text}\n" for a, b, text in marks)
    return HEADER + "".join(rows)


def bids_run(root, beside=None, subject="01", run=1, **edf):
    """`beside` has the run's other files by their endings, as `events.tsv`."""
    base = root / f"sub-{subject}/eeg/sub-{subject}_task-x_run-{run}_"
    path = recording(base.with_name(f"{base.name}eeg.edf"), **edf)
    for ending, text in (beside or {}).items():
        base.with_name(base.name + ending).write_text(text, "utf-8")
    return path


class Outcome(NamedTuple):
    corpus: Corpus
    seizures: list
    """(onset, duration)"""
    unlabelled: list
    """(start, stop)"""
    codes: list
    """Of warnings and errors."""
    said: str


def outcome(folder, kind="edf", **options):
    """Ingest `folder/raw` into `folder/corpus`."""
    with suppress(SzcorpusError):  # refusals are findings
        ingest(kind, folder / "raw", folder / "corpus", **{"rate": RATE, "jobs": 1} | options)
    corpus = Corpus(folder / "corpus")
    doubts = corpus.findings.filter(corpus.findings["severity"] != "note")
    return Outcome(
        corpus,
        corpus.seizures.select("onset_s", "duration_s").rows(),
        corpus.unlabelled.select("start_s", "stop_s").rows(),
        sorted(set(doubts["code"])),
        "\n".join(doubts["message"]),
    )
