"""Detections are matched by BIDS name, so a name keeps its recording from ingest to ingest."""

import shutil

from szcorpus import Corpus
from szcorpus.ingest import ingest
from tests.support.sources import RATE, recording


def names_after(folder, *added):
    for number, path in enumerate(added):
        recording(folder / "raw" / path, [(10, 12, "seizure")], 30 + number + len(path))
    ingest("edf", folder / "raw", folder / "corpus", rate=RATE, jobs=1)
    return dict(Corpus(folder / "corpus").recordings["source_path", "bids_name"].rows())


def test_adding_a_person_or_a_file_renumbers_nobody(tmp_path):
    before = names_after(tmp_path, "berg/m.edf", "dahl/m.edf")
    after = names_after(tmp_path, "aas/first.edf", "berg/a-earlier.edf")
    assert after.items() > before.items()
    assert len(set(after.values())) == 4


def test_the_number_of_one_who_left_is_not_given_again(tmp_path):
    before = names_after(tmp_path, "berg/m.edf", "dahl/m.edf")
    shutil.move(tmp_path / "raw/dahl", tmp_path / "away")
    assert not names_after(tmp_path, "eide/later.edf")["eide/later.edf"].startswith("sub-002")
    shutil.move(tmp_path / "away", tmp_path / "raw/dahl")
    assert names_after(tmp_path).items() > before.items()


def test_a_name_that_a_layout_gives_to_another_file_is_a_finding(tmp_path, sample_source):
    source = shutil.copytree(sample_source / "tuh", tmp_path / "raw")
    first = min(source.rglob("*.edf"), key=lambda path: path.name).parents[2]
    first.rename(tmp_path / "away")
    ingest("tuh", source, tmp_path / "corpus", jobs=1)
    (tmp_path / "away").rename(first)
    ingest("tuh", source, tmp_path / "corpus", jobs=1)
    assert "bids-names-moved" in Corpus(tmp_path / "corpus").findings["code"]
