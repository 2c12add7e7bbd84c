"""Downloads, from a server on loopback."""

import hashlib
import random
import shutil
from dataclasses import replace

import pytest

from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus.ingest import download
from szcorpus.ingest._download import asking
from szcorpus.ingest._kinds import DATASETS
from szcorpus.ingest.datasets import Download
from tests.support.servers import file_server
from tests.support.trees import file_bytes

BIG, SUMS = "chb01/chb01_01.edf", "SHA256SUMS.txt"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(asking, "FIRST_PAUSE_S", 0.001)
    files = {BIG: random.Random(0).randbytes(1 << 21), "chb02/b.edf": b"b", "RECORDS": b"list"}
    lines = (f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    with file_server(files | {SUMS: "".join(lines).encode()}) as running:
        yield running


@pytest.mark.parametrize(
    "faults",
    [
        ["drop"] * 4,
        ["drop", "no ranges"],
        ["drop", "wrong"],
        ["503", "503"],
        ["503", "503", "drop", "503", "503"],
    ],
)
def test_a_download_outlasts_faults(server, tmp_path, faults):
    server.faults = {BIG: list(faults), SUMS: ["503", "drop"]}
    assert download("chbmit", tmp_path, base_url=server.url, retries=2).fetched == 3
    assert file_bytes(tmp_path) == server.files


def test_a_rerun_resumes_and_fetches_only_what_is_missing_or_damaged(server, tmp_path):
    server.faults = {BIG: ["drop", "503"]}
    with pytest.raises(SzcorpusError, match=f"1 of 3 files failed.*{BIG}.*503"):
        download("chbmit", tmp_path, base_url=server.url, retries=0)
    (tmp_path / "RECORDS").write_bytes(b"lost")
    server.requests.clear()
    with pytest.warns(SzcorpusWarning, match="1 file differed from the release: RECORDS"):
        download("chbmit", tmp_path, base_url=server.url)
    assert sorted(server.requests) == [("RECORDS", 0), (SUMS, 0), (BIG, 1 << 20)]
    assert file_bytes(tmp_path) == server.files | {".replaced/1/RECORDS": b"lost"}


def test_wrong_bytes_never_get_the_files_name(server, tmp_path):
    server.faults = {BIG: ["wrong"] * 9}
    with pytest.raises(SzcorpusError, match="checksum is wrong, after 3 tries"):
        download("chbmit", tmp_path, base_url=server.url, retries=2)
    assert file_bytes(tmp_path).keys() == server.files.keys() - {BIG}


@pytest.mark.parametrize("name", ["../x", "a/../../x", "{}/x", "..\\x", "C:x", "link/x"])
def test_a_listed_path_cannot_leave_the_folder(server, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "link").symlink_to(tmp_path)
    server.files[SUMS] += f"{'0' * 64} {name.format(tmp_path)}\n".encode()
    with pytest.raises(SzcorpusError, match=r"line 4: .* would leave"):
        download("chbmit", tmp_path / "out", base_url=server.url)
    assert server.requests == [(SUMS, 0)]


def test_subjects_limit_the_download(server, tmp_path, cli):
    command = "download", "chbmit", tmp_path, "--base-url", server.url, "--subjects"
    assert "chb01, chb02" in cli(*command, "chb03", code=1).err
    cli(*command, "chb02")
    assert file_bytes(tmp_path).keys() == server.files.keys() - {BIG}


@pytest.mark.parametrize("dataset", ["tuh", "seizeit"])
def test_a_closed_dataset_says_how_to_apply(server, tmp_path, cli, dataset):
    said = cli("download", dataset, tmp_path, "--base-url", server.url, code=1)
    assert "signed agreement" in said.err
    assert server.requests == []


@pytest.mark.parametrize(
    ("faults", "start"), [(["drop", "503", "503"], 1 << 20), (["wrong"] * 2, 0)]
)
def test_physionet_takes_over_where_its_mirror_fails(server, tmp_path, monkeypatch, faults, start):
    release = "chbmit/1.0.0/"
    files = {release + name: body for name, body in server.files.items()}
    with file_server(files) as mirror, file_server(files) as origin:
        loopback = Download([f"{one.url}/{release}" for one in (mirror, origin)])
        monkeypatch.setitem(DATASETS, "chbmit", replace(DATASETS["chbmit"], download=loopback))
        mirror.faults = {release + BIG: list(faults)}
        with pytest.warns(SzcorpusWarning, match=f"next server, after {mirror.url}"):
            download("chbmit", tmp_path, jobs=1)
    assert mirror.requests[0] == (release + SUMS, 0)
    assert origin.requests[0] == (release + BIG, start)
    assert file_bytes(tmp_path) == server.files


@pytest.mark.parametrize("dataset", ["chbmit", "siena"])
def test_physionets_mirror_comes_first(dataset):
    mirror, origin = DATASETS[dataset].download.urls
    assert mirror.startswith("https://physionet-open.s3.amazonaws.com/" + dataset)
    assert origin.startswith("https://physionet.org/files/" + dataset)


def test_a_server_that_is_down_is_not_waited_for_again(server, tmp_path):
    with file_server({}) as down:
        down.faults = {SUMS: ["503"] * 9}
        with pytest.warns(SzcorpusWarning, match="503"):
            download("chbmit", tmp_path, base_url=[down.url, server.url])
    assert down.requests == [(SUMS, 0)] * 2
    assert file_bytes(tmp_path) == server.files


def test_nothing_is_fetched_that_would_not_fit(server, tmp_path, cli):
    server.sizes = {BIG: 2 * shutil.disk_usage(tmp_path).total, "chb02/b.edf": 1}
    command = "download", "chbmit", tmp_path, "--base-url", server.url
    assert "Free some space" in cli(*command, code=1).err
    assert server.requests == [(SUMS, 0)]
    server.sizes[BIG] = 1 << 21
    assert "needs about 2 MB" in cli(*command).err
