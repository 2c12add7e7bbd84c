"""TUH's shape, many short files, at a tenth of its number of files and at all 7,377; start-up."""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SZCORPUS, Cost, Row, medians, process, scratch
from szcorpus.ingest import write_sample

SECONDS = 30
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
        first = number.to_bytes(2, "little")
        base.with_suffix(".edf").write_bytes(
            head + first + content[start + 2 : start + SECONDS * size]
        )
        row = "TERM,10.0,20.0,seiz,1.0" if number % 2 else f"TERM,0.0,{SECONDS},bckg,1.0"
        header = f"# duration = {SECONDS} secs\nchannel,start_time,stop_time,label,confidence\n"
        base.with_suffix(".csv_bi").write_text(f"{header}{row}\n")


def _costs(folder: Path, files: int, template: Path) -> dict[str, Cost]:
    tuh_like(folder / "tuh", files, template)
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
    costs = {"ingest": process(SZCORPUS, "ingest", "tuh", folder / "tuh", folder / "corpus")}
    costs["an epoch of streaming"] = process(sys.executable, "-c", EPOCH, folder / "corpus")
    shutil.rmtree(folder / "corpus")
    costs["dvc repro"] = process(dvc, "repro", cwd=folder)
    costs["dvc status"] = process(dvc, "status", cwd=folder)
    return costs


def rows() -> Iterator[Row]:
    os.environ.update(PATH=f"{Path(SZCORPUS).parent}:{os.environ['PATH']}", DVC_NO_ANALYTICS="1")
    with scratch() as folder:
        write_sample(folder / "sample", subjects=1, minutes=2, datasets=["tuh"])
        template = min((folder / "sample").rglob("*.edf"))
        small, large = (_costs(folder / str(files), files, template) for files in (738, 7377))
        for work, (seconds, peak) in large.items():
            ratio, before = seconds / small[work].seconds, small[work]
            tenth = f"738 files: {before.seconds:.3g} s, {before.peak_mb:.0f} MB"
            shown = f"{seconds:.3g} s, {peak:.0f} MB"
            yield Row(
                f"7,377 short files: {work}", shown, tenth, f"{ratio:.1f}×", "≤ 12×", ratio <= 12
            )
        corpus = folder / "7377" / "data" / "corpus"
        commands = (
            [sys.executable, "-c", "pass"],
            [SZCORPUS, "--help"],
            [SZCORPUS, "info", corpus],
        )
        python, *times = medians(9, *(lambda c=c: process(*c).seconds for c in commands))
        for name, seconds, aim in zip(("--help", "info"), times, (0.2, 0.7), strict=True):
            against = f"limit, Python starting: {python:.2g} s"
            yield Row(f"`szcorpus {name}`", f"{seconds:.2g} s", against, "", f"aim {aim} s")
