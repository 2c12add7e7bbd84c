"""`dvc repro` with nothing to do, and a check that watching the code does not slow it."""

from collections.abc import Iterator
from statistics import median

from benchmarks.measure import Row, scratch
from benchmarks.whole_job import released, repro
from tests.support.workspace import SMALL

RELEASE = "dcfc9cb"
ROUNDS = 9
WORKSPACES = {"the sample's workspace": {}, "one dataset and one baseline": SMALL}


def rows() -> Iterator[Row]:
    for name, sections in WORKSPACES.items():
        with scratch() as folder:
            codes = {"theirs": released(folder / "release", RELEASE), "ours": None}
            for side, code in codes.items():
                repro(folder / side, code, **sections)
            rounds = [
                [repro(folder / side, code).seconds for side, code in codes.items()]
                for _ in range(ROUNDS)
            ]
        theirs, ours = map(median, zip(*rounds, strict=True))
        work = f"`dvc repro` with nothing to do: {name}"
        target = f"≤ 1.2× the {theirs:.2f} s of {RELEASE}"
        yield Row(work, f"{ours:.2f} s", target=target, met=ours <= 1.2 * theirs)
