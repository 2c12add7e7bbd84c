"""A site that is written again keeps what is unchanged, and nothing else."""

import shutil

import pytest

from szcorpus import Corpus
from szcorpus._corpus import catalog_of
from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import signal_folder
from szcorpus.plots import _png
from szcorpus.plots._display import display_filter
from szcorpus.queries import add_run
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.curves import Curves
from szcorpus.website import _folder
from szcorpus.website._site import write_site
from tests.support.tables import Recording, write_signals, write_tables

PICTURE = "runs/a-false-alarm-1.png"


def label(corpus, first=(), second=()):
    """Give the two recordings these seizures."""
    recordings = [Recording("r1", "p", 40, first), Recording("r2", "q", 40, second)]
    if not corpus.exists():
        write_signals(corpus, "d", recordings)
    return write_tables(corpus, "d", recordings, rate=32)


@pytest.fixture
def corpus(tmp_path):
    return label(tmp_path / "corpus")


def add(corpus, name, shift=0):
    """Its one false alarm is scored without tolerance, so that a seizure on its page leaves it."""
    found = {"d/r1": [(0, 2, 0.9), (5, 6 + shift, 0.4)], "d/r2": []}
    add_run(
        corpus,
        found,
        algorithm=name,
        name=name,
        dataset="d",
        methods="event",
        replace=True,
        tolerance_before=0,
    )


def write(corpus, site, **options):
    """Return the inode, the time and the content of each file."""
    write_site(Corpus(corpus), Board(catalog_of(corpus), methods="event"), site, **options)
    files = {p.relative_to(site).as_posix(): p for p in site.rglob("*") if p.is_file()}
    return {n: (p.stat().st_ino, p.stat().st_mtime_ns, p.read_bytes()) for n, p in files.items()}


def contents(files):
    return {name: state[2] for name, state in files.items()}


@pytest.fixture
def drawn(monkeypatch):
    """The titles of the pages of EEG that are drawn."""
    titles, draw = [], _png.page_image
    monkeypatch.setattr(_png, "page_image", lambda page: titles.append(page.title) or draw(page))
    return titles


def test_a_new_run_writes_only_its_own_files_and_takes_them_along(corpus, tmp_path, monkeypatch):
    site = tmp_path / "site"
    add(corpus, "a")
    first = write(corpus, site, plots=1)
    assert {PICTURE, "runs/a-det.svg"} <= first.keys()
    add(corpus, "b")
    swept, of = [], Curves.of
    monkeypatch.setattr(Curves, "of", lambda self, runs: swept.extend(runs) or of(self, runs))
    second = write(corpus, site, plots=1)
    assert [run["run"] for run in swept] == ["b"]
    changed = {name.split("/")[0] for name in first if first[name] != second[name]}
    assert {name for name in changed if name[0] != "."} == {
        "index.html",
        "leaderboard.csv",
        "rankings",
    }
    for area in ("runs", "scores"):
        shutil.rmtree(corpus / area / "b")
    assert contents(write(corpus, site, plots=1)) == contents(first)


def test_a_picture_is_drawn_again_only_if_what_it_shows_changes(
    corpus, tmp_path, drawn, monkeypatch
):
    options = {"plots": 1}

    def is_drawn():
        drawn.clear()
        write(corpus, tmp_path / "site", **options)
        return any("d/r1" in title for title in drawn)

    add(corpus, "a")
    assert is_drawn()
    add(label(corpus, second=[(3, 9)]), "a")
    assert not is_drawn()
    add(corpus, "a", shift=1)
    assert is_drawn()
    write_signals(other := tmp_path / "other", "e", [Recording("r1", "p", 40)])
    shutil.rmtree(corpus / signal_folder("d/r1"))
    shutil.copytree(other / signal_folder("e/r1"), corpus / signal_folder("d/r1"))
    assert is_drawn()
    label(corpus, first=[(20, 25)])
    add(corpus, "a", shift=1)
    assert is_drawn()
    options["display"] = display_filter("1,10", None)
    assert is_drawn()
    monkeypatch.setattr(_folder, "code_hash", lambda: "another release")
    assert is_drawn()


def test_an_edited_file_is_neither_lost_nor_taken_for_ours(corpus, tmp_path):
    site = tmp_path / "site"
    add(corpus, "a")
    first = write(corpus, site, plots=1)
    for name in (PICTURE, "runs/a-det.csv", "site.css"):
        (site / name).write_bytes(b"mine")
    with pytest.raises(SzcorpusError, match="changed after this command wrote it"):
        write(corpus, site, plots=1)
    assert (site / PICTURE).read_bytes() == b"mine"
    assert contents(write(corpus, site, plots=1, overwrite=True)) == contents(first)


def test_a_private_site_inherits_no_file_of_a_public_one(corpus, tmp_path):
    add(corpus, "a")
    public = write(corpus, tmp_path / "site", plots=1)
    private = write(corpus, tmp_path / "site", private=True)
    assert not {state[0] for state in public.values()} & {state[0] for state in private.values()}
    assert contents(private) == contents(write(corpus, tmp_path / "fresh", private=True))
