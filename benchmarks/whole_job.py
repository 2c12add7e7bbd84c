"""`dvc repro` from raw files to a leaderboard and an export: all of Siena, and TUH's shape."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import ROOT, real_excerpts, replica
from benchmarks.measure import SZCORPUS, Row, faster, scratch, timed
from szcorpus.ingest import write_sample
from tests.support.workspace import edit_params

RELEASE = "75645cf"
"""The floor for accuracy is measured against this commit, in the same run."""
FLOORS = {RELEASE: 1.5, "dcfc9cb": 1}
"""How many times as fast as each release all of Siena must be."""
BASELINES = {"line-length": {}, "forest": {"trees": 100, "background_ratio": 3}}
JOB = {"baselines": BASELINES, "exports": {"bids": {"format": "bids"}}}
PEOPLE = 200
SECONDS = 720
MOST_MB = 4000


class Repro(NamedTuple):
    seconds: float
    peak_mb: float
    """Of the largest process."""
    stages: Counter[str]
    """Each stage's seconds, with DVC's hashing of what it wrote. `inputs` hashes the source."""


def rows() -> Iterator[Row]:
    with scratch() as folder:
        releases = {commit: released(folder / commit, commit) for commit in FLOORS}
        yield from siena(folder, releases)
        yield accuracy(folder, releases[RELEASE])
    yield from tuh()


def released(folder: Path, commit: str = RELEASE) -> Path:
    """A folder for PYTHONPATH, with the package as it was released."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    package = (folder / "corpus").rename(folder / "szcorpus")
    for name in ("ingest", "queries", "challenge", "cli"):
        (folder / name).rename(package / name)
    return folder


def repro(work: Path, code: Path | None, *flags: str, **sections: object) -> Repro:
    """In a new workspace, DVC knows no hash yet."""
    environment = os.environ | {"DVC_NO_ANALYTICS": "1", "PYTHONUNBUFFERED": "1"}
    environment["PATH"] = f"{Path(SZCORPUS).parent}{os.pathsep}{os.environ['PATH']}"
    environment["DVC_SITE_CACHE_DIR"] = str(work / ".site")
    if code:
        environment["PYTHONPATH"] = str(code)
    if not work.exists():
        init = [SZCORPUS, "init", work, *flags]
        subprocess.run(init, env=environment, check=True, capture_output=True)
    edit_params(work, **sections)

    stages = Counter[str]()
    stage = "other"
    said = []
    started = last = time.perf_counter()
    command = [Path(sys.executable).with_name("dvc"), "repro"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=work, env=environment, **output) as dvc:
        for line in dvc.stdout:
            said.append(line)
            running = re.match(r"Running stage '(?:baseline@)?(forest|line-length|\w+)", line)
            if running or line.startswith("Updating lock file"):
                # An earlier release leaves the source to DVC, which hashes it before the ingest.
                is_hashing = code and running and running[1] == "ingest"
                stages["inputs" if is_hashing else stage] += time.perf_counter() - last
                stage = running[1] if running else "other"
                last = time.perf_counter()
        _, status, used = os.wait4(dvc.pid, 0)
    if status:
        raise RuntimeError("".join(said[-30:]))
    return Repro(time.perf_counter() - started, used.ru_maxrss / 1e3, stages)


def siena(folder: Path, releases: dict[str, Path]) -> Iterator[Row]:
    source = replica(folder / "raw", "siena", signal="tiled") / "siena"
    job = JOB | {"datasets": {"siena": {"source": str(source)}}}
    job["sample"] = {"subjects": 1, "minutes": 2}
    repros = []
    for code in (*releases.values(), None):
        repros.append(repro(folder / "work", code, **job))
        if code is None:
            cache_mb_per_hour = size_of(folder / "work/data/corpus/.cache") / 141e6
            personal = repro(folder / "work", None, splits={"personal": {"scheme": "tscv"}})
        shutil.rmtree(folder / "work")
    *earlier, ours = repros
    md5_s = timed(lambda: [md5(path) for path in source.rglob("*.edf")])
    shutil.rmtree(source)

    work = "All of Siena, `dvc repro`"
    for commit, theirs in zip(releases, earlier, strict=True):
        row = faster(work, ours.seconds, commit, theirs.seconds, FLOORS[commit])
        yield row._replace(is_shown=False)
    yield faster(work, ours.seconds, "limit, MD5 of the source on one core", md5_s)
    names = {"inputs": "hashing the source", "forest": "`forest`", "line-length": "`line-length`"}
    for stage in ("inputs", "ingest", "line-length", "forest", "export", "leaderboard"):
        yield Row(f"Of that, {names.get(stage, stage)}", f"{ours.stages[stage]:.3g} s")
    yield Row("Its cache, for an hour", f"{cache_mb_per_hour:.1f} MB")
    yield Row("Then `forest` on the 48 folds of `tscv`", f"{personal.stages['forest']:.3g} s")


def md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def accuracy(folder: Path, release: Path) -> Row:
    """The replica shows no seizure where one is labelled, so its scores are chance."""
    job = {"datasets": {"real": {"kind": "edf", "source": str(real_excerpts())}}, "exports": {}}
    job |= {"baselines": {"forest": BASELINES["forest"]}, "sample": {"subjects": 1, "minutes": 2}}
    scores = []
    for code in (release, None):
        repro(folder / "work", code, **job)
        metrics = json.loads((folder / "work/data/results/metrics.json").read_text())
        scores.append(metrics["forest_real-loso"]["sample"]["f1"])
        shutil.rmtree(folder / "work")
    theirs, ours = scores
    work = "That forest's sample F1 on real excerpts"
    against = f"{RELEASE}: {theirs:.3f}"
    return Row(
        work, f"{ours:.3f}", against, "", "within 0.01", ours >= theirs - 0.01, is_shown=False
    )


def tuh() -> Iterator[Row]:
    repros = {}
    for files in (PEOPLE, 10 * PEOPLE):
        with scratch() as folder:
            tuh_shaped(folder, files)
            job = JOB | {"datasets": {"tuh": {"source": str(folder / "tuh")}}}
            repros[files] = repro(folder / "work", None, "--datasets", "tuh", **job)
    small, large = repros.values()
    work = f"{10 * PEOPLE:,} files of 12 min, {10 * PEOPLE * SECONDS / 3600:.0f} h"
    growth = large.seconds / small.seconds
    against = f"{PEOPLE} files: {small.seconds:.0f} s"
    shown = f"{growth:.1f}× the time"
    yield Row(
        f"{work}: `dvc repro`", f"{large.seconds:.0f} s", against, shown, "≤ 12×", growth <= 12
    )
    for stage in ("inputs", "ingest", "line-length", "forest", "export"):
        ours, fewer = large.stages[stage], small.stages[stage]
        shown = f"{ours / fewer:.1f}× the time"
        yield Row(f"Of that, {stage}", f"{ours:.0f} s", f"{PEOPLE} files: {fewer:.3g} s", shown)
    against = f"{PEOPLE} files: {small.peak_mb:,.0f} MB"
    target = f"< {MOST_MB:,} MB"
    yield Row(
        "Its memory", f"{large.peak_mb:,.0f} MB", against, "", target, large.peak_mb < MOST_MB
    )


def tuh_shaped(folder: Path, files: int) -> None:
    """Synthetic files. Each channel is another stretch of one recording, so no two are alike.

    As in TUH, there are 0.55 seizures a file. They last 75 s, and some channels swell in them.
    """
    write_sample(folder / "sample", subjects=1, minutes=SECONDS / 60, datasets=["tuh"])
    content = min((folder / "sample").rglob("*.edf")).read_bytes()
    channels = int(content[252:256])
    header = content[: 256 * (channels + 1)]
    records = np.frombuffer(content, "<i2", offset=len(header)).reshape(SECONDS, channels, -1)
    signals = records.transpose(1, 0, 2).reshape(channels, -1)
    random = np.random.default_rng(0)
    for number in range(files):
        token, person = divmod(number, PEOPLE)
        name = f"s{person:07}"
        base = folder / "tuh/train" / name / "s001_2012/01_tcp_ar" / f"{name}_s001_t{token:03}"
        base.parent.mkdir(parents=True, exist_ok=True)
        eeg = np.stack([np.roll(channel, random.integers(len(channel))) for channel in signals])
        eeg = eeg.reshape(channels, SECONDS, -1)
        row = f"TERM,0.0,{SECONDS},bckg,1.0"
        if random.random() < 0.55:
            start = random.integers(SECONDS - 75)
            swelling = random.uniform(1, 2, (channels, 1, 1))
            eeg[:, start : start + 75] = (eeg[:, start : start + 75] * swelling).clip(-32768, 32767)
            row = f"TERM,{start},{start + 75},seiz,1.0"
        base.with_suffix(".edf").write_bytes(header + eeg.transpose(1, 0, 2).tobytes())
        heading = f"# duration = {SECONDS} secs\nchannel,start_time,stop_time,label,confidence\n"
        base.with_suffix(".csv_bi").write_text(f"{heading}{row}\n")
