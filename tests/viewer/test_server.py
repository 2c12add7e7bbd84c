"""The command `view`, its lists, and a corpus that is old, remote, damaged or changing."""

import shutil
import signal
import socket
import subprocess
import sys
import webbrowser
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.cli._interrupted import ADVICE
from szcorpus.viewer import _server
from tests.support.servers import s3_server, upload
from tests.support.tables import Recording, write_mixed, write_signals
from tests.support.viewer import ask, get, get_page, serving


@pytest.fixture
def mixed(tmp_path):
    return write_mixed(tmp_path / "corpus")


@pytest.fixture
def address(mixed):
    with serving(mixed) as address:
        yield address


def listed(address, **query):
    answer = get(address, "api/recordings", **query)
    return answer["total"], [row["recording_id"] for row in answer["rows"]]


def test_recordings_are_listed_by_person_and_time_and_searched_as_plain_text(mixed, address):
    people = [Recording("z", "Ann", 8), Recording("m", "Bo", 8), Recording("a (1)", "Ann", 8)]
    write_signals(mixed, "ward", people)
    assert listed(address, dataset="ward") == (3, ["ward/z", "ward/a (1)", "ward/m"])
    assert listed(address, offset=4, limit=2) == (10, ["avg/c1", "bip/d1"])
    assert listed(address, search="aNN") == (2, ["ward/z", "ward/a (1)"])
    assert listed(address, search="ward (") == (1, ["ward/a (1)"])
    assert listed(address, search=".*") == (0, [])
    rows = get(address, "api/recordings", dataset="bip")["rows"]
    assert [row["seizures"] for row in rows] == [1, 0]
    sizes = [(one["subjects"], one["recordings"]) for one in get(address, "api/corpus")["datasets"]]
    assert sizes == [(3, 5), (2, 2), (2, 3)]


def test_labels_and_runs_follow_other_commands(mixed, address, tmp_path):
    before = get(address, "api/recording", id="bip/d1")
    assert before["seizures"] == [{"start": 39, "stop": 45, "type": "sz"}]
    assert before["events"] == [{"start": 0, "stop": 22.5, "type": "artifact"}]
    assert (before["previous"], before["next"]) == (None, "bip/e1")
    assert get(address, "api/corpus")["runs"] == []

    file = tmp_path / "corrections.csv"
    rows = ("bip/d1,seizure,3,4", "bip/d1,unlabelled,10,5")
    file.write_text("\n".join(["recording_id,action,onset_s,duration_s", *rows]))
    sz.add_run(
        mixed, {"bip/d1": [(30, 35)], "bip/e1": []}, algorithm="a", name="first", dataset="bip"
    )
    sz.amend(mixed, dataset="bip", corrections=file)
    after = get(address, "api/recording", id="bip/d1")
    assert [seizure["start"] for seizure in after["seizures"]] == [3, 39]
    assert after["unlabelled"] == [[10, 15]]
    assert [run["name"] for run in get(address, "api/corpus")["runs"]] == ["first"]
    assert get(address, "api/run", run="first", id="bip/d1")["detections"] == [[30, 35, None]]


def test_a_dataset_that_was_ingested_again_is_shown_as_it_is_now(mixed, address):
    for name in ("bip/d1", "bip/e1"):
        get_page(address, id=name)
    shutil.rmtree(mixed / "datasets/bip")
    write_signals(mixed, "bip", [Recording("d1", "d", 45, dtype="int32")], montage="bipolar")
    _, values = get_page(address, id="bip/d1")
    np.testing.assert_array_equal(values, sz.Corpus(mixed).read("bip/d1", 0, 10))
    assert 'no recording "bip/e1"' in ask(address, "api/page", id="bip/e1").json()["error"]


def test_a_damaged_chunk_is_an_error_on_its_page_alone(mixed, address):
    shard = mixed / "datasets/avg/signals.zarr/b2/c/0/1"
    content = bytearray(shard.read_bytes())
    content[100] ^= 1
    shard.write_bytes(content)
    answer = ask(address, "api/page", id="avg/b2", start=15)
    assert answer.status == 422
    assert "fails its checksum in the chunk at 20 s" in answer.json()["error"]
    assert ask(address, "api/page", id="avg/b2", start=30).status == 200


def check_first_page(location, corpus):
    with serving(location) as address:
        runs = get(address, "api/corpus")["runs"]
        assert sorted(run["name"] for run in runs) == sorted(corpus.runs["run"])
        name = listed(address)[1][0]
        assert get(address, "api/recording", id=name)["recording_id"] == name
        _, values = get_page(address, id=name, length=2, montage="stored")
    np.testing.assert_array_equal(values, corpus.read(name, 0, 2))


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_a_corpus_of_an_earlier_release_is_shown(folder):
    location = Path(__file__).parents[1] / folder
    check_first_page(location, sz.Corpus(location))


def test_a_corpus_on_s3_is_shown(tmp_path):
    write_signals(tmp_path, "ward", [Recording("a1", "a", 8)])
    with s3_server() as server:
        check_first_page(upload(server, tmp_path, "bucket"), sz.Corpus(tmp_path))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_prints_its_address_logs_nothing_and_stops_with_one_line(mixed, stop):
    command = [sys.executable, "-m", "szcorpus.cli", "view", mixed, "--port", "0", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            get_page(address, id="avg/b2", montage="tcp")
            assert ask(address, "api/page", id="avg/none").status == 422
            process.send_signal(stop)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, err) == (130, f"interrupted: {ADVICE['view']}\n")
    assert "avg/" not in out


def test_a_busy_port_is_an_error_unless_none_was_asked_for(cli, mixed, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        said = cli("view", mixed, "--port", port, "--no-browser", code=1).err
        assert f"cannot listen on port {port} (address already in use)" in said
        monkeypatch.setattr(_server, "FIRST_PORT", port)
        with sz.view(mixed, browser=False) as viewer:
            assert urlsplit(viewer.address).port != port


def test_the_command_says_how_to_apply_the_corrections(cli, mixed, tmp_path, monkeypatch):
    monkeypatch.setattr(_server.Viewer, "wait", lambda viewer: None)
    flags = ("--port", 0, "--no-browser", "--author", "Ann")
    assert "needs --corrections" in cli("view", mixed, *flags, code=2).err
    said = cli("view", mixed, *flags, "--corrections", tmp_path / "my fixes.csv").out
    assert f"szcorpus amend {mixed} --dataset bip" in said
    assert f"--corrections '{tmp_path / 'my fixes.csv'}'" in said


@pytest.mark.parametrize(
    ("display", "name", "opens"),
    [(":0", "firefox", True), ("", "firefox", False), (":0", "lynx", False)],
)
def test_only_a_graphical_browser_is_opened(monkeypatch, display, name, opens):
    opened = []
    browser = webbrowser.BaseBrowser(name)
    browser.open = opened.append
    monkeypatch.setattr(webbrowser, "get", lambda: browser)
    monkeypatch.setattr(sys, "platform", "linux")
    for variable in ("WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("DISPLAY", display)
    _server._open_browser("address")
    assert bool(opened) == opens
