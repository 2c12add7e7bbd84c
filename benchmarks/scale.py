"""TUH's shape, many short files, at its 7,377 files, a tenth of them and ten times; start-up."""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SZCORPUS, Cost, Row, medians, process, scratch
from szcorpus.ingest import write_sample

SECONDS = 8
"""TUH's files average 12 minutes. Shorter ones show the cost per file more clearly."""
EPOCH = """
import sys
from szcorpus.loaders import Stream, Windows
windows = Windows(sys.argv[1], length=4, step=1)
assert sum(len(y) for _, y in Stream(windows)) == len(windows) > 0
"""


def tuh_like(root: Path, files: int, template: Path) -> None:
    """Synthetic files, 11 a person, that differ in their headers and their first samples."""
    content = template.read_bytes()
    signals = int(content[252:256])
    start, size = 256 * (signals + 1), 2 * 250 * signals
    for number in range(files):
        person, token = divmod(number, 11)
        name = f"s{person:07}"
        base = root / "train" / name / "s001_2012" / "01_tcp_ar" / f"{name}_s001_t{token:03}"
        base.parent.mkdir(parents=True, exist_ok=True)
        head = content[:236] + str(SECONDS).encode().ljust(8) + content[244:start]
        first = number.to_bytes(4, "little")
        base.with_suffix(".edf").write_bytes(
            head + first + content[start + 4 : start + SECONDS * size]
        )
        row = "TERM,2.0,6.0,seiz,1.0" if number % 2 else f"TERM,0.0,{SECONDS},bckg,1.0"
        header = f"# duration = {SECONDS} secs\nchannel,start_time,stop_time,label,confidence\n"
        base.with_suffix(".csv_bi").write_text(f"{header}{row}\n")


def _alone(folder: Path, files: int, template: Path) -> dict[str, Cost]:
    tuh_like(folder / "tuh", files, template)
    costs = {"ingest": process(SZCORPUS, "ingest", "tuh", folder / "tuh", folder / "corpus")}
    costs["an epoch of `Stream`"] = process(sys.executable, "-c", EPOCH, folder / "corpus")
    shutil.rmtree(folder / "corpus")
    return costs


def _through_dvc(folder: Path) -> dict[str, Cost]:
    process(SZCORPUS, "init", folder)
    params = (folder / "params.yaml").read_text()
    for section, value in (
        ("datasets", "{tuh: {source: tuh}}"),
        ("sample", "{subjects: 1, minutes: 2}"),
        ("splits", "{kfold: {scheme: kfold}}"),
        ("baselines", "{line-length: {}}"),
    ):
        head, _, tail = params.partition(f"\n{section}:\n")
        params = f"{head}\n{section}: {value}\n\n{tail.partition(chr(10) * 2)[2]}"
    (folder / "params.yaml").write_text(params)
    dvc = Path(sys.executable).with_name("dvc")
    return {f"`dvc {word}`": process(dvc, word, cwd=folder) for word in ("repro", "status")}


def _growth(costs: dict[int, dict[str, Cost]], files: int) -> Iterator[Row]:
    fewer = round(files / 10)
    for work, large in costs[files].items():
        small = costs[fewer][work]
        time, memory = (a / b for a, b in zip(large, small, strict=True))
        yield Row(
            f"{files:,} short files: {work}",
            "{:.3g} s, {:,.0f} MB".format(*large),
            "{:,} files: {:.3g} s, {:,.0f} MB".format(fewer, *small),
            f"{time:.1f}× the time, {memory:.1f}× the memory",
            "≤ 12×",
            max(time, memory) <= 12,
        )


def rows() -> Iterator[Row]:
    os.environ.update(PATH=f"{Path(SZCORPUS).parent}:{os.environ['PATH']}", DVC_NO_ANALYTICS="1")
    with scratch() as folder:
        write_sample(folder / "sample", subjects=1, minutes=2, datasets=["tuh"])
        template = min((folder / "sample").rglob("*.edf"))
        costs = {}
        for files in (738, 7377):
            own = folder / str(files)
            costs[files] = _alone(own, files, template) | _through_dvc(own)
        yield from _growth(costs, 7377)
        costs[73770] = _alone(folder / "tenfold", 73770, template)
        yield from _growth(costs, 73770)
        corpus = folder / "7377" / "data" / "corpus"
        commands = (
            [sys.executable, "-c", "pass"],
            [SZCORPUS, "--help"],
            [SZCORPUS, "info", corpus],
        )
        python, *times = medians(9, *(lambda c=c: process(*c).seconds for c in commands))
        for name, seconds, most in zip(("--help", "info"), times, (0.2, 0.7), strict=True):
            against = f"limit, Python starting: {python:.2g} s"
            work = f"`szcorpus {name}`" + " of 7,377 files" * (name == "info")
            yield Row(work, f"{seconds:.3g} s", against, target=f"≤ {most} s", met=seconds <= most)
