"""A corpus in moto's S3 server."""

import shutil
import subprocess
import threading

import numpy as np
import pytest

from szcorpus import Corpus, export
from szcorpus._errors import SzcorpusError
from szcorpus._store.location import Files
from szcorpus.ingest import ingest
from szcorpus.loaders import Stream, Windows
from szcorpus.queries import connect
from tests.support.edf import noise, write_seizeit
from tests.support.servers import s3_server, upload
from tests.support.trees import file_bytes

NAME = "seizeit/P_ID10_r1"


@pytest.fixture(scope="module")
def server():
    with s3_server() as running:
        yield running


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    for subject in (10, 11):
        write_seizeit(folder / "raw", subject, seizures=[(5, 20)], signals=noise(60, seed=subject))
    ingest("seizeit", folder / "raw", folder / "corpus")
    return folder / "corpus"


@pytest.fixture(scope="module")
def url(server, local):
    return upload(server, local, "sound")


@pytest.mark.filterwarnings("ignore:.*forbid passing")
def test_tables_signals_and_exports_equal_the_local_ones(url, local, tmp_path):
    assert Corpus(url).seizures.equals(Corpus(local).seizures)
    assert np.array_equal(Corpus(url).read(NAME, 3, 41), Corpus(local).read(NAME, 3, 41))
    export(url, tmp_path / "remote")
    export(local, tmp_path / "local")
    assert file_bytes(tmp_path / "remote") == file_bytes(tmp_path / "local")


def test_sql_needs_no_extension(url):
    database = connect(Corpus(url))
    assert database.sql("select sum(duration_s) from seizures").fetchall() == [(30,)]
    loaded = "from duckdb_extensions() where loaded and install_mode != 'STATICALLY_LINKED'"
    assert database.sql(loaded).fetchall() == []


def test_a_batch_takes_one_request_per_shard(server, url, local):
    windows, picks = Windows(url, length=4), [29, 0, 7, 16, 3, 20]
    windows.batch(picks)
    server.requests.clear()
    for found, wanted in zip(windows.batch(picks), Windows(local).batch(picks), strict=True):
        assert np.array_equal(found, wanted)
    assert len(server.requests) == 2


def test_a_stream_fetches_long_ranges_once_and_cuts_them_at_the_limit(
    server, url, local, monkeypatch
):
    def streamed(corpus, **options):
        stream = Stream(Windows(corpus, step=1), 16, **options)
        server.requests.clear()
        return np.concatenate([x for x, _ in stream])

    shards = [path.stat().st_size for path in local.rglob("c/0/0")]
    assert np.array_equal(streamed(local), streamed(url))
    sizes = [size for _, path, size in server.requests if path.endswith("c/0/0")]
    assert (len(sizes), sum(sizes)) == (2 * len(shards), sum(shards))  # an index and a range each

    monkeypatch.setattr("szcorpus._signals.chunks.LARGEST_RANGE_BYTES", 40_000)
    assert np.array_equal(streamed(local, shuffle=False), streamed(url, shuffle=False))
    assert max(size for _, _, size in server.requests) <= 40_000
    assert np.array_equal(Windows(url).batch(range(30))[0], Windows(local).batch(range(30))[0])


def test_more_requests_run_side_by_side_than_botocores_ten(server, url, monkeypatch):
    files, together = Files(url), threading.Barrier(16, timeout=20)
    path = "datasets/seizeit/manifest.json"
    files.read(path)
    monkeypatch.setattr(server, "on_request", together.wait)
    assert files.side_by_side(lambda _: files.read(path, 0, 1), range(16)) == [b"{"] * 16
    assert not together.broken


def test_info_and_verify_take_a_url(url, local, cli):
    assert cli("info", url, "--format", "csv").out == cli("info", local, "--format", "csv").out
    assert cli("verify", url).code == 0


@pytest.mark.parametrize("damage", ["missing", "short", "flipped"])
def test_damage_is_named(server, local, cli, damage):
    url = upload(server, local, damage)
    shard = next(key for key in server.store.find(url) if "P_ID10_r1/c" in key)
    body = server.store.cat(shard)
    if damage == "missing":
        server.store.rm_file(shard)
    else:
        server.store.pipe(shard, body[:100] if damage == "short" else bytes(50) + body[50:])
    with pytest.raises(SzcorpusError, match=f"{NAME}: {url}"):
        Corpus(url).read(NAME)
    said = cli("verify", url, code=1)
    assert NAME in said.out + said.err


def test_a_missing_bucket_is_named(server):
    with pytest.raises(SzcorpusError, match="s3://absent/corpus"):
        Corpus("s3://absent/corpus")


def test_dvc_pushes_and_pulls_a_corpus(server, local, tmp_path, monkeypatch):
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "site"))
    work = tmp_path / "work"
    shutil.copytree(local, work / "corpus")
    server.store.mkdir("dvc")
    (work / ".dvc").mkdir()
    (work / ".dvc" / "config").write_text(
        "[core]\nno_scm = true\nanalytics = false\ncheck_update = false\nremote = store\n"
        f"['remote \"store\"']\nurl = s3://dvc/cache\nendpointurl = {server.url}\n"
    )
    for command in (["add", "corpus"], ["push"]):
        subprocess.run(["dvc", *command], cwd=work, check=True)
    for folder in ("corpus", ".dvc/cache"):
        shutil.rmtree(work / folder)
    subprocess.run(["dvc", "pull"], cwd=work, check=True)
    assert file_bytes(work / "corpus") == file_bytes(local)
