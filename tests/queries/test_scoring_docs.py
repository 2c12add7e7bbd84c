"""The worked examples of docs/scoring.md and docs/reference/scoring.md are true."""

import ast
import re
from pathlib import Path

import pytest

from szcorpus.queries import score
from tests.support import scoring as slow

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "scoring.md").read_text("utf-8")
RULES = (DOCS / "reference" / "scoring.md").read_text("utf-8")


def test_the_table_of_counts_is_what_each_method_gives():
    sides = [ast.literal_eval(s) for s in re.findall(r"(?m)^(?:seizures|detections) = (.*)", PAGE)]
    scores = score(*sides, duration=1000, methods="all")
    rows = re.findall(r"(?m)^\| `(\w+)` \| [^|]+" + r" \| ([\d.-]+)" * 4, PAGE)
    assert [row[0] for row in rows] == list(slow.METHODS)
    for method, *cells in rows:
        shown = pytest.approx([None if cell == "-" else float(cell) for cell in cells], abs=0.005)
        assert [scores[method][count] for count in ("tp", "fp", "fn", "tn")] == shown
        assert list(slow.counts(method, *sides, 1000)) == shown
    assert f"= −{-scores['atwv']['atwv']:.3f}." in RULES


@pytest.mark.parametrize("grid", ["floor", "majority", "none"])
def test_the_table_of_grids_is_what_each_grid_gives(grid):
    [(start, stop)] = re.findall(rf"(?m)^\| `{grid}`.* \| ([\d.]+) to ([\d.]+) \|$", RULES)
    found = score([(10.6, 12.7)], [], duration=20, methods="event", grid=grid).verdicts
    assert [found["onset_s"].item(), found["duration_s"].item()] == pytest.approx(
        [float(start), float(stop) - float(start)]
    )
