"""The site for 40 and for 200 runs, without EEG. The last release makes the corpus for both."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.measure import SZCORPUS, Row, faster, medians, process, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import released

SIZES = (40, 200)
SUBJECTS = 14
ROUNDS = 3
FLOOR = 5
ADD_RUNS = Path(__file__).with_name("site_runs.py")


def rows(sizes: Sequence[int] = SIZES, subjects: int = SUBJECTS) -> Iterator[Row]:
    with scratch() as folder:
        corpus, site = folder / "corpus", folder / "site"
        in_release = ("env", f"PYTHONPATH={released(folder / 'release', RELEASE)}")

        def add_runs(first: int, stop: int) -> None:
            process(*in_release, sys.executable, "-P", ADD_RUNS, corpus, str(first), str(stop))

        def write(*before: str, is_new: bool = True) -> float:
            if is_new:
                shutil.rmtree(site, ignore_errors=True)
            return process(
                *before, SZCORPUS, "leaderboard", corpus, "--site", site, "--plots=0"
            ).seconds

        process(SZCORPUS, "sample", folder / "raw", f"--subjects={subjects}", "--minutes=3")
        process(*in_release, SZCORPUS, "ingest", "siena", folder / "raw/siena", corpus)
        stored = 0
        for size in sizes:
            add_runs(stored, size)
            stored = size
            theirs = write(*in_release)
            [ours] = medians(ROUNDS, write)
            work = f"The site for {size} runs, with `--plots 0`"
            yield faster(work, ours, RELEASE, theirs, FLOOR)._replace(is_shown=False)
            yield Row(work, f"{ours:.3g} s")

        earlier = _inodes(site)
        add_runs(stored, stored + 1)
        seconds = write(is_new=False)
        now = _inodes(site)
        rewritten = [path for path in earlier if now[path] != earlier[path]]
        of_other_runs = [path for path in rewritten if path.startswith(("runs/", "algorithm-"))]
        written = f"{len(now.items() - earlier.items())} of {len(now)} files"
        yield Row(
            "The same site after one more run",
            f"{seconds:.3g} s, writing {written}",
            target="no file of another run",
            met=not of_other_runs,
        )


def _inodes(site: Path) -> dict[str, int]:
    files = (path for path in site.rglob("*") if path.is_file())
    return {path.relative_to(site).as_posix(): path.stat().st_ino for path in files}
