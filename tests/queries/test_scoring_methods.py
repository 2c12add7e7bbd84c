"""Each method against its slow, obvious version."""

import re

import numpy as np
import polars as pl
import pytest

from szcorpus.queries import _sql, score
from tests.support import scoring as slow
from tests.support.scoring_inputs import Case, counts_of, random_cases, score_cases

TIGHT = {"merge_gap": 0.5, "max_duration": 2, "tolerance_before": 0.25, "tolerance_after": 1}
BARE = {"merge_gap": 0, "max_duration": 1e6, "tolerance_before": 0, "tolerance_after": 0}
SETTINGS = [
    ("all", {}),
    ("all", {"grid": "majority", "epoch": 1, "atwv_tolerance": 0.5, "min_overlap": 0.25}),
    ("all", {"grid": "none", "epoch": 0.1, "atwv_tolerance": 3, **BARE}),
    ("event,sample", {"sample_rate": 4, "min_overlap": 0.5, **TIGHT}),
    ("event,sample", {"sample_rate": 10, **TIGHT}),
    ("event,sample", {"sample_rate": 256, **BARE, "min_overlap": 0.1}),
    ("event,sample", {"sample_rate": 0.5, "merge_gap": 4, "max_duration": 45}),
    ("event,sample", {"sample_rate": 0.3, "merge_gap": 10, "max_duration": 50}),
    ("event,sample", {"sample_rate": 3, "grid": "majority", **BARE}),
    ("event,sample", {"sample_rate": 0.25, "grid": "majority"}),
    ("event,sample", {"sample_rate": 2, "grid": "none", **TIGHT, "min_overlap": 0.3}),
    ("epch,atwv", {"epoch": 0.3, "atwv_tolerance": 60}),
    ("epch,atwv", {"epoch": 7, "atwv_tolerance": 1.25}),
]


def assert_obvious(cases, methods, **rules):
    frame = score_cases(cases, methods=methods, **rules).by_recording
    assert frame["recording"].unique(maintain_order=True).to_list() == list(cases)
    for row in frame.iter_rows(named=True):
        method, case = row["method"], cases[row["recording"]]
        found = (row["tp"], row["fp"], row["fn"], row["tn"])
        assert found == pytest.approx(slow.counts(method, *case, **rules), abs=1e-8), (method, case)
        seconds = slow.scored_seconds(method, case.duration, slow.DEFAULTS | rules)
        assert row["duration_s"] == pytest.approx(float(seconds))


@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_counts_equal_the_obvious_version(seed):
    methods, rules = SETTINGS[seed]
    cases = random_cases(seed)
    if rules.get("max_duration") == 2:  # hundreds of pieces are too slow for the obvious way
        cases = {name: case for name, case in cases.items() if case.duration < 100}
    assert_obvious(cases, methods, **rules)


def test_taes_keeps_its_quirks_when_events_crowd_into_the_same_seconds():
    cases = {name: case for name, case in random_cases(99, 700).items() if 1 < case.duration < 100}
    assert_obvious(cases, "taes")


@pytest.mark.parametrize("period", [0.7, 2])
def test_long_chains_in_which_each_event_decides_the_next(period):
    def chain(shift, share):
        starts = np.arange(36) * period + shift
        return np.column_stack([starts, starts + share * period]).round(4).tolist()

    cases = {
        f"{shift} {share}": Case(chain(1, 0.6), chain(1 + shift * period, share), 38 * period + 1)
        for shift in (-0.5, 0, 0.3, 0.55)
        for share in (0.2, 0.9)
    }
    assert_obvious(cases, "taes,atwv,dpal", atwv_tolerance=period)


def test_a_chain_that_is_long_enough_for_several_threads_counts_as_short_ones_do():
    def chain(links):
        detections = np.arange(1.0, 2 * links + 1).reshape(-1, 2)
        return Case(detections + 0.5, detections, 2 * links + 2)

    links, rules = 125_000, BARE | {"atwv_tolerance": 3}
    for (_, method), found in counts_of(score_cases({"a": chain(links)}, **rules)).items():
        short, longer = (np.array(slow.counts(method, *chain(n), **rules)[:3]) for n in (10, 12))
        assert found[:3] == pytest.approx(short + (longer - short) * (links - 10) / 2), method


def test_dpal_equals_levenshtein_for_all_short_sequences():
    def alternating(count, first):
        edges = np.linspace(0, 840, count + 1).tolist()
        return [(edges[k], edges[k + 1]) for k in range(first, count, 2)]

    sides = [alternating(count, first) for count in range(1, 8) for first in (0, 1)]
    assert_obvious({f"{a} {b}": Case(a, b, 840) for a in sides for b in sides}, "dpal")


@pytest.mark.parametrize("rate", [1, 3, 7, 250, 256])
def test_exactly_half_a_sample_is_no_majority(rate):
    halves = {f"from {k}": [(k + 0.5, k + 1)] for k in range(9)}
    halves |= {f"to {k}": [(k, k + 0.5)] for k in range(9)}
    cases = {name: Case(events, events, 10) for name, events in halves.items()}
    scores = score_cases(cases, methods="sample", grid="majority", sample_rate=rate)
    assert set(scores.by_recording["tp"]) == {rate // 2}


def test_the_floor_grid_adds_onset_and_duration_in_doubles():
    events = pl.DataFrame({"onset_s": [0.3], "duration_s": [0.6]})
    total = score(events, events, duration=2, sample_rate=10)["sample"]
    assert total["tp"] == int((0.3 + 0.6) * 10) - 3 == 6 - ((0.3 + 0.6) * 10 < 9)


def test_row_order_and_other_recordings_change_nothing():
    cases, rng = random_cases(50), np.random.default_rng(0)
    whole = counts_of(score_cases(cases))
    some = {
        str(name): Case(*(rng.permutation(side) for side in cases[name][:2]), cases[name].duration)
        for name in rng.permutation(list(cases))[:40]
    }
    part = counts_of(score_cases(some))
    assert len(part) == 40 * len(slow.METHODS)
    assert part == {key: whole[key] for key in part}


def test_a_repeated_event_counts_once():
    cases = random_cases(51, 40)
    twice = {name: Case(case.ref * 2, case.hyp * 3, case.duration) for name, case in cases.items()}
    assert counts_of(score_cases(twice)) == counts_of(score_cases(cases))


@pytest.mark.parametrize("duration", [0, 100])
def test_nothing_against_nothing_has_no_rates(duration):
    scores = score([], [], duration=duration, methods="all")
    rates = scores.totals.select("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")
    assert rates.rows() == [(0, 0, 0, None, None, None, 0 if duration else None)] * len(
        slow.METHODS
    )
    assert scores.verdicts.is_empty()
    assert scores.det().is_empty()


@pytest.mark.parametrize("grid", ["floor", "majority"])
def test_no_statement_has_a_quadratic_join(monkeypatch, grid):
    plans, prepared = [], _sql.Session._prepared

    def explained(session, text, values):
        bound = prepared(session, text, values)
        plans.append((text, session.connection.execute(f"explain {text}", bound).fetchall()[0][1]))
        return bound

    monkeypatch.setattr(_sql.Session, "_prepared", explained)
    chain = [(2 * k, 2 * k + 1, 0.5 + k % 2 / 4) for k in range(300)]
    methods = "all" if grid == "floor" else "event"
    scores = score(
        chain[:: 1 if grid == "floor" else 100], chain, duration=600, methods=methods, grid=grid
    )
    assert len(scores.totals) * 2 == len(scores.det())
    assert not scores.verdicts.is_empty()
    joins = {text: re.sub(r"[ _]", "", plan).lower() for text, plan in plans}
    assert any("iejoin" in plan for plan in joins.values())  # so plans still name their joins
    for text, plan in joins.items():
        assert not re.search("piecewisemerge|nestedloop|blockwise", plan), text
