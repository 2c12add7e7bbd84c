import csv

import pytest

from szcorpus.ingest import ingest
from tests.support.edf import noise, write_seizeit

NAME = "seizeit/P_ID10_r1"
EDITS = [
    ({}, set()),
    ({"seizures": [(2, 6)]}, {(NAME, "label", "removed"), (NAME, "label", "added")}),
    ({"patient": "other"}, {(NAME, "source", "changed")}),
    ({"signals": noise(10, seed=1)}, {(NAME, "source", "changed"), (NAME, "signal", "changed")}),
    ({"number": 2}, {("seizeit/P_ID10_r2", "recording", "added")}),
]


@pytest.fixture
def changes(tmp_path, cli):
    def after(edit, code=1, **options):
        write_seizeit(tmp_path / "raw", seizures=[(2, 5)])
        ingest("seizeit", tmp_path / "raw", tmp_path / "old")
        write_seizeit(tmp_path / "raw", **{"seizures": [(2, 5)]} | edit)
        ingest("seizeit", tmp_path / "raw", tmp_path / "new", **options)
        flags = "--format", "csv", "--exit-code"
        said = cli("diff", tmp_path / "old", tmp_path / "new", *flags, code=code)
        return list(csv.reader(said.out.splitlines()[1:]))

    return after


@pytest.mark.parametrize(("edit", "wanted"), EDITS)
def test_a_diff_names_what_changed_and_nothing_else(changes, edit, wanted):
    assert {tuple(row[:3]) for row in changes(edit, code=int(bool(wanted)))} == wanted


def test_a_changed_parameter_is_shown_with_both_values(changes):
    assert ["seizeit", "parameter", "changed", "rate: 256.0 -> 128.0"] in changes({}, rate=128)
