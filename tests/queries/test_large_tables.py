"""A table that is read in parts gives the run that it gives when it is read at once."""

import warnings

import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus.queries import add_run, make_split
from szcorpus.queries._events import table_parts
from szcorpus.queries._runs import outputs
from tests.support.tables import Recording, write_tables

SECONDS = 200


@pytest.fixture
def corpus(tmp_path):
    recordings = [Recording(f"r{n}", f"p{n}", SECONDS, ((50, 80),)) for n in range(4)]
    write_tables(tmp_path / "corpus", "ward", recordings)
    make_split(tmp_path / "corpus", "kfold", name="folds", folds=4, validation=True)
    return tmp_path / "corpus"


def fold_table(corpus):
    """Return shuffled windows of 4 s. Their step is no float32, and r1 lacks its second half."""
    starts = pl.DataFrame({"start_s": np.arange(0, SECONDS - 4, 1.1)})
    spans = Corpus(corpus).splits.filter(pl.col("role") != "train")
    table = spans.select("recording_id", "fold", "role").join(starts, how="cross")
    table = table.filter((pl.col("recording_id") != "ward/r1") | (pl.col("start_s") < 100))
    values = np.random.default_rng(0).random(len(table)) ** 3
    table = table.with_columns(stop_s=pl.col("start_s") + 4, probability=values)
    return table.sample(fraction=1, shuffle=True, seed=0)


def added(corpus, table, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        add_run(corpus, table, algorithm="mine", replace=True, **options)
    stored = Corpus(corpus)
    tables = (stored.probabilities, stored.validation_probabilities, stored.scores, stored.areas)
    return [one.rows() for one in tables], sorted(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("has_folds", "ending", "causal"),
    [(True, "parquet", False), (True, "csv", True), (False, "csv", False), (False, None, True)],
)
def test_parts_give_the_same_run_and_warnings(corpus, monkeypatch, has_folds, ending, causal):
    table = fold_table(corpus)
    if not has_folds:
        table = table.filter(role="test").drop("fold", "role")
    if ending:
        path = corpus.parent / f"windows.{ending}"
        getattr(table, f"write_{ending}")(path)
        table = path
    options = {"split": "folds", "causal": causal}
    whole = added(corpus, table, **options)
    assert whole[0][0]
    assert any("leave out" in warning for warning in whole[1])
    monkeypatch.setattr(table_parts, "ROWS_AT_ONCE", 150)
    monkeypatch.setattr(outputs, "read_run_output", None)  # which reads a table at once
    assert added(corpus, table, **options) == whole


def test_errors_count_the_rows_of_earlier_parts(corpus, monkeypatch):
    monkeypatch.setattr(table_parts, "ROWS_AT_ONCE", 150)
    table = fold_table(corpus)
    repeated = pl.concat([table, table[9]])
    with pytest.raises(SzcorpusError, match=f"row {len(repeated)} .* row 10 has the same window"):
        added(corpus, repeated, split="folds")
    plain = table.filter(role="test").drop("fold", "role")
    plain[400, "probability"] = 7.5
    with pytest.raises(SzcorpusError, match=r'row 401: probability is "7\.5"'):
        added(corpus, plain)
