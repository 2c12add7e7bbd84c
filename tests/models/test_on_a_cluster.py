"""`baseline --scheduler`, on a real Dask scheduler with two workers."""

import shutil

import pytest

from szcorpus import SzcorpusError
from szcorpus.challenge import run_baseline
from szcorpus.queries import connect, make_split
from tests.support.servers import dask_cluster

MODEL = """
import os, random, signal
from pathlib import Path

import numpy as np

class Model:
    length = step = 4

    def __init__(self, victim=None):
        self.victim = victim

    def fit(self, windows):
        if self.victim and Path(self.victim).exists():
            Path(self.victim).unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        self.level = {}

    def predict(self, windows):
        return self.level * np.random.rand(len(windows))
"""


def answers(corpus):
    query = "select run, recording_id, probabilities from probabilities order by all"
    return connect(corpus).sql(query).fetchall()


def test_a_cluster_gives_the_local_results_whatever_is_killed(corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_split(corpus, "kfold", dataset="siena", name="s", folds=2)
    local = shutil.copytree(corpus, tmp_path / "local")
    (tmp_path / "cluster").mkdir()
    (tmp_path / "on_a_cluster.py").write_text(MODEL.format("random.random()"))
    forest = {"model": "forest", "parameters": {"trees": 3}, "split": "s", "methods": None}
    own = forest | {"model": "on_a_cluster:Model", "parameters": {"victim": "kill me"}}
    for model in (forest, own):
        run_baseline(local, **model)

    with dask_cluster(tmp_path / "cluster") as (address, workers):

        def progress(done, total):
            if done < total and next((corpus / ".cache/features").iterdir(), None):
                workers[0].kill()

        (tmp_path / "kill me").touch()
        run_baseline("corpus", **own, scheduler=address)
        assert not (tmp_path / "kill me").exists()
        run_baseline("corpus", **forest, scheduler=address, progress=progress)
        assert (workers[0].wait(60), workers[1].poll()) == (-9, None)
        assert answers(corpus) == answers(local)

        # The worker has run this module before, and must not go on with that.
        (tmp_path / "on_a_cluster.py").write_text(MODEL.format("1 / 0"))
        with pytest.raises(SzcorpusError, match=r"(?s)failed on a worker.*ZeroDivisionError"):
            run_baseline("corpus", **own, scheduler=address, replace=True)

        def edit(done, total):
            (tmp_path / "on_a_cluster.py").write_text(MODEL.format("0.5"))

        with pytest.raises(SzcorpusError, match="not as they were when the run began"):
            run_baseline("corpus", **own, scheduler=address, replace=True, progress=edit)
