import csv
import json

import pytest

from szcorpus import Corpus
from tests.support.tables import Recording, random_recordings, write_tables


@pytest.fixture
def tables(tmp_path):
    return write_tables(tmp_path, "d", random_recordings(0, people=14))


def test_split_prints_each_side_of_each_fold(tmp_path, cli):
    own = [Recording("a", "a", 3600, ((1, 2),)), Recording("b", "b", 5400, ((1, 2), (5, 6)))]
    lines = cli("split", write_tables(tmp_path, "d", own), "loso").out.splitlines()
    assert lines[0] == "d-loso: 2 folds, subject-independent"
    assert [" ".join(line.split()) for line in lines[-3:]] == [
        "0 1 1.50 2 1 1.00 1",
        "1 1 1.00 1 1 1.50 2",
        "Tested in all: 2.50 h, 3 seizures",
    ]
    assert cli("audit", tmp_path, "d-loso").out == "d-loso: no leaks\n"


@pytest.mark.parametrize("scheme", ["kfold", "tscv", "leave-one-seizure-out"])
def test_what_split_prints_fits_80_columns(tmp_path, cli, scheme):
    seizures = tuple((start, start + 30) for start in range(100, 400_000, 4000))
    own = [Recording(f"r{n}", f"p{n}", 400_000, seizures) for n in range(20)]
    write_tables(
        tmp_path, "d", [*own, Recording("r", "someone-with-a-long-name", 9e3, seizures[:3])]
    )
    more = ["--initial-hours", 90] * (scheme == "tscv")
    lines = cli("split", tmp_path, scheme, "--validation", *more).out.splitlines()
    assert any("validation" in line for line in lines)
    assert max(map(len, lines)) <= 80


def test_split_says_who_is_left_out_and_what_to_beware_of(tables, cli):
    out = cli("split", tables, "leave-one-seizure-out").out
    assert "Left out p3: 0 seizures, fewer than the 2 needed" in out
    assert "Beware: this split trains on the future." in out


def test_data_formats_list_every_fold_and_keep_remarks_off_stdout(tables, cli):
    result = cli("split", tables, "tscv", "--step-hours", 0.25, "--format", "csv")
    folds = {int(row["fold"]) for row in csv.DictReader(result.out.splitlines())}
    assert len(folds) > 40
    assert folds == set(Corpus(tables).splits["fold"])
    assert "Left out p3" in result.err
    assert json.loads(cli("audit", tables, "d-tscv", "--format", "json").out) == []


def test_lists_may_have_commas_or_be_repeated(tables, cli):
    result = cli("split", tables, "fixed", "--test", "p0,p1", "--test", "p2", "--format", "json")
    assert [row["subjects"] for row in json.loads(result.out)] == [11, 3]


def test_cross_is_bipolar_when_a_side_is(tables, cli):
    write_tables(tables, "e", random_recordings(1), montage="bipolar")
    cli("split", tables, "cross", "--train", "d", "--test", "e")
    assert json.loads((tables / "splits/e-cross/manifest.json").read_text())["montage"] == "bipolar"


def test_bad_usage_exits_2_and_too_little_data_1(tables, cli):
    assert "choose from loso" in cli("split", tables, "lose", code=2).err
    assert "choose at most 14 folds" in cli("split", tables, "kfold", "--folds", 15, code=1).err
