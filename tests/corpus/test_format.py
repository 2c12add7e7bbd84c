"""The stored format: as stock tools read it, as `Corpus` does, and when it is damaged."""

import json
import shutil
from datetime import UTC, datetime

import duckdb
import fsspec
import numpy as np
import polars as pl
import pytest
import zarr

from szcorpus import Corpus, SzcorpusError
from szcorpus._store import schema
from szcorpus.loaders import Windows
from szcorpus.queries import add_run, connect, make_split
from tests.support.servers import plain_web_server

NAME = "siena/PN00-1"
SHARD = "datasets/siena/signals.zarr/PN00-1/c/0/0"


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", [NAME, "chbmit/chb01_01", "tuh/aaaaazza_s002_t000"])
def test_stock_zarr_reads_the_same_microvolts(sample_corpus, name):
    dataset, stem = name.split("/")
    array = zarr.open_group(sample_corpus / "datasets" / dataset / "signals.zarr", mode="r")[stem]
    scale, offset = (np.array(array.attrs[key])[:, None] for key in ("scale", "offset"))
    corpus = Corpus(sample_corpus)
    np.testing.assert_allclose(corpus.read(name), array[:] * scale + offset, rtol=3e-7, atol=1e-6)
    assert np.array_equal(corpus.read(name, 3.5, 12.25), corpus.read(name)[:, 896:3136])
    assert array.metadata.dimension_names == ("channel", "sample")
    assert array.attrs["channels"] == corpus.channels.filter(recording_id=name)["name"].to_list()


def test_stock_duckdb_polars_and_the_views_agree_with_the_schema(sample_corpus):
    corpus, views = Corpus(sample_corpus), connect(sample_corpus)
    stock = duckdb.read_parquet(f"{sample_corpus}/datasets/*/recordings.parquet").fetchall()
    assert stock == corpus.recordings.rows()
    for table in (schema.DATASETS, *schema.STORED):
        described = views.sql(f"describe {table.name}").fetchall()
        assert [row[:2] for row in described] == [column[:2] for column in table.columns]
        assert views.table(table.name).pl().equals(getattr(corpus, table.name))
    assert views.table("seizures").pl().equals(corpus.seizures)


def test_channels_can_be_chosen_and_bad_requests_say_what_there_is(sample_corpus):
    corpus = Corpus(sample_corpus)
    assert np.array_equal(corpus.read(NAME, channels=["t4", "Fp1-Avg"]), corpus.read(NAME)[[17, 0]])
    assert corpus.read(NAME, 180).shape == (19, 0)
    for request, words in (
        (lambda: corpus.read(NAME, 170, 190), "runs from 0 to 180 s"),
        (lambda: corpus.read(NAME, -1), "runs from 0 to 180 s"),
        (lambda: corpus.read("PN00-1"), "choose from siena/PN00-1"),
        (lambda: corpus.read("siena/../tuh"), "there is no recording"),
        (lambda: corpus.read(NAME, channels=["A1"]), 'no channel "A1"'),
        (lambda: corpus.read("chbmit/chb01_01", montage="average"), "cannot be derived"),
        (lambda: Corpus(sample_corpus / "datasets"), "not a corpus"),
    ):
        with pytest.raises(SzcorpusError, match=words):
            request()


def test_electrodes_answer_to_their_newer_names(sample_corpus):
    read = Corpus(sample_corpus).read
    assert np.array_equal(read(NAME, channels=["t7"]), read(NAME, channels=["T3-Avg"]))
    newer, older = (read(NAME, montage="bipolar", channels=[pair]) for pair in ("T8-P8", "T4-T6"))
    assert np.array_equal(newer, older)


def test_to_mne_is_in_volts_with_annotations_and_bad_channels(sample_corpus):
    corpus = Corpus(sample_corpus)
    onset, length = corpus.seizures.filter(recording_id=NAME).select("onset_s", "duration_s").row(0)
    raw = corpus.to_mne(NAME)
    np.testing.assert_allclose(raw.get_data() * 1e6, corpus.read(NAME), rtol=1e-6)
    assert raw.info["meas_date"] == datetime(2016, 1, 1, 19, 39, 33, tzinfo=UTC)
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (onset, length, "sz_foc_ia")
    ]
    cut = corpus.to_mne(NAME, onset + 2, onset + 7, montage="bipolar")
    assert [(a["onset"], a["duration"]) for a in cut.annotations] == [(0, 5)]
    assert corpus.to_mne("tuh/aaaaazza_s002_t000").info["bads"] == ["Fz-Avg", "Pz-Avg"]


def test_a_url_reads_as_the_folder_does(sample_corpus):
    memory = fsspec.filesystem("memory")
    memory.put(str(sample_corpus / "datasets/siena"), "/bucket/datasets/siena", recursive=True)
    try:
        assert np.array_equal(
            Corpus("memory://bucket").read(NAME, 3, 50), Corpus(sample_corpus).read(NAME, 3, 50)
        )
        assert connect("memory://bucket").sql("select count(*) from seizures").fetchall() == [(9,)]
    finally:
        memory.rm("/bucket", recursive=True)


@pytest.mark.parametrize("kind", ["file", "tar", "http", "simplecache::http", "filecache::http"])
def test_urls_of_other_kinds_give_the_same_batch(sample_corpus, tmp_path, kind):
    shutil.copytree(sample_corpus / "datasets/siena", tmp_path / "a b/datasets/siena")
    shutil.make_archive(tmp_path / "all", "tar", tmp_path, "a b")
    (tmp_path / "web").symlink_to(tmp_path / "a b")
    numbers = range(0, 400, 9)
    with plain_web_server(tmp_path) as server:
        urls = {"file": (tmp_path / "a b").as_uri(), "tar": f"tar://a b::{tmp_path}/all.tar"}
        url = urls.get(kind, f"{kind}{server.url[4:]}/web")
        x, _ = Windows(url).batch(numbers)
    assert np.array_equal(x, Windows(tmp_path / "a b").batch(numbers)[0])


DAMAGE = {
    "a flipped bit": lambda path: flip(path, 5000),
    "a flipped bit in the index": lambda path: flip(path, -30),
    "a cut shard": lambda path: path.write_bytes(path.read_bytes()[:-1000]),
    "an empty shard": lambda path: path.write_bytes(b""),
    "a missing shard": lambda path: path.unlink(),
    "a missing array": lambda path: shutil.rmtree(path.parents[2]),
    "broken metadata": lambda path: (path.parents[2] / "zarr.json").write_text("{}"),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_signal_is_an_error_never_zeros_and_verify_says_how_to_repair(
    cli, corpus, damage
):
    damage(corpus / SHARD)
    with pytest.raises(SzcorpusError, match=NAME):
        Corpus(corpus).read(NAME)
    [problem] = cli("verify", corpus, code=1).out.splitlines()
    assert problem.startswith(NAME)
    assert "ingest the dataset again" in problem


def test_verify_finds_what_checksums_cannot_a_swapped_shard_and_an_edited_scale(cli, corpus):
    assert "is intact" in cli("verify", corpus).out
    shutil.copyfile(corpus / SHARD.replace("PN00", "PN01"), corpus / SHARD)
    metadata = corpus / "datasets/siena/signals.zarr/PN02-1/zarr.json"
    metadata.write_text(metadata.read_text().replace("0.125", "0.25"))
    assert [line[:12] for line in cli("verify", corpus, code=1).out.splitlines()] == [
        NAME,
        "siena/PN02-1",
    ]


def test_a_changed_table_is_refused_by_every_reader(cli, corpus):
    path = corpus / "datasets/siena/annotations.parquet"
    pl.read_parquet(path).with_columns(pl.col("onset_s") + 1).write_parquet(path)
    assert "annotations.parquet differs from what was stored" in cli("verify", corpus, code=1).out
    for read in (lambda: Corpus(corpus).seizures, lambda: connect(corpus)):
        with pytest.raises(SzcorpusError, match="differs from what was stored"):
            read()


def test_verify_finds_dangling_references(cli, corpus):
    make_split(corpus, "loso", dataset="siena")
    everything = dict.fromkeys(
        Corpus(corpus).recordings.filter(dataset="siena")["recording_id"], ()
    )
    add_run(corpus, everything, algorithm="a", dataset="siena", split="siena-loso")
    cli("verify", corpus)
    shutil.rmtree(corpus / "datasets/siena")
    problems = cli("verify", corpus, code=1).out.splitlines()
    assert len(problems) == 3
    assert all(
        "the dataset siena has been removed" in line and "remove it" in line for line in problems
    )


def test_a_newer_format_is_refused_by_name_and_never_replaced(cli, corpus, sample_source):
    path = corpus / "datasets/siena/manifest.json"
    assert json.loads(path.read_text())["format_version"] == 3
    path.write_text(path.read_text().replace('"format_version": 3', '"format_version": 4'))
    for command in (("info", corpus), ("ingest", "siena", sample_source, corpus)):
        assert f"{path}: format version 4 is newer than 3" in cli(*command, code=1).err
