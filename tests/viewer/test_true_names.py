"""The viewer on a dataset with pseudonyms."""

import pytest

import szcorpus as sz
from szcorpus.ingest import ingest
from tests.support.edf import noise
from tests.support.sources import events_text, recording
from tests.support.viewer import get, post, serving

pytestmark = pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")


def test_a_file_with_true_names_is_shown_extended_and_applied(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    recording(tmp_path / "raw/meier/night.edf", signals=noise(30, 64), rate=64)
    (tmp_path / "raw/meier/night_events.tsv").write_text(events_text([(1, 2, "sz")]))
    corpus, file = tmp_path / "corpus", tmp_path / "corrections.csv"
    key = tmp_path / "key.csv"
    ingest("edf", tmp_path / "raw", corpus, name="d", rate=64, jobs=1, pseudonyms=key)
    [name] = sz.Corpus(corpus).recordings["recording_id"]
    file.write_text("recording_id,action,onset_s,duration_s\nmeier_night,unlabelled,10,5\n")
    decision = {"id": name, "decision": "seizure", "start": 20, "stop": 25}
    with serving(corpus, file, author="Dr Meier") as address:  # who shares a patient's name
        assert get(address, "api/corrections", id=name)["unlabelled"] == [[10, 15]]
        assert post(address, "api/corrections", decision).json()["count"] == 2
        sz.amend(corpus, corrections=file)
        assert get(address, "api/corrections", id=name)["applied"]
        assert post(address, "api/undo", {"id": name}).json()["count"] == 1
