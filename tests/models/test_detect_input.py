"""What `detect` says of files that give a model little, and how answers find their recordings."""

import numpy as np
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.challenge import detect
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, score
from tests.support.edf import ELECTRODES, noise, write_edf


class Temporal:
    channels = ("T3", "T4")

    def predict(self, windows):
        return np.full(len(windows), 0.9)


MODEL = f"{__file__}:Temporal"


def write(path, lacking=(), size=1, onset=None):
    names = [name for name in ELECTRODES if name not in lacking]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_edf(path, size * noise(20, rows=len(names)), names)
    if onset is not None:
        labels = f"onset\tduration\teventType\n{onset}\t2\tsz\n"
        path.with_name(f"{path.stem}_events.tsv").write_text(labels)


def test_each_file_is_told_what_it_lacks(cli, tmp_path):
    for name, lacking in {"a": ["O1"], "b": ["T3"], "c": ["T3", "T4"], "d": ["O1"]}.items():
        write(tmp_path / f"in/{name}.edf", lacking)
    said = cli("detect", MODEL, tmp_path / "in", tmp_path / "out", code=1).err
    for words in ("a.edf, d.edf: it lacks O1", "b.edf: it lacks T3", "c.edf: it has none of the"):
        assert words in said
    assert sorted(path.name[0] for path in (tmp_path / "out").iterdir()) == ["a", "b", "d"]


def test_a_flat_file_is_a_warning(tmp_path):
    write(tmp_path / "a.edf", size=0)
    with pytest.warns(SzcorpusWarning, match="a.edf: all of the model's channels are flat"):
        detect(MODEL, tmp_path / "a.edf")


def test_a_detection_in_a_flat_stretch_gets_a_warning(tmp_path):
    for name, (start_s, stop_s) in {"edge": (0, 6), "middle": (4, 16)}.items():
        eeg = noise(20)
        eeg[:, start_s * 256 : stop_s * 256] = 0
        write_edf(tmp_path / f"{name}.edf", eeg)
    with pytest.warns(SzcorpusWarning, match="^middle.edf: a detection lies where all of the"):
        assert detect(MODEL, tmp_path)["duration_s"].to_list() == [20, 20]


@pytest.mark.parametrize("names", [("ann/one", "bo/two"), ("ann/x", "bo/x")])
def test_answers_are_paired_by_their_source_files(tmp_path, names):
    for name, onset in zip(names, (3, 11), strict=True):
        write(tmp_path / f"raw/{name}.edf", size=onset / 8, onset=onset)
    ingest("edf", tmp_path / "raw", corpus := tmp_path / "corpus")
    detect(MODEL, tmp_path / "raw", tmp_path / "out")
    assert score(corpus, tmp_path / "out")["sample"]["tp"] == 4

    seconds = np.arange(20)
    arrays = {name: 0.9 * (seconds == at) for name, at in zip(names, (3, 11), strict=True)}
    run = add_run(corpus, arrays, rate=1, algorithm="a", dataset="edf")
    assert score(corpus, run)["sample"]["precision"] == 1
    with pytest.raises(SzcorpusError, match="no hypothesis matches"):
        score(corpus, {"carl/one": [(3, 4)], "x": [(3, 4)]})
    masked = np.ma.masked_array(seconds / 20, seconds == 5)
    with pytest.raises(SzcorpusError, match="has nan at 5 s"):
        add_run(corpus, {names[0]: masked}, rate=1, algorithm="b", dataset="edf")
