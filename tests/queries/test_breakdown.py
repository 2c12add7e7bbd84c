"""`leaderboard --by`, against a plain loop over the people."""

import csv
import io
import json
import shutil
from statistics import mean

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._signals.layout import SIGNALS
from szcorpus.queries._leaderboard.uncertainty import f1_interval
from tests.support.painting import write_corrections
from tests.support.tables import Recording, write_tables

SEIZURES = ((300, 340), (900, 940), (1500, 1540))
FALSE = ((2100, 2110), (2500, 2510), (2900, 2910))
ODD = "=it's <b>|_"
SITES = ["10"] * 9 + ["9"] * 3 + [ODD] + [None] * 2
SEXES = ["f", "m", None] * 5
COUNTS = dict(
    zip(["each", "pooled"], np.random.default_rng(0).integers(4, size=(2, 15, 2)), strict=True)
)
"""For each run and person, the true and the false detections."""


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Another dataset has people of the same names, at another site."""
    home = tmp_path_factory.mktemp("breakdown")
    path = home / "corpus"
    for name, sites in (("ward", SITES), ("other", ["far"] * 15)):
        own = [Recording(f"r{n}", f"p{n}", 3600, SEIZURES) for n in range(15)]
        (write_tables(path, name, own) / "datasets" / name / SIGNALS).mkdir()
        rows = (f"p{n},{sites[n] or ''},{SEXES[n] or ''}\n" for n in range(15))
        (home / "people.csv").write_text("ID,Site,Sex\n" + "".join(rows))
        sz.amend(path, dataset=name, metadata=home / "people.csv")
    for name, counts in COUNTS.items():
        found = {f"ward/r{n}": [*SEIZURES[:tp], *FALSE[:fp]] for n, (tp, fp) in enumerate(counts)}
        options = {"methods": "event", "pooled": name == "pooled"}
        sz.add_run(path, found, algorithm=name, dataset="ward", **options)
    return path


def f1(counts, pooled):
    tp, fp = counts[..., 0], counts[..., 1]
    if pooled:
        return 2 * tp.sum(-1) / (tp + fp + 3).sum(-1)
    return (2 * tp / (tp + fp + 3)).mean(-1)


@pytest.mark.parametrize(
    ("by", "values", "order"), [("site", SITES, ["9", "10", ODD, None]), ("Sex", SEXES, SEXES[:3])]
)
def test_each_group_has_the_figures_of_a_plain_loop(ward, by, values, order):
    table = sz.leaderboard(ward, by=by)
    assert table["value"].to_list() == order * 2
    for row in table.to_dicts():
        pooled = row["algorithm"] == "pooled"
        own = COUNTS[row["algorithm"]][[value == row["value"] for value in values]]
        assert (row["subjects"], row["tp"], row["fp"]) == (len(own), *own.sum(0))
        assert row["sensitivity"] == pytest.approx(mean(tp / 3 for tp, _ in own))
        assert row["fp_per_day"] == pytest.approx(24 * own[:, 1].mean())
        assert row["f1"] == pytest.approx(f1(own, pooled))
        if len(own) == 1:
            assert (row["f1_low"], row["f1_high"]) == (None, None)
            continue
        events = own.sum(1) + 3.0
        shares = (2 * own[:, 0], events) if pooled else (2 * own[:, 0] / events, np.ones(len(own)))
        assert (row["f1_low"], row["f1_high"]) == pytest.approx(f1_interval(*shares))


def test_every_format_has_the_groups_and_keeps_their_names_as_text(cli, ward):
    def printed(form):
        return cli("leaderboard", ward, "--by", "site", "--format", form).out

    assert [row["value"] for row in json.loads(printed("json"))][:4] == ["9", "10", ODD, None]
    assert list(csv.DictReader(io.StringIO(printed("csv"))))[2]["value"] == f"'{ODD}"
    assert "(no value)" in printed("table")
    assert r"&lt;b&gt;\|\_" in printed("markdown")
    assert r"\textless{}b\textgreater{}\textbar{}\_" in printed("latex")


def test_a_stale_run_is_marked_and_has_no_interval(cli, ward, tmp_path):
    path = shutil.copytree(ward, tmp_path / "corpus")
    fix = write_corrections(tmp_path / "fix.csv", [("ward/r0", "seizure", 5, 5)])
    sz.amend(path, dataset="ward", corrections=fix)
    with pytest.warns(sz.SzcorpusWarning, match="out of date"):
        table = sz.leaderboard(path, by="sex")
    assert set(table["stale", "f1_low"].rows()) == {(True, None)}
    assert "has changed since it was scored" in cli("leaderboard", path, "--by", "sex").out


def test_one_group_of_everyone_is_the_leaderboard_with_its_caveats(ward, tmp_path):
    path = shutil.copytree(ward, tmp_path / "corpus")
    found = {f"other/r{n}": [*SEIZURES[: n % 4], *FALSE[: n % 3]] for n in range(15)}
    card = {"datasets": ["other"]}
    sz.add_run(path, found, algorithm="a", dataset="other", methods="all", card=card)
    parts = sz.leaderboard(path, dataset="other", by="site").drop("attribute", "value")
    assert parts["trained_on_dataset"].all()
    assert parts.rows() == sz.leaderboard(path, dataset="other")[parts.columns].rows()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["sight"], "choose from sex, Site"),
        (["site", "--against", "x"], "takes no --against"),
        (["site", "--figure", "precision"], "takes no --site or --figure"),
    ],
)
def test_a_wrong_request_is_refused(cli, ward, flags, message):
    assert message in " ".join(cli("leaderboard", ward, "--by", *flags, code=2).err.split())
