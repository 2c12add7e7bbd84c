"""Long work says its disk and its time, stops if the disk is short, and bounds its cache."""

import re
import shutil
from collections import namedtuple

import pytest

from szcorpus._system import disk
from szcorpus.challenge import run_baseline
from szcorpus.cli import _progress
from szcorpus.queries import make_split
from tests.support.trees import file_bytes

Usage = namedtuple("Usage", "total used free")


def size_of(folder):
    return sum(map(len, file_bytes(folder).values()))


def stated(said):
    number, unit = re.search(r"needs about ([\d.]+) (\w+) of disk, and .* is free", said).groups()
    return float(number) * {"kB": 1e3, "MB": 1e6}[unit]


@pytest.fixture
def commands(sample_source, corpus, tmp_path):
    """Each with the folder that it fills, and how far off its estimate may be."""
    make_split(corpus, "fixed", dataset="siena", name="s", train=["PN00"], test=["PN01"])
    new, out = tmp_path / "new", tmp_path / "out"
    forest = ("baseline", corpus, "forest", "--split", "s", "--set", "trees=2", "--replace")
    return {
        "ingest": (("ingest", "siena", sample_source / "siena", new), new, 0.3),
        "export": (("export", corpus, out, "--dataset", "siena"), out, 0.1),
        "preprocess": (
            ("preprocess", corpus, "x", "--dataset", "siena", "--rate", 128, "--no-compress"),
            corpus / "preprocessed",
            0.15,
        ),
        "baseline": (forest, corpus / ".cache/features", 0.1),
    }


@pytest.mark.parametrize("name", ["ingest", "export", "preprocess", "baseline"])
def test_the_disk_is_stated_first_and_its_lack_stops_the_work(name, commands, cli, monkeypatch):
    command, folder, tolerance = commands[name]
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda path: Usage(10**9, 0, 20_000))
        assert "and 20 kB is free" in cli(*command, code=1).err
        assert not folder.exists() or size_of(folder) < 1000
    said = cli(*command).err
    assert stated(said) == pytest.approx(size_of(folder), rel=tolerance)
    assert said.index("needs about") < said.index(" left")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: Usage(10**9, 0, 20_000))
    assert "needs about" not in cli(*command).err  # all of it is kept


def test_other_settings_need_the_disk_again_and_the_check_can_be_turned_off(
    commands, cli, monkeypatch
):
    command = commands["ingest"][0]
    cli(*command)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: Usage(10**9, 0, 20_000))
    assert disk.NO_CHECK in cli(*command, "--rate", 64, code=1).err
    monkeypatch.setenv(disk.NO_CHECK, "1")
    assert "9 converted" in cli(*command, "--rate", 64).out


def test_the_time_left_goes_by_the_pace_since_resuming(monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr(_progress.time, "monotonic", lambda: now[0])
    with _progress.progress_bar("forest") as progress:
        shown = progress.step("", 100, "folds")
        for now[0], done in ((500, 60), (900, 62)):
            shown(done, 100)
    assert capsys.readouterr().err == "forest: 62 of 100 folds, 2:06:40 left\n"


def test_the_features_that_were_wanted_longest_ago_make_room(corpus, monkeypatch):
    def run(dataset):
        make_split(corpus, "loso", dataset=dataset, name=dataset)
        before = set(folder.glob("*"))
        run_baseline(corpus, "line-length", split=dataset, methods=None, replace=True)
        return set(folder.glob("*")) - before

    folder = corpus / ".cache/features"
    siena, chbmit = run("siena"), run("chbmit")
    assert (len(siena), len(chbmit), run("siena")) == (9, 9, set())
    monkeypatch.setenv("SZCORPUS_CACHE_GB", str(1.001 * size_of(folder) / 1e9))
    seizeit = run("seizeit")
    assert set(folder.glob("*")) == siena | seizeit
    monkeypatch.setenv("SZCORPUS_CACHE_GB", "0")
    assert not run("siena")
    assert set(folder.glob("*")) == siena
