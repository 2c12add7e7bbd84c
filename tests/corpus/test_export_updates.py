"""An export follows a corrected label, and gives no age that would identify a person."""

import csv

import pyedflib
import pytest

from szcorpus import export
from szcorpus.ingest import ingest
from tests.support.edf import write_seizeit
from tests.support.sources import events_text, recording


@pytest.mark.parametrize("corrected", [(7, 5, "sz"), (3, 8, "sz")], ids=["onset", "duration"])
def test_an_edf_file_is_written_again_when_only_its_label_has_changed(tmp_path, corrected):
    """The texts are equally long, so that the file's size cannot tell."""
    recording(tmp_path / "raw/a/x.edf")
    for label in ((3, 5, "sz"), corrected):
        (tmp_path / "raw/a/x.tsv").write_text(events_text([label]))
        ingest("edf", tmp_path / "raw", tmp_path / "corpus")
        export(tmp_path / "corpus", tmp_path / "out", format="edf")
        [path] = (tmp_path / "out").rglob("*.edf")
        with pyedflib.EdfReader(str(path)) as edf:
            assert list(zip(*edf.readAnnotations(), strict=True)) == [label]


@pytest.mark.filterwarnings("ignore:.*terms forbid passing")
def test_ages_above_89_are_written_as_89(tmp_path):
    for subject, age in enumerate((7, 88, 89, 90, 103), 10):
        edf = write_seizeit(tmp_path / "raw", subject, seizures=[(2, 6)], time=f"{subject}.00.00")
        labels = edf.with_name(f"{edf.stem}_a1.tsv")
        labels.write_text(labels.read_text().replace("Age: 20", f"Age: {age}"))
    ingest("seizeit", tmp_path / "raw", tmp_path / "corpus")
    export(tmp_path / "corpus", tmp_path / "out")
    lines = (tmp_path / "out/participants.tsv").read_text().splitlines()
    ages = [row["age"] for row in csv.DictReader(lines, delimiter="\t")]
    assert ages == ["7", "88", "89", "89", "89"]
