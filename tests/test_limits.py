"""Each parameter that sets a cost has a stated limit, and a value beyond it is refused at once."""

import inspect
import math
import re

import numpy as np
import pytest

import szcorpus as sz
from docs import generate
from szcorpus._parameters import Number, parameters_of
from szcorpus._system import memory
from szcorpus.cli._app import COMMANDS
from szcorpus.models._fitting import suitability
from szcorpus.models._fitting.model import Model, _find
from szcorpus.models._options import BASELINE_LIMITS, BASELINES
from szcorpus.models.baselines.forest import Forest
from szcorpus.queries._runs.tuning import Search
from szcorpus.queries._splits import checks

FREE = {
    *("seed", "fold", "first_run", "min_channels", "channels", "threshold", "start", "scale"),
    *("merge_gap", "max_duration", "tolerance_before", "tolerance_after", "atwv_tolerance"),
    "duration_tolerance",
    "RunOptions.rate",  # it must agree with the length of the arrays
}
"""A larger value of these costs nothing."""
FREE_IN_BASELINES = {
    *("seed", "ratio", "learning_rate", "seizure_share", "tree_share"),
    *("background_ratio", "most_windows"),  # at most all windows
    *("low_hz", "high_hz"),  # they are limited together
}


def test_each_declared_number_has_an_upper_limit_or_costs_nothing():
    functions = [*COMMANDS.values(), *(value for _, _, value in generate.public())]
    for group in {group for one in functions for group in getattr(one, "groups", ())}:
        for name, declared in parameters_of(group).items():
            if isinstance(declared.kind, Number) and declared.kind.most == math.inf:
                assert {name, f"{group.__name__}.{name}"} & FREE, (group, name)


@pytest.mark.parametrize("name", BASELINES)
def test_each_number_of_a_baseline_has_a_limit_or_costs_nothing(name):
    for package in BASELINES[name].distributions[:2]:
        pytest.importorskip(package)
    for argument in inspect.signature(_find(name)).parameters.values():
        if type(argument.default) in (int, float) and argument.name not in FREE_IN_BASELINES:
            BASELINE_LIMITS[argument.name].checked(argument.name, argument.default)


def test_the_help_states_the_limits(cli):
    assert "trees from 1 to 20,000" in " ".join(cli("baseline", "--help").out.split())
    assert "[up to 2,500 values]" in " ".join(cli("sweep", "--help").out.split())


def listed(count):
    return ",".join(str(number + 1) for number in range(count))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "train {} forest out --datasets siena --set trees=100000000",
            "trees is 100000000, .* to 20,000",
        ),
        ("train {} forest out --datasets siena --set step=0.004", "step is 0.004, .* from 0.02 "),
        (
            "train {} forest out --datasets siena --set length=1000000",
            "length is 1000000, .* to 1,200",
        ),
        (
            "train {} forest out --datasets siena --set length=1000 --set step=0.1",
            "length is 1000, .* 2,400 times",
        ),
        (
            "train {} forest out --datasets siena --set low_hz=0.000001",
            "low_hz is 1e-06, .* 0.01 or more",
        ),
        (
            "train {} forest out --datasets siena --set high_hz=1.00001",
            "high_hz is 1.00001, .* 0.01 above",
        ),
        (f"train {{}} {Forest.__module__}:Forest out --datasets siena --set step=0", "step is 0"),
        ("detect line-length a.edf --set background_s=100000000", "background_s is .* 86,400"),
        ("preprocess {} a --rate 100000", "rate is 100000, expected up to 8192"),
        ("preprocess {} a --rate 100000 --causal", "rate is 100000, expected up to 8192"),
        ("preprocess {} a --band 1,127.9999999", "high edge is 127.9999999, .* 0.000403 below"),
        (f"preprocess {{}} a --notch {listed(201)}", "notch has 201 values, .* 200"),
        ("preprocess {} a --jobs 100000", "jobs is 100000, .* to 1,024"),
        (f"sweep {{}} a --thresholds {listed(9999)}", "thresholds has 9,999 values, .* 2,500"),
        (f"baseline {{}} forest --split a --seeds {listed(201)}", "seeds has 201 values, .* 200"),
        ("study {} out --dataset siena --retrain-hours 1,1e-9", "retrain_hours is 1e-09"),
        ("leaderboard {} --site out --plots 1000000", "plots is 1000000, .* to 10,000"),
    ],
    ids=lambda value: value[:60],
)
def test_a_command_refuses_before_it_writes(cli, corpus, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.edf").touch()
    before = {path for path in tmp_path.rglob("*") if path.is_file()}
    error = cli(*(word.format(corpus) for word in words.split()), code=2).err
    assert re.search(message, error), error
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_function_refuses_before_it_opens_the_corpus():
    with pytest.raises(sz.UsageError, match="jobs is 5000"):
        sz.export("none", "out", jobs=np.int64(5000))
    with pytest.raises(sz.UsageError, match="thresholds has 9,999 values"):
        sz.sweep("none", "run", thresholds=np.linspace(0, 1, 9999))


@pytest.mark.parametrize(
    "settings",
    [
        {"trees": 20_000, "step": 0.02, "length": 48},
        {"length": 1200, "low_hz": 0},
        {"low_hz": 0.02, "high_hz": 0.03, "most_windows": 10**12},
    ],
)
def test_values_at_the_limits_are_taken(tmp_path, settings):
    assert Model("forest", settings, 0, tmp_path).settings.items() >= settings.items()


def test_a_users_model_may_mean_something_else_by_a_name(tmp_path):
    class Mine:
        def __init__(self, width=3, depth=0): ...
        def predict(self, windows): ...

    assert Model(Mine, {"width": 10**6}, 0, tmp_path).settings["width"] == 10**6


def test_a_small_step_is_refused_only_on_much_eeg(corpus, monkeypatch):
    sz.make_split(corpus, "loso", dataset="siena")
    monkeypatch.setattr(suitability, "MOST_WINDOWS", 10_000)
    with pytest.raises(sz.UsageError, match=r"step is 0\.1, which makes 16,200 windows"):
        sz.run_baseline(corpus, "forest", split="siena-loso", parameters={"step": 0.1})
    monkeypatch.setattr(checks, "MOST_TSCV_FOLDS", 100)
    steps = {"dataset": "siena", "min_hours": 0, "min_seizures": 1, "initial_hours": 0.05}
    sz.make_split(corpus, "tscv", step_hours=0.01, **steps)
    with pytest.raises(sz.UsageError, match=r"step_hours is 0\.001, which makes up to 300 folds"):
        sz.make_split(corpus, "tscv", step_hours=0.001, **steps)


def test_tiny_parts_are_refused_if_each_would_meet_thousands(sample_corpus):
    names = sz.Corpus(sample_corpus).recordings.filter(dataset="siena")["recording_id"]
    always_on = {name: [(0, 170)] for name in names}
    sz.score(sample_corpus, always_on, dataset="siena", max_duration=1)
    with pytest.raises(sz.UsageError, match=r"max_duration of 0\.001 s .* more pairs"):
        sz.score(sample_corpus, always_on, dataset="siena", max_duration=0.001, grid="none")


def test_a_training_table_is_refused_if_it_exceeds_all_memory(corpus, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "total_memory", lambda: 1e5)
    with pytest.raises(sz.UsageError, match=r"training windows needs .* lower most_windows"):
        sz.train(corpus, "forest", tmp_path / "kept", datasets=["siena"])


def test_many_candidates_are_refused_only_with_many_folds():
    Search.of(None, None).check_folds(100_000)
    search = Search.of({"threshold": np.linspace(0, 1, 1000)}, None)
    search.check_folds(24)
    with pytest.raises(sz.UsageError, match="75,000 settings for each of 800 folds"):
        search.check_folds(800)


def test_a_batch_or_buffer_is_refused_only_if_it_exceeds_all_memory(sample_corpus, monkeypatch):
    windows = sz.Windows(sample_corpus, "siena")
    sz.Stream(windows, batch_size=10**12, buffer_mb=10**8)  # the windows are few
    monkeypatch.setattr(memory, "total_memory", lambda: 10e6)
    sz.Stream(windows, batch_size=64, buffer_mb=8)
    with pytest.raises(sz.UsageError, match=r"batch_size is 256, .* needs 20 MB"):
        sz.Loader(windows)
    with pytest.raises(sz.UsageError, match="buffer_mb is 256"):
        sz.Stream(windows, batch_size=64)
    with pytest.raises(sz.UsageError, match="workers is 100000"):
        sz.Loader(windows, workers=100_000)


@pytest.mark.parametrize("key", ["trees", "low_hz", "tree_share", "most_windows", "threshold"])
def test_null_for_a_number_that_a_baseline_needs_is_refused_by_name(key, tmp_path):
    with pytest.raises(sz.UsageError, match=key):
        Model("forest", {key: None}, 0, tmp_path)


def test_null_stays_allowed_where_it_has_a_meaning(tmp_path):
    model = Model("forest", {"background_ratio": None, "step": None}, 0, tmp_path)
    assert model.options["step"] == 1


def test_numbers_of_numpy_give_the_same_baseline_as_those_of_python(tmp_path):
    given = Model("forest", {"trees": np.int64(7), "threshold": np.float32(0.3)}, 0, tmp_path)
    assert given.key == Model("forest", {"trees": 7, "threshold": 0.3}, 0, tmp_path).key
