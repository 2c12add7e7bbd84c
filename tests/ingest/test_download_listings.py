"""Downloads from loopback servers that have no file of checksums."""

import hashlib
import os
import shutil
from types import SimpleNamespace

import pytest

from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus.ingest import download
from szcorpus.ingest._download import asking
from tests.support.servers import bucket_server, file_server, plain_web_server, s3_server
from tests.support.trees import file_bytes


def name_of(subject, run, ending="eeg.edf"):
    folder = ending[:3] if ending.endswith(".edf") else "eeg"
    stem = f"sub-{subject:03}_ses-01_task-szMonitoring_run-{run:02}"
    return f"sub-{subject:03}/ses-01/{folder}/{stem}_{ending}"


ENDINGS = ("eeg.edf", "eeg.json", "events.tsv", "ecg.edf", "emg.edf")
RUNS = [(1, 1), (1, 2), (10, 1), (97, 1), (97, 3)]
TREE = {name: name.encode() for run in RUNS for end in ENDINGS for name in [name_of(*run, end)]}
EDF, EVENTS = name_of(1, 1), name_of(1, 1, "events.tsv")
TREE |= {
    EDF: bytes(range(256)) * 1024,
    "participants.tsv": b"participant_id\tsex\nsub-001\tf\nsub-010\tm\nsub-097\tm\n",
    "README": b"SeizeIT2",
    ".datalad/config": b"x",
    "derivatives/notes.txt": b"x",
}
SIZES_ONLY = "only their sizes were checked"


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(asking, "FIRST_PAUSE_S", 0.001)


def expected(*subjects, kinds=("eeg",)):
    folders = tuple(f"sub-{one:03}/ses-01/{kind}/" for one in subjects for kind in kinds)
    return {
        name: body for name, body in TREE.items() if "/" not in name or name.startswith(folders)
    }


def visible(folder):
    files = file_bytes(folder)
    return {name: body for name, body in files.items() if "/." not in f"/{name}"}


def write_tree(folder):
    for name, body in TREE.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(body)
    return folder


def fetch(out, url, **options):
    with pytest.warns(SzcorpusWarning) as said:
        done = download("seizeit2", out, base_url=url, **options)
    return done.fetched, [str(one.message) for one in said]


@pytest.mark.parametrize(
    ("bucket", "folder"), [("b.org/", "ds/"), ("", "ds/"), ("b/", ""), ("", "")]
)
def test_a_bucket_is_listed_page_by_page_for_the_wanted_subjects(tmp_path, bucket, folder):
    files = {bucket + folder + name: body for name, body in TREE.items()}
    with bucket_server(files, bucket) as server:
        _, said = fetch(tmp_path, f"{server.url}/{bucket}{folder}", subjects=[1, "sub-097"])
    assert visible(tmp_path) == expected(1, 97)
    assert set(server.listed) == {folder, f"{folder}sub-001/", f"{folder}sub-097/"}
    assert len(said) == 1
    assert "no checksum for 4 of 14 files" in said[0]


def test_motos_bucket_gives_checksums_so_nothing_is_in_doubt(tmp_path):
    with s3_server() as server:
        server.store.mkdir("open.org", acl="public-read")
        for name, body in expected(1, 10, kinds=("eeg", "ecg")).items():
            server.store.pipe_file(f"open.org/ds/{name}", body, ACL="public-read")
        download("seizeit2", tmp_path, base_url=f"{server.url}/open.org/ds", subjects="010")
    assert file_bytes(tmp_path) == expected(10)


def test_a_listing_that_breaks_off_is_not_taken_for_the_whole(tmp_path):
    with bucket_server(dict(TREE)) as server:
        server.gives_tokens = False
        with pytest.raises(SzcorpusError, match="breaks off"):
            download("seizeit2", tmp_path, base_url=server.url)


def test_a_mirror_with_checksums_is_not_listed(tmp_path):
    lines = (f"{hashlib.sha256(body).hexdigest()}  ./{name}\n" for name, body in TREE.items())
    sums = {"SHA256SUMS.txt": "".join(lines).encode()}
    with bucket_server(TREE | sums) as server:
        download("seizeit2", tmp_path, base_url=server.url, subjects="001", ecg=True)
    assert file_bytes(tmp_path) == expected(1, kinds=("eeg", "ecg")) | sums
    assert server.listed == []


def test_index_pages_are_followed_and_ecg_comes_only_if_asked_for(tmp_path, cli):
    write_tree(tmp_path / "site/my mirror")
    out = tmp_path / "out"
    with plain_web_server(tmp_path / "site") as server:
        command = "download", "seizeit2", out, "--base-url", f"{server.url}/my%20mirror"
        assert cli(*command).err.count(SIZES_ONLY) == 1
        assert visible(out) == expected(1, 10, 97)
        cli(*command, "--ecg", "--subjects", "10")
        assert "sub-001, sub-010, sub-097" in cli(*command, "--subjects", "2", code=1).err
    assert visible(out) == expected(1, 10, 97) | expected(10, kinds=["ecg"])


def test_without_a_listing_runs_are_counted_past_a_gap(tmp_path):
    files = {name: body for name, body in TREE.items() if not name.startswith("sub-010")}
    with file_server(files) as server:
        _, said = fetch(tmp_path, server.url)
        with pytest.raises(SzcorpusError, match="no file of sub-010"):
            download("seizeit2", tmp_path, base_url=server.url, subjects="10")
        with pytest.raises(SzcorpusError, match=r"found no SHA256SUMS\.txt, S3 listing"):
            download("seizeit2", tmp_path, base_url=f"{server.url}/elsewhere")
    assert visible(tmp_path) == expected(1, 97)
    assert "sub-010" in said[0]
    assert "may be missing" in said[1]


@pytest.mark.parametrize("has_changed", [False, True])
def test_a_broken_file_is_resumed_only_from_the_same_version(tmp_path, has_changed):
    with bucket_server(dict(TREE)) as server:
        server.faults = {EDF: ["drop", "503"]}
        with pytest.raises(SzcorpusError, match="1 of 8 files failed"):
            download("seizeit2", tmp_path, base_url=server.url, subjects="1", retries=0)
        if has_changed:
            server.files[EDF] = TREE[EDF][::-1]
        assert fetch(tmp_path, server.url, subjects="1")[0] == 1
    assert server.requests[-1] == (EDF, 0 if has_changed else len(TREE[EDF]) // 2)
    assert (tmp_path / EDF).read_bytes() == server.files[EDF]
    assert not list(tmp_path.rglob("*.part"))


def test_a_change_on_the_server_is_fetched_though_the_size_is_the_same(tmp_path):
    site, out = write_tree(tmp_path / "site"), tmp_path / "out"
    with plain_web_server(site) as server:
        fetch(out, server.url, subjects="1")
        assert fetch(out, server.url, subjects="1")[0] == 0
        for name in (EDF, EVENTS):
            (site / name).write_bytes(TREE[name][::-1])
        os.utime(site / EDF, (1e9, 1e9))
        (site / name_of(1, 2)).unlink()
        fetched, said = fetch(out, server.url, subjects="1")
    assert fetched == 2
    for name in (EDF, EVENTS):
        assert (out / name).read_bytes() == TREE[name][::-1]
        assert (out / ".replaced/1" / name).read_bytes() == TREE[name]
    assert f"that the server lacks: {name_of(1, 2)}" in said[-1]


def test_a_file_of_another_size_than_listed_never_gets_its_name(tmp_path):
    page = b'<a href="../">up</a><a href="?C=N">sort</a><a href="/sub-001/">one</a>'
    files = {"": page, "sub-001/": b"<a href='a.edf'>a</a>", "sub-001/a.edf": b"short"}
    with file_server(files) as server:
        server.sizes = {"sub-001/a.edf": 9}
        with pytest.raises(SzcorpusError, match="it has 5 bytes, and the server announced 9"):
            download("seizeit2", tmp_path, base_url=server.url, retries=0)
    assert visible(tmp_path) == {}


@pytest.mark.parametrize("key", ["../x", "sub-001/../x", "sub-001/eeg/..\\x"])
def test_a_key_cannot_leave_the_folder(tmp_path, key):
    with bucket_server(TREE | {key: b"x"}) as server, pytest.raises(SzcorpusError, match="leave"):
        download("seizeit2", tmp_path / "out", base_url=server.url)
    assert file_bytes(tmp_path) == {}


def test_listed_sizes_must_fit_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e9, free=1e5))
    with bucket_server(dict(TREE)) as server:
        with pytest.raises(SzcorpusError, match="Free some space"):
            download("seizeit2", tmp_path, base_url=server.url)
        fetch(tmp_path, server.url, subjects="97")
