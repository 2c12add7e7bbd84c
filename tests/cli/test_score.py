"""`szcorpus score`: its outputs, and what it says of files that do not pair up."""

import csv
import io
import json
import math
import subprocess
import sys

import pytest

from tests.support import scoring as slow
from tests.support.scoring_inputs import (
    COUNTS,
    SMALL,
    Case,
    tsv_path,
    tsv_text,
    write,
    write_csv_bi,
    write_trees,
)

FIRST, _, THIRD, _ = SMALL


@pytest.fixture
def trees(tmp_path):
    return write_trees(tmp_path, SMALL)


def by_recording(cli, *arguments):
    result = cli("score", *arguments, "--by", "recording", "--format", "json")
    rows = {(row["recording"], row["method"]): row for row in json.loads(result.out)}
    return rows, result.err


def test_clean_trees_give_a_table_and_no_warning(cli, trees):
    result = cli("score", *trees)
    assert result.err == ""
    assert ["event", "0.333", "±", "0.236"] in [
        line.split()[:4] for line in result.out.splitlines()
    ]
    assert "3 subjects, 4 recordings (4 answered), 1.5 h." in result.out


def test_csv_and_json_hold_the_same_rows_at_full_precision(cli, trees):
    rows, _ = by_recording(cli, *trees)
    text = cli("score", *trees, "--by", "recording", "--format", "csv").out
    assert text.startswith("recording,method,tp,fp,fn,tn,duration_s,")
    for row in csv.DictReader(io.StringIO(text)):
        assert float(row["fp_per_day"]) == rows[row["recording"], row["method"]]["fp_per_day"]
    assert rows[THIRD, "sample"]["precision"] == 30 / 40


@pytest.mark.parametrize("grid", ["floor", "majority", "none"])
def test_every_parameter_is_a_flag(cli, trees, grid):
    rules = {"grid": grid, "sample_rate": 2, "merge_gap": 250, "max_duration": 25, "epoch": 3}
    rules |= {"tolerance_before": 1, "tolerance_after": 2, "min_overlap": 0.4, "atwv_tolerance": 9}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in rules.items()]
    rows, _ = by_recording(cli, *trees, "--method", "all", "--beta", 7, *flags)
    assert len(rows) == 32
    for (name, method), row in rows.items():
        expected = slow.counts(method, *SMALL[name], **rules)
        assert tuple(row[count] for count in COUNTS) == pytest.approx(expected)
    assert rows[FIRST, "atwv"]["atwv"] == pytest.approx(1 - 1 / 2 - 7 / 3598)


def test_output_has_szcores_keys_whatever_the_methods(cli, tmp_path):
    trees, path = write_trees(tmp_path, {FIRST: Case([], [(5, 10)], 86400)}), tmp_path / "out.json"
    cli("score", *trees, "--method", "taes", "--pooled", "--output", path)
    found = json.loads(path.read_text())
    assert math.isnan(found["sample_results"].pop("sensitivity"))
    assert found["sample_results"] == {"precision": 0, "f1": 0, "fpRate": 5}
    assert found["event_results"]["fpRate"] == 1


@pytest.mark.parametrize(
    "view",
    ["--by=dataset", "--by=subject", "--by=recording", "--verdicts", "--det", "--sensitivity-at=1"],
)
def test_tables_fit_80_columns(cli, tmp_path, view):
    day = Case([(5000.25, 7000.5), (50000, 51000)], [(6000.75, 30000.25)], 86400)
    ref, hyp = write_csv_bi(tmp_path, SMALL | {FIRST: day})
    lines = cli("score", ref, hyp, "--method", "all", view).out.splitlines()
    assert len(lines) > 7
    assert len(max(lines, key=len)) <= 80, max(lines, key=len)


def test_verdicts_show_times_and_latency(cli, trees):
    lines = [line.split() for line in cli("score", *trees, "--verdicts").out.splitlines()]
    assert ["event", "reference", "found", "100", "140", "10"] in lines
    assert ["event", "detection", "false", "2,500", "2,513", "-"] in lines


def test_scoring_files_imports_no_heavy_library(trees):
    command = [sys.executable, "-X", "importtime", "-m", "szcorpus.cli", "score", *trees]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert modules & {"duckdb", "polars", "zarr", "mne", "scipy"} == {"duckdb"}


NOTHING = {"tp": 0, "fp": 0, "fn": 2, "answered": False}
AS_CLEAN = {"tp": 1, "fp": 1, "fn": 1, "answered": True}
CLEAN = tsv_text(SMALL[FIRST].hyp, 3600)
ODD = "5\t1\tSpike\n7\t1\tspike\n"


@pytest.mark.parametrize(
    ("name", "text", "message", "expected"),
    [
        (FIRST, None, f"no hypothesis for 1 of 4 recordings: {FIRST}", NOTHING),
        (FIRST, CLEAN.replace("3600.00", "3599.99"), "(3599.99 s, not 3600 s)", NOTHING),
        ("sub-77", CLEAN, "1 hypothesis matches no recording", AS_CLEAN),
        (FIRST, CLEAN + ODD, 'unknown types "spike" (2)', AS_CLEAN),
    ],
    ids=["missing", "mismatched", "surplus", "unknown type"],
)
def test_a_doubtful_hypothesis_is_named_and_fails_if_strict(
    cli, trees, name, text, message, expected
):
    path = tsv_path(trees[1], name)
    write(path, text) if text else path.unlink()
    rows, err = by_recording(cli, *trees)
    assert err.startswith("warning: ")
    assert message in err
    assert rows[FIRST, "event"].items() >= expected.items()
    assert message in cli("score", *trees, "--strict", code=1).err


@pytest.mark.parametrize(
    ("text", "flags", "fp"),
    [
        (CLEAN.replace("3600.00", "3600.99"), [], 1),
        (CLEAN.replace("3600.00", "3598.00"), ["--duration-tolerance", 2], 1),
        (CLEAN + ODD, ["--other-type", "spike"], 1),
        (CLEAN + "2000\t1\tspike\n", ["--seizure-type", "spike"], 2),
    ],
)
def test_flags_settle_those_doubts(cli, trees, text, flags, fp):
    write(tsv_path(trees[1], FIRST), text)
    assert by_recording(cli, *trees, "--strict", *flags)[0][FIRST, "event"]["fp"] == fp


def test_many_missing_hypotheses_are_the_first_few_and_a_count(cli, tmp_path):
    ref, hyp = write_trees(tmp_path, {f"sub-{k}": Case([], [], 9) for k in range(9)})
    err = cli("score", ref, tsv_path(hyp, "sub-0")).err
    assert "8 of 9 recordings: sub-1, sub-2, sub-3, sub-4, sub-5 and 3 more" in err


def test_what_lies_outside_the_recording_is_cut_off_with_a_warning(cli, tmp_path):
    trees = write_trees(tmp_path, {FIRST: Case([], [(-5, 3), (98, 104), (200, 210)], 100)})
    rows, err = by_recording(cli, *trees)
    assert rows[FIRST, "sample"]["fp"] == 5
    assert "1 event lies before the start" in err
    assert "2 events lie past the end" in err


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "there is no such file or folder"),
        ({"notes.md": ""}, "*.csv or *.tse_bi files; it holds notes.md"),
        ({"other.tsv": CLEAN}, "no hypothesis matches a recording"),
        ({f"a/{FIRST}.tsv": CLEAN, f"b/{FIRST}.tsv": CLEAN}, "are both hypotheses for"),
        ({f"{FIRST}.tsv": CLEAN.replace("\tsz", "\t1")}, 'no known type, only "1" (2)'),
        ({f"{FIRST}.tsv": CLEAN.replace("110.00", "1:50")}, '.tsv, line 2: onset is "1:50"'),
    ],
)
def test_bad_data_exits_with_1_and_prints_no_score(cli, trees, tmp_path, files, message):
    for name, text in files.items():
        write(tmp_path / "bad" / name, text)
    result = cli("score", trees[0], tmp_path / "bad", code=1)
    assert (result.out, result.err[:7]) == ("", "error: ")
    assert message in result.err


def test_a_reference_needs_its_duration_and_a_name_of_its_own(cli, trees):
    twin = write(trees[0] / "sub-01" / "copy" / f"{FIRST}_events.tsv", CLEAN)
    assert f"{FIRST} is there twice" in cli("score", *trees, code=1).err
    twin.unlink()
    write(tsv_path(trees[0], FIRST), "onset\tduration\teventType\n1\t2\tsz\n")
    assert "duration is not given" in cli("score", *trees, code=1).err


@pytest.mark.parametrize(
    ("lines", "code", "message"),
    [
        ([f"hyp/{FIRST}"], 1, "lists 2 files and"),
        ([f"hyp/{FIRST}", "$NO_SUCH_ROOT/a"], 1, "line 2: found"),
        (["$NO_SUCH_ROOT/a"], 1, "the variable NO_SUCH_ROOT is not set"),
        (["gone"], 1, "gone.csv_bi is not a file"),
        ([f"hyp/{THIRD}", f"hyp/{FIRST}"], 0, f"in order, which pairs {THIRD} with {FIRST}"),
    ],
)
def test_lists_that_do_not_pair_up_are_named(cli, tmp_path, lines, code, message):
    write_csv_bi(tmp_path, SMALL)
    ref = write(tmp_path / "ref.list", f"ref/{FIRST}.csv_bi\nref/{THIRD}.csv_bi\n")
    hyp = write(tmp_path / "hyp.list", "".join(f"{line}.csv_bi\n" for line in lines))
    assert message in cli("score", ref, hyp, code=code).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method overlap", 'no scoring method "overlap"; choose from event, sample'),
        ("--merge-gap -1", "merge_gap is -1.0, expected a number of 0 or more"),
        ("--min-overlap 50", "min_overlap is 50.0, expected a number from 0 to 1"),
        ("--sample-rate 0", "sample_rate is 0.0"),
        ("--det --verdicts", "choose one of"),
        ("--dataset tuh", "only when the reference is a corpus"),
    ],
)
def test_bad_usage_exits_with_2(cli, trees, flags, message):
    assert message in cli("score", *trees, *flags.split(), code=2).err
