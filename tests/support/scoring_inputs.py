"""Seeded recordings to score, and writers for the files that hold them."""

import warnings
from typing import NamedTuple

import numpy as np

from szcorpus._errors import SzcorpusWarning
from szcorpus.queries import score

COUNTS = ("tp", "fp", "fn", "tn")
TSV_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


class Case(NamedTuple):
    ref: list
    hyp: list
    duration: float


def random_cases(seed, count=120):
    """Sparse, crowded and chained events by name. Coarse times make ties, fine ones avoid them."""
    rng, cases = np.random.default_rng(seed), {}
    for number in range(count):
        step = rng.choice([1, 0.5, 0.25, 0.05, 0.01, 0.0001])
        duration = rng.choice([0, 0.6, 3, 12, 12, 25, 25, 25, 700, 1500]) * rng.choice([1, 1.013])
        sides = [_events(rng, duration, step) for _ in range(2)]
        name = f"sub-{number % 7}_run-{number:03}"
        cases[name] = Case(*sides, round(float(duration), 4))
    return cases


def _events(rng, duration, step):
    kind = rng.choice(["none", "whole", "scattered", "chain"], p=[0.08, 0.04, 0.38, 0.5])
    if kind == "chain":
        scale = max(duration, 1) / rng.choice([6, 20, 50])
        times = np.cumsum(rng.uniform(0.1, 1.9, (25, 2)) * scale * rng.choice([0.3, 1, 1], 2))
        spans = (times - scale).reshape(-1, 2)
        spans = spans[spans[:, 0] < duration + 1]
    elif kind == "scattered":
        starts = rng.uniform(-0.1, 1.1, rng.integers(1, 8)) * max(duration, 1)
        lengths = rng.exponential(max(duration, 1) / rng.choice([4, 30]), len(starts))
        spans = np.column_stack([starts, starts + lengths])
    else:
        return [(0.0, round(float(duration), 4))] if kind == "whole" else []
    return [tuple(span) for span in ((spans / step).round() * step).round(4).tolist()]


def quietly(*arguments, **options):
    """`score`, for inputs whose warnings are not the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SzcorpusWarning)
        return score(*arguments, **options)


def score_cases(cases, **options):
    ref, hyp, duration = ({name: case[part] for name, case in cases.items()} for part in range(3))
    return quietly(ref, hyp, duration=duration, **{"methods": "all"} | options)


def counts_of(scores):
    """`(tp, fp, fn, tn)` by recording and method."""
    rows = scores.by_recording.select("recording", "method", *COUNTS).iter_rows()
    return {row[:2]: row[2:] for row in rows}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def tsv_text(events, duration):
    rows = [f"{start:.2f}\t{stop - start:.2f}\tsz" for start, stop in events]
    rest = f"\tn/a\tn/a\t2020-01-01 00:00:00\t{duration:.2f}\n"
    return TSV_HEADER + "".join(row + rest for row in rows or [f"0.00\t{duration:.2f}\tbckg"])


def csv_bi_text(events, duration):
    rows = [f"{start:.4f},{stop:.4f},seiz" for start, stop in events]
    head = f"# version = csv_v1.0.0\n# duration = {duration:.4f} secs\n#\n"
    head += "channel,start_time,stop_time,label,confidence\n"
    return head + "".join(f"TERM,{row},1.0000\n" for row in rows or [f"0.0000,{duration:.4f},bckg"])


def tsv_path(root, name):
    return root / name.partition("_")[0] / "eeg" / f"{name}_events.tsv"


def write_trees(folder, cases):
    for name, case in cases.items():
        write(tsv_path(folder / "ref", name), tsv_text(case.ref, case.duration))
        write(tsv_path(folder / "hyp", name), tsv_text(case.hyp, case.duration))
    return folder / "ref", folder / "hyp"


def write_csv_bi(folder, cases):
    for name, case in cases.items():
        write(folder / "ref" / f"{name}.csv_bi", csv_bi_text(case.ref, case.duration))
        write(folder / "hyp" / f"{name}.csv_bi", csv_bi_text(case.hyp, case.duration))
    return folder / "ref", folder / "hyp"


def _bids(subject, run):
    return f"sub-{subject}_ses-01_task-szMonitoring_run-{run}"


SMALL = {
    _bids("01", "00"): Case([(100.5, 140.25), (1200, 1260)], [(110, 150.5), (2500.75, 2513)], 3600),
    _bids("01", "01"): Case([], [(20, 30.5)], 600),
    _bids("02", "00"): Case([(50, 450)], [(40, 60), (300.25, 320)], 900),
    _bids("03", "00"): Case([(10, 20)], [], 300),
}
"""Four recordings whose times every format can hold."""
