"""Ingest and export on a real Dask scheduler with two workers."""

import pytest

from szcorpus import SzcorpusError, export
from szcorpus._system import cluster
from szcorpus._system.workers import Workers
from szcorpus.ingest import ingest
from tests.support.servers import dask_cluster
from tests.support.trees import file_bytes


@pytest.mark.parametrize("killed_in", ["ingest", "export"])
def test_a_cluster_gives_the_local_bytes_though_a_worker_is_killed(
    sample_source, tmp_path, killed_in
):
    local, remote, source = tmp_path / "local", tmp_path / "remote", sample_source / "siena"
    ingest("siena", source, local / "corpus")
    export(local / "corpus", local / "out")
    with dask_cluster(tmp_path) as (address, workers):

        def on(stage):
            def progress(done, total):
                if stage == killed_in and 0 < done < total:
                    workers[0].kill()

            return {"scheduler": address, "progress": progress}

        ingest("siena", source, remote / "corpus", **on("ingest"))
        export(remote / "corpus", remote / "out", **on("export"))
        assert (workers[0].wait(60), workers[1].poll()) == (-9, None)
    assert file_bytes(remote) == file_bytes(local)


def test_a_worker_without_our_code_or_of_another_version_is_named(tmp_path, monkeypatch):
    (tmp_path / "client").mkdir()
    (tmp_path / "client/only_here.py").write_text("def work(job, advance): return job")
    monkeypatch.syspath_prepend(tmp_path / "client")
    with dask_cluster(tmp_path) as (address, _):
        with pytest.raises(SzcorpusError, match=r"cannot run the job .*only_here"):
            Workers(scheduler=address).run(__import__("only_here").work, [1], [1])
        monkeypatch.setattr(cluster, "version", lambda name: "0.0.0")
        with pytest.raises(SzcorpusError, match=r"it has szcorpus .*install szcorpus 0\.0\.0"):
            Workers(scheduler=address).run(max, [1], [1])
