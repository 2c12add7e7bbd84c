"""The counts and totals of szcore-evaluation 0.0.7 and NEDC eval 6.0.0, through real files."""

import csv
import io
import json
from itertools import groupby

import pytest

from szcorpus.queries import score
from tests.support.scoring_inputs import TSV_HEADER, tsv_path, write

NEDC = "ovlp,epch,taes,dpal"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def files_in(key):
    def file(row):
        return row["recording"], row["recording_duration"], row["side"]

    rows = rows_of((key / "events.csv").read_text())
    for name, duration in {file(row)[:2] for row in rows}:
        rows += [
            {"recording": name, "recording_duration": duration, "side": s} for s in ("ref", "hyp")
        ]
    for names, own in groupby(sorted(rows, key=file), file):
        yield *names, [row for row in own if len(row) > 3]


def assert_counts(cli, ref, hyp, methods, key):
    out = cli("score", ref, hyp, "--method", methods, "--by", "recording", "--format", "csv").out
    found = {(row["recording"], row["method"]): row for row in rows_of(out)}
    expected = rows_of((key / "expected.csv").read_text())
    assert len(found) == len(expected)
    for row in expected:
        ours = found[row.pop("recording"), row.pop("method")]
        for count, value in row.items():
            assert float(ours[count]) == pytest.approx(float(value), abs=1e-4), ours


def test_szcore_counts_and_totals(cli, public, tmp_path):
    key = public / "scoring" / "szcore"
    for name, duration, side, rows in files_in(key):
        rest = f"n/a\tn/a\t2020-01-01 00:00:00\t{duration}\n"
        lines = [f"{r['onset']}\t{r['duration']}\t{r['event_type']}\t{rest}" for r in rows]
        if lines:
            write(tsv_path(tmp_path / side, name), TSV_HEADER + "".join(lines))
    assert_counts(cli, tmp_path / "ref", tmp_path / "hyp", "event,sample", key)
    cli("score", tmp_path / "ref", tmp_path / "hyp", "--output", tmp_path / "out.json")
    found, expected = (
        json.loads(p.read_text()) for p in (tmp_path / "out.json", key / "expected.json")
    )
    assert [(k, list(v)) for k, v in found.items()] == [(k, list(v)) for k, v in expected.items()]
    for method, figures in expected.items():
        assert found[method] == pytest.approx(figures, rel=1e-12)


def test_nedc_counts_of_generated_recordings(cli, public, tmp_path):
    key = public / "scoring" / "nedc"
    for name, duration, side, rows in files_in(key):
        head = f"# duration = {duration} secs\n#\nchannel,start_time,stop_time,label,confidence\n"
        lines = [f"TERM,{r['start']},{r['stop']},{r['label']},1.0000\n" for r in rows]
        write(tmp_path / side / f"{name}.csv_bi", head + "".join(lines))
    assert_counts(cli, tmp_path / "ref", tmp_path / "hyp", NEDC, key)


def test_nedc_counts_and_totals_of_a_real_detector(cli, public):
    key = public / "scoring" / "nedc_real"
    assert_counts(cli, key / "ref", key / "hyp", NEDC, key)
    out = cli("score", key / "ref", key / "hyp", "--method", NEDC, "--format", "json").out
    totals = {row["method"]: row for row in json.loads(out)}
    assert {
        method: (round(row["tp"], 2), round(row["fp"], 2)) for method, row in totals.items()
    } == {
        "taes": (46.41, 47.99),
        "ovlp": (604, 2),
        "epch": (68142, 47354),
        "dpal": (58, 0),
    }
    assert round(totals["epch"]["kappa"], 4) == 0.4110


@pytest.mark.parametrize(
    ("sensitivity", "fp_per_day", "channels", "published"),
    [
        (12.37, 1.44, 16, 2.46),
        (2.04, 0.17, 2, 0.82),
        (8.93, 0.71, 17, 0.45),
        (5.98, 3.36, 3, -3.60),
        (20.00, 15.59, 4, -20.56),
        (16.00, 16.54, 9, -28.89),
        (21.65, 28.05, 4, -50.05),
        (11.33, 29.27, 10, -65.79),
        (9.03, 31.21, 19, -76.50),
        (5.66, 94.34, 1, -230.59),
        (9.86, 172.92, 10, -426.40),
        (26.53, 186.63, 1, -440.44),
        (0.22, 758.48, 11, -1900.32),
        (34.75, 927.12, 19, -2290.53),
        (10.13, 1385.03, 1, -3452.83),
    ],
)
def test_neureka_scores_of_the_2020_leaderboard(sensitivity, fp_per_day, channels, published):
    alarms = [(200 + 4 * k, 201 + 4 * k) for k in range(20)]
    options = {"duration": 20 / fp_per_day * 86400, "channels": channels, "methods": "taes"}
    scores = score([(0, 100)], [(0, sensitivity), *alarms], **options)
    assert scores["taes"]["neureka"] == pytest.approx(published, abs=0.02)
