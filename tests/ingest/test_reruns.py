"""The same bytes whatever the circumstances, and nothing lost whatever goes wrong."""

import json
import os
import shutil

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus._store.location import Files
from szcorpus._store.schema import tables_of
from szcorpus._store.write_tables import write_folder
from szcorpus._system.files import link_tree, only_writer
from szcorpus._verify import verify
from szcorpus.ingest import ingest
from szcorpus.ingest._conversion import job
from tests.support.edf import PAIRS, noise, timed, write_edf, write_seizeit
from tests.support.trees import contents, killed_at, szcorpus
from tests.test_promises import FORMAT_1


@pytest.fixture
def raw(tmp_path):
    for number in (1, 2, 3):
        write_seizeit(tmp_path / "raw", 10, number, [(2, 5)], noise(20, 250, seed=number), rate=250)
    return tmp_path / "raw"


def change(raw):
    """One file is new, one has changed and one has gone."""
    write_seizeit(raw, 11, 1, [(1, 3)])
    write_seizeit(raw, 10, 2, [(2, 5)], noise(20, 250, seed=9), rate=250)
    (raw / "P_ID10/P_ID10_r3.edf").unlink()


def clean(raw, tmp_path):
    ingest("seizeit", raw, tmp_path / "clean")
    return contents(tmp_path / "clean")


def test_jobs_paths_and_clocks_change_no_byte_and_the_source_is_untouched(raw, tmp_path):
    before = contents(raw)
    moved = shutil.copytree(raw, tmp_path / 'it\'s [a] "copy" * é', copy_function=shutil.copyfile)
    ingest("seizeit", raw, tmp_path / "a", jobs=1)
    ingest("seizeit", moved, tmp_path / "b", jobs=2)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert contents(raw) == before


def test_a_rerun_converts_what_is_new_or_changed_and_drops_what_has_gone(cli, raw, tmp_path):
    corpus = tmp_path / "corpus"
    first = cli("ingest", "seizeit", raw, corpus)
    assert "1 subject, 3 recordings, 0.0 h, 3 seizures" in first.out
    assert "0.0 of 0.0 h, 0:00 left" in first.err
    kept = corpus / "datasets/seizeit/signals.zarr/P_ID10_r1/c/0/0"
    identity = kept.stat().st_ino, kept.stat().st_mtime_ns
    change(raw)
    assert "2 converted, 1 unchanged, 1 dropped" in cli("ingest", "seizeit", raw, corpus).out
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == identity
    assert contents(corpus) == clean(raw, tmp_path)


def test_a_change_that_keeps_size_and_time_is_seen_and_a_new_label_converts_nothing(raw, tmp_path):
    ingest("seizeit", raw, tmp_path / "corpus")
    path = raw / "P_ID10/P_ID10_r1.edf"
    status = path.stat()
    path.write_bytes(path.read_bytes()[:-2] + b"\x01\x02")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert ingest("seizeit", raw, tmp_path / "corpus").converted == 1
    before = Corpus(tmp_path / "corpus").datasets["fingerprint"][0]
    path.with_name("P_ID10_r1_a1.tsv").write_text("3\t9\tFA\tHem:L, Orig:Temp\n")
    assert ingest("seizeit", raw, tmp_path / "corpus").converted == 0
    assert Corpus(tmp_path / "corpus").datasets["fingerprint"][0] != before
    assert ingest("seizeit", raw, tmp_path / "corpus", rate=128).converted == 3


def test_what_format_1_stored_is_not_converted_again_and_keeps_its_runs(tmp_path):
    """The origins are those that the release of format 1 gives these files."""
    ramp = np.arange(19 * 2560).reshape(19, -1) % 401 - 200
    gaps = {"notes": timed([*range(5), *range(20, 25)]), "reserved": "EDF+D"}
    files = {"average": {}, "bipolar": {"labels": PAIRS, "signals": ramp[:18]}, "gaps": gaps}
    for name, edf in (files | {"resampled": {"rate": 512, "unit": ""}}).items():
        write_edf(tmp_path / f"raw/a/{name}.edf", **{"signals": ramp} | edf)
    ingest("edf", tmp_path / "raw", tmp_path / "corpus")
    arrays = sorted(tmp_path.glob("corpus/datasets/edf/signals.zarr/*/zarr.json"))
    origins = [json.loads(path.read_text())["attributes"]["origin"][:8] for path in arrays]
    assert origins == ["3112a773", "00579725", "f0bc6962", "b428a7f5", "b0006856"]
    old = Corpus(FORMAT_1)
    tables = {table: getattr(old, table.name).to_arrow() for table in tables_of("datasets")}
    write_folder(tmp_path, "tiny", tables)
    assert old.datasets["fingerprint"][0] in (tmp_path / "manifest.json").read_text()


def test_a_rerun_repairs_damage_and_writes_through_no_hard_link(raw, tmp_path):
    corpus = tmp_path / "corpus"
    ingest("seizeit", raw, corpus)
    (corpus / "datasets/seizeit/signals.zarr/P_ID10_r1/c/0/0").write_bytes(b"damaged")
    link_tree(corpus, tmp_path / "cache")
    cached = contents(tmp_path / "cache")
    change(raw)
    assert ingest("seizeit", raw, corpus).converted == 3
    assert contents(corpus) == clean(raw, tmp_path)
    assert contents(tmp_path / "cache") == cached


@pytest.mark.parametrize("step", [2, 7, 13, 22, 31, 38, 45, 52, 58, 70])
def test_killed_at_any_moment_a_reader_sees_old_or_new_and_a_rerun_is_clean(raw, tmp_path, step):
    corpus = tmp_path / "corpus"
    ingest("seizeit", raw, corpus)
    old = contents(corpus / "datasets/seizeit")
    change(raw)
    new = clean(raw, tmp_path)
    assert (
        szcorpus("ingest", "seizeit", raw, corpus, before=killed_at(step, corpus)).returncode == -9
    )
    assert contents(corpus / "datasets/seizeit") in (
        old,
        contents(tmp_path / "clean/datasets/seizeit"),
    )
    assert verify(corpus) == []
    ingest("seizeit", raw, corpus)
    assert contents(corpus) == new


@pytest.mark.parametrize("signal", ["SIGINT", "SIGTERM"])
def test_an_interrupt_stops_without_a_traceback_and_a_rerun_goes_on(raw, tmp_path, signal):
    corpus = tmp_path / "corpus"
    stopped = szcorpus(
        "ingest", "seizeit", raw, corpus, "--jobs", 1, before=killed_at(20, corpus, signal)
    )
    assert stopped.returncode == 130
    assert "Traceback" not in stopped.stderr
    assert ingest("seizeit", raw, corpus).converted < 3
    assert contents(corpus) == clean(raw, tmp_path)


def test_a_source_that_vanishes_or_is_all_refused_leaves_the_corpus_as_it_was(
    raw, tmp_path, monkeypatch
):
    corpus = tmp_path / "corpus"
    ingest("seizeit", raw, corpus)
    old, real = contents(corpus / "datasets/seizeit"), job.stored_origins
    with pytest.raises(SzcorpusError, match="no file can be used, so the corpus is left as it was"):
        ingest("seizeit", raw, corpus, montage="source", channels="Nothing")
    monkeypatch.setattr(
        job, "stored_origins", lambda *given: (shutil.rmtree(raw, True), real(*given))[1]
    )
    with pytest.raises(SzcorpusError, match="files vanished while they were being read"):
        ingest("seizeit", raw, corpus, skip_bad=True)
    assert contents(corpus / "datasets/seizeit") == old


def test_a_worker_that_dies_is_a_clear_error_and_loses_nothing(cli, raw, tmp_path, monkeypatch):
    def die(*given, **named):
        raise MemoryError

    cli("ingest", "seizeit", raw, tmp_path / "corpus")
    old = contents(tmp_path / "corpus/datasets/seizeit")
    change(raw)
    monkeypatch.setattr(job.Conversion, "write", die)
    assert "out of memory" in cli("ingest", "seizeit", raw, tmp_path / "corpus", code=1).err
    assert contents(tmp_path / "corpus/datasets/seizeit") == old


def test_one_dataset_has_one_writer_and_others_do_not_wait(raw, tmp_path):
    corpus = tmp_path / "corpus"
    (corpus / "datasets").mkdir(parents=True)
    with only_writer(corpus / "datasets/seizeit"):
        second = szcorpus("ingest", "seizeit", raw, corpus)
        assert (second.returncode, "another process is writing it" in second.stderr) == (1, True)
        assert ingest("seizeit", raw, corpus, name="other").recordings == 3


def test_a_name_in_other_capitals_replaces_no_dataset(raw, tmp_path, monkeypatch):
    ingest("seizeit", raw, tmp_path / "corpus", name="Ward")
    old = contents(tmp_path / "corpus")
    monkeypatch.setattr(Files, "folders", lambda self, area: ["ward"])  # as macOS would list it
    with pytest.raises(SzcorpusError, match="letter case"):
        ingest("seizeit", raw, tmp_path / "corpus", name="Ward", rate=128)
    assert contents(tmp_path / "corpus") == old


def test_the_corpus_stays_out_of_the_source_and_of_other_people_s_folders(
    cli, raw, sample_source, tmp_path
):
    assert "never written to" in cli("ingest", "seizeit", raw, raw / "corpus", code=1).err
    assert (
        "cannot name a dataset"
        in cli("ingest", "seizeit", raw, tmp_path, "--name", "../x", code=2).err
    )
    (tmp_path / "datasets/seizeit").mkdir(parents=True)
    (tmp_path / "datasets/seizeit/thesis.tex").touch()
    assert "thesis.tex" in cli("ingest", "seizeit", raw, tmp_path, code=1).err
    cli("ingest", "seizeit", raw, tmp_path / "corpus")
    error = cli(
        "ingest", "tuh", sample_source, tmp_path / "corpus", "--name", "seizeit", code=1
    ).err
    assert "was ingested as seizeit, not tuh" in error
