"""The audit passes our splits and names each planted leak; `custom` stores a user's own."""

import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.queries import audit, make_split
from tests.support.splits import made
from tests.support.tables import Recording, random_recordings, write_tables

HEADER = "fold,role,recording_id,start_s,stop_s\n"
LEAKS = [
    ("person-on-both-sides", "d/a is in test and train", "0,train,a2,, 0,train,b1,, 0,test,a1,,"),
    (
        "person-on-both-sides",
        "d/b is in train and val",
        "0,train,b1,0,9 0,val,b1,9,100 0,test,a1,,",
    ),
    # One fold of one person does not make a subject-independent split a personalized one.
    ("person-on-both-sides", "d/a", "0,train,a2,, 0,test,a1,, 1,train,a2,, 1,test,b1,,"),
    ("person-on-both-sides", "siena/PN00", "0,train,s1,, 0,train,b1,, 0,test,s2,,"),
    ("trains-on-the-future", "d/a has train time", "0,train,a1,, 0,test,a2,,"),
    ("trains-on-the-future", "has train time", "0,train,a2,0,9 0,test,a2,9,20 0,train,a2,20,21"),
    ("trains-on-the-future", "has validation time", "0,train,a2,, 0,test,a1,0,9 0,val,a1,9,100"),
    (
        "overlapping-spans",
        "d/b1 from 49.5 to 50",
        "0,train,b1,0,50 0,train,b1,49.5,100 0,test,a1,,",
    ),
    ("overlapping-spans", "d/a1 from 0.0 to 100", "0,train,b1,, 0,test,a1,, 0,test,a1,,"),
    ("tested-twice", "d/a1 from 40.0 to 41.0 s", "0,train,b1,, 0,test,a1,, 1,test,a1,40,41"),
    ("same-source", "d/b1 and d/copy", "0,train,b1,, 0,test,copy,,"),
    ("same-source", "d/b1 and e/twin", "0,train,b1,, 0,test,twin,,"),
]


@pytest.fixture
def tables(tmp_path):
    """`a2` comes before `a1`, and PN00 is in two ingests of one public dataset."""
    people = {"a2": "a", "a1": "a", "b1": "b", "copy": "c"}
    sources = {"b1": "x", "copy": "x"}
    own = [Recording(s, p, 100, ((5, 8),), source=sources.get(s)) for s, p in people.items()]
    write_tables(tmp_path, "d", own)
    write_tables(tmp_path, "e", [Recording("twin", "a", 100, ((5, 8),), source="x")])
    for name in ("s1", "s2"):
        write_tables(tmp_path, name, [Recording(name, "PN00", 100, ((5, 8),))], kind="siena")
    return tmp_path


def sheet(folder, rows, header=HEADER):
    (folder / "own.csv").write_text(header + "\n".join(rows.split()))
    return folder / "own.csv"


@pytest.mark.parametrize(
    "more", [{}, {"validation": True, "background_ratio": 2, "background_roles": "train,test"}]
)
@pytest.mark.parametrize(
    "scheme", ["loso", "kfold", "fixed", "tscv", "seizure-to-seizure", "leave-one-seizure-out"]
)
def test_only_leave_one_seizure_out_fails_the_audit(tmp_path, scheme, more):
    made(write_tables(tmp_path, "d", random_recordings(5, people=8)), scheme, **more)
    Corpus(tmp_path).splits.write_csv(tmp_path / "ours.csv")
    expected = {"trains-on-the-future"} if scheme == "leave-one-seizure-out" else set()
    for split in ("s", tmp_path / "ours.csv"):
        assert set(audit(tmp_path, split)["leak"]) == expected


@pytest.mark.parametrize(("leak", "message", "rows"), LEAKS)
def test_a_planted_leak_is_named_with_exit_1(tables, cli, leak, message, rows):
    result = cli("audit", tables, sheet(tables, rows), code=1)
    [line] = result.out.splitlines()
    assert line.startswith(f"{leak}: ")
    assert message in line
    assert "has 1 leak" in result.err


@pytest.mark.parametrize(("leak", "rows"), [(leak, rows) for leak, _, rows in LEAKS[::2]])
@pytest.mark.filterwarnings("ignore:.*no seizure to train on")
def test_a_leaky_custom_split_is_marked(tables, leak, rows):
    with pytest.warns(SzcorpusWarning, match="fails the audit"):
        summary = make_split(tables, "custom", name="s", file=sheet(tables, rows))
    assert summary.caveats == ("fails the audit",)
    assert audit(tables, "s")["leak"].to_list() == [leak]


@pytest.mark.parametrize(
    ("scheme", "parameters", "message"),
    [
        ("loso", {"dataset": "d"}, "d/b1 and d/copy are the same source file"),
        ("cross", {"train": "s1", "test": "s2"}, "siena/PN00 is in test and train"),
    ],
)
def test_a_scheme_that_leaks_through_its_data_is_marked(tables, scheme, parameters, message):
    with pytest.warns(SzcorpusWarning, match=message):
        assert make_split(tables, scheme, **parameters).caveats == ("fails the audit",)


@pytest.mark.parametrize(
    ("scenario", "rows"),
    [
        ("personalized", "0,train,a2,0,50.5 0,test,a2,50.5,100 1,train,a2,, 1,test,a1,,"),
        ("subject-independent", "0,train,a1,, 0,test,b1,, 1,train,b1,, 1,test,a1,,"),
        ("cross-dataset", "0,train,a1,, 0,validation,b1,, 0,test,s1,,"),
    ],
)
def test_a_custom_split_keeps_its_spans_and_finds_its_scenario(tables, scenario, rows):
    summary = make_split(tables, "custom", name="s", file=sheet(tables, rows))
    assert (summary.scenario, summary.caveats) == (scenario, ())
    cells = [row.split(",") for row in rows.split()]
    expected = [(int(f), r, n, float(a or 0), float(b or 100)) for f, r, n, a, b in cells]
    stored = [(f, r, n.split("/")[1], a, b) for _, f, r, n, a, b in Corpus(tables).splits.rows()]
    assert sorted(stored) == sorted(expected)


def test_the_claimed_scenario_decides_what_is_a_leak(tables):
    alone = sheet(tables, "train,a2 test,a1", "role,recording\n")
    assert audit(tables, alone).is_empty()
    assert audit(tables, alone, scenario="subject-independent")["leak"].to_list() == [
        "person-on-both-sides"
    ]
    pooled = sheet(tables, "train,a2 train,b1 test,a1", "role,recording\n")
    assert audit(tables, pooled, scenario="personalized").is_empty()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,test,zz,,", 'line 2: recording_id is "zz"'),
        ("0,test,sub-a_run-0,,", "line 2: recording_id"),  # a name in two datasets
        ("0,test,a1,, 0,tune,b1,,", "line 3: role .* train, validation or test"),
        ("0.5,test,a1,,", "line 2: fold"),
        ("0,test,a1,-1,100", "line 2: start_s"),
        ("0,test,a1,NaN,9", "line 2: start_s .* both times, or neither"),
        ("0,test,a1,9,9", "line 2: stop_s"),
        ("0,test,a1,0,101", "line 2: stop_s .* end at 100 s"),
        ("0,train,a1,,", "no test span"),
    ],
)
def test_a_bad_row_is_named(tables, rows, message):
    with pytest.raises(SzcorpusError, match=message):
        audit(tables, sheet(tables, rows))


def test_a_lone_time_column_is_refused(tables):
    with pytest.raises(SzcorpusError, match="both start_s and stop_s, or neither"):
        audit(tables, sheet(tables, "test,a1,10,5", "role,recording,start,duration\n"))


def test_a_split_of_time_that_is_gone_is_refused(tables):
    make_split(tables, "cross", train="e", test="s1", name="s")
    with pytest.raises(SzcorpusError, match=r'no such file, .* no split "t"; choose from s'):
        audit(tables, "t")
    for changed in (Recording("other", "a", 100), Recording("twin", "a", 50)):
        write_tables(tables, "e", [changed])
        with pytest.raises(SzcorpusError, match="gone from e/twin; make it again"):
            audit(tables, "s")
