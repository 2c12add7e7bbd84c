"""A split that is made again keeps its people's places, against a plain loop."""

import hashlib
import random
import shutil
from collections import Counter

import pytest

import szcorpus as sz
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.write_tables import write_folder
from tests.support.tables import CREDIT, Recording, write_signals, write_tables

pytestmark = pytest.mark.filterwarnings("ignore:.* folds? ha(s|ve) ")


def recordings(people):
    """`people` has each one's seconds and number of seizures."""
    return [
        Recording(who, who, seconds, tuple((10 * n, 10 * n + 5) for n in range(seizures)))
        for who, (seconds, seizures) in people.items()
    ]


def ten(corpus, count=10):
    return write_tables(corpus, "d", recordings({f"p{n}": (600 + n, 1) for n in range(count)}))


def roles(corpus, scheme, **settings):
    sz.make_split(corpus, scheme, name="s", **settings)
    rows = sz.Corpus(corpus).splits.select("fold", "recording_id", "role").rows()
    return {(fold, name[2:]): role for fold, name, role in rows}


def folds_of(roles):
    return {who: fold for (fold, who), role in roles.items() if role == "test"}


def draw(key):
    return int(hashlib.md5(f"0:{key}".encode()).hexdigest()[:12], 16)


def plain_kfold(people, folds):
    seconds, seizures = (sum(one[n] for one in people.values()) for n in (0, 1))
    shares = {
        who: (10**6 * n // max(seizures, 1), 10**6 * length // seconds + 1)
        for who, (length, n) in people.items()
    }
    luck = {who: draw(f"d/{who}") for who in people}
    queue = sorted(people, key=lambda p: (-sum(shares[p]) * (1000 + luck[p] % 100), luck[p]))
    for who in (one for one in queue if one not in folds):
        costs = [0, 0, 0]
        for other, fold in folds.items():
            costs[fold] += sum(a * b for a, b in zip(shares[who], shares[other], strict=True))
        folds[who] = costs.index(min(costs))


def plain_roles(scheme, people, before):
    folds = {who: fold for who, fold in folds_of(before).items() if who in people}
    if scheme == "kfold":
        plain_kfold(people, folds)
    else:
        first = max((fold for fold, _ in before), default=-1) + 1
        folds |= {who: first + n for n, who in enumerate(sorted(people.keys() - folds.keys()))}
    now = {}
    for fold in set(folds.values()):
        own = {who: before.get((fold, who)) for who in people if folds[who] != fold}
        wanted = min(max(int(0.3 * len(own) + 0.5), 1), len(own) - 1)
        for who in sorted(own, key=lambda who: draw(f"{fold}:d/{who}")):
            is_short = list(own.values()).count("validation") < wanted
            own[who] = own[who] or ("validation" if is_short else "train")
        now |= {(fold, who): own.get(who, "test") for who in people}
    return now


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scheme", ["kfold", "loso"])
def test_people_and_seizures_come_and_go_and_nobody_moves(tmp_path, scheme, seed):
    rng = random.Random(seed)
    names = [f"p{n}" for n in rng.sample(range(100), 40)]
    people, before = {}, {}
    settings = {"validation_share": 0.3} | ({"folds": 3} if scheme == "kfold" else {})
    for step in range(5):
        for who in rng.sample(sorted(people), rng.randint(0, 2) if step else 0):
            del people[who]
        people = {who: (seconds, rng.randint(0, 4)) for who, (seconds, _) in people.items()}
        for _ in range(rng.randint(0, 3) if step else 10):
            people[names.pop()] = rng.randint(100, 9000), rng.randint(0, 4)
        write_tables(tmp_path, "d", recordings(people))
        expected = plain_roles(scheme, people, before)
        before = roles(tmp_path, scheme, **settings)
        assert before == expected


def test_reshuffle_gives_a_first_split_and_names_the_former_test_people(tmp_path):
    before = folds_of(roles(ten(tmp_path / "a", 7), "kfold"))
    first = folds_of(roles(ten(tmp_path / "b"), "kfold"))
    moved = sum(first[who] != fold for who, fold in before.items())
    with pytest.warns(sz.SzcorpusWarning, match=f"s: {moved} former test people"):
        assert folds_of(roles(ten(tmp_path / "a"), "kfold", reshuffle=True)) == first


def test_the_lists_of_fixed_win_with_a_warning(tmp_path):
    roles(ten(tmp_path), "fixed", test=["p1"])
    roles(tmp_path, "fixed", test=["p1", "p2"])
    with pytest.warns(sz.SzcorpusWarning, match=r"1 former test person .*\(d/p1\)"):
        assert folds_of(roles(tmp_path, "fixed", test=["p2"])) == {"p2": 0}


@pytest.mark.parametrize("scheme", ["kfold", "loso"])
def test_thinning_and_validation_keep_the_test_folds(tmp_path, scheme):
    people = {f"p{n}": (600 + n, n % 2) for n in range(10)}
    before = folds_of(roles(write_tables(tmp_path, "d", recordings(people)), scheme))
    write_tables(tmp_path, "d", recordings(people | {"a": (9000, 9)}))
    roles(tmp_path, scheme, background_ratio=1, background_roles=["train", "test"])
    assert before.items() < folds_of(roles(tmp_path, scheme, validation=True)).items()


def test_a_fold_whose_people_are_gone_leaves_a_gap(tmp_path):
    people = {f"p{n}": (600, 1) for n in range(4)}
    before = folds_of(roles(write_tables(tmp_path, "d", recordings(people)), "kfold", folds=4))
    staying = {who: fold for who, fold in before.items() if fold != 1}
    write_signals(tmp_path, "d", recordings(dict.fromkeys(staying, (20, 1))))
    assert folds_of(roles(tmp_path, "kfold", folds=4)) == staying
    with pytest.raises(sz.SzcorpusError, match="no fold 1; it has 0, 2 to 3"):
        sz.export(tmp_path, tmp_path.with_name("unused"), split="s", fold=1)


def test_a_split_without_a_record_of_places_is_kept_by_its_spans(tmp_path):
    before = roles(ten(tmp_path, 7), "kfold", validation=True)
    catalog = Catalog(tmp_path)
    manifest = catalog.manifest("splits", "s")
    fields = ("scheme", "scenario", "parameters", "montage", "caveats", "left_out", "inputs")
    spans = {schema.SPLITS: read_table(catalog, schema.SPLITS, ["s"]).to_arrow()}
    write_folder(tmp_path / "splits/s", "s", spans, **{key: manifest[key] for key in fields})
    assert before.items() < roles(ten(tmp_path), "kfold", validation=True).items()


def with_sites(corpus, sites):
    write_tables(corpus, "d", recordings(dict.fromkeys(sites, (600, 1))))
    catalog = Catalog(corpus)
    tables = {t: read_table(catalog, t, ["d"]).to_arrow() for t in schema.tables_of("datasets")}
    rows = [("d", who, "site", site) for who, site in sites.items() if site]
    tables[schema.ATTRIBUTES] = dict(
        zip(schema.ATTRIBUTES.names, zip(*rows, strict=True), strict=True)
    )
    details = {"kind": "edf", "synthetic": True, "parameters": {}, "credit": CREDIT}
    write_folder(corpus / "datasets/d", "d", tables, **details)
    return corpus


def test_stratify_balances_tests_and_validation(tmp_path):
    sites = {f"p{n}": site for n, site in enumerate(["x"] * 12 + ["y"] * 6 + [None] * 6)}
    with pytest.warns(sz.SzcorpusWarning, match="6 people have no site"):
        made = roles(
            with_sites(tmp_path, sites), "kfold", folds=3, validation_share=0.25, stratify="site"
        )
    for role, each in {"test": 2, "validation": 1}.items():
        counts = Counter((f, sites[who]) for (f, who), one in made.items() if one == role)
        assert counts == {
            (f, s): each * (2 if s == "x" else 1) for f in range(3) for s in sites.values()
        }


def test_stratify_places_only_newcomers_and_says_so_once(tmp_path):
    sites = {f"p{n}": "x" for n in range(5)}
    before = roles(with_sites(tmp_path, sites), "kfold", folds=2)
    with_sites(tmp_path, sites | {"q": "y", "r": "y"})
    with pytest.warns(sz.SzcorpusWarning, match="only newcomers"):
        after = roles(tmp_path, "kfold", folds=2, stratify="site")
    assert before.items() < after.items()
    assert folds_of(after)["q"] != folds_of(after)["r"]
    assert roles(tmp_path, "kfold", folds=2, stratify="site") == after
    with pytest.raises(sz.SzcorpusError, match="choose from sex, site"):
        roles(tmp_path, "kfold", stratify="ward")


@pytest.fixture
def exportable(tmp_path):
    corpus = write_signals(tmp_path / "c", "d", recordings({f"p{n}": (20, 1) for n in range(3)}))
    sz.make_split(corpus, "loso", name="s")
    for _ in range(2):
        sz.export(corpus, tmp_path / "a", split="s", fold=0, jobs=1)
    return corpus


def test_an_export_warns_of_what_one_in_another_folder_hid(exportable, tmp_path):
    with pytest.raises(sz.SzcorpusWarning, match=r"earlier export hid, of 1 person \(d/p0\)"):
        sz.export(exportable, tmp_path / "b", split="s", fold=1, jobs=1)
    assert not (tmp_path / "b").exists()
    with pytest.warns(sz.SzcorpusWarning, match="earlier export hid"):
        sz.export(exportable, tmp_path / "b", split="s", fold=1, jobs=1)
    sz.export(exportable, tmp_path / "b", split="s", fold=1, jobs=1)
    for path in (exportable / ".exports").rglob("*.json"):
        assert "p0" not in path.read_text()


def test_without_the_corpus_s_record_the_folder_s_own_warns(exportable, tmp_path):
    shutil.rmtree(exportable / ".exports")
    (exportable / ".exports").touch()  # so that it cannot be written
    with pytest.warns(sz.SzcorpusWarning, match=r"\(d/p0\)"):
        sz.export(exportable, tmp_path / "a", split="s", fold=1, jobs=1)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_a_split_with_a_gap_is_trained_on_tuned_and_scored(tmp_path):
    people = dict.fromkeys("abcde", (40, 2))
    write_tables(tmp_path, "d", recordings(people))
    roles(tmp_path, "loso", validation=True)
    del people["a"], people["c"]
    write_signals(tmp_path, "d", recordings(people), rate=256)
    assert folds_of(roles(tmp_path, "loso", validation=True)) == {"b": 1, "d": 3, "e": 4}
    run = sz.run_baseline(tmp_path, "line-length", split="s")
    sz.tune(tmp_path, run, candidates={"threshold": [0.3, 0.6]})
    assert sz.leaderboard(tmp_path, methods="event")["answered"].to_list() == [3, 3]
    assert sz.audit(tmp_path, "s").is_empty()


def test_a_person_who_is_renamed_keeps_their_fold(tmp_path):
    rows = recordings(dict.fromkeys("abc", (600, 1)))
    before = roles(write_tables(tmp_path, "d", rows), "loso")
    rows[0] = rows[0]._replace(subject="z")
    assert roles(write_tables(tmp_path, "d", rows), "loso") == before
