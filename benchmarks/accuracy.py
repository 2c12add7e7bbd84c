"""Each baseline's sample F1 on real EEG of unseen people, and with shuffled labels."""

import warnings
from collections.abc import Iterator

from benchmarks.inputs import real_excerpts
from benchmarks.measure import Row, scratch
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest
from szcorpus.queries import leaderboard, make_split
from tests.support.shuffling import shuffled_labels

TRAINED = {"forest": {}, "azc-forest": {}, "xgboost": {}, "transformer": {"samples": 4000}}
UNTRAINED = ("line-length", "gotman")


def rows() -> Iterator[Row]:
    with scratch() as corpus, warnings.catch_warnings(action="ignore"):
        ingest("edf", real_excerpts(), corpus)
        make_split(corpus, "loso", name="s")
        for model in UNTRAINED:
            run_baseline(corpus, model, split="s", name=model)
        for model, parameters in TRAINED.items():
            run_baseline(corpus, model, split="s", name=model, parameters=parameters)
            with shuffled_labels():
                run_baseline(corpus, model, split="s", name=f"{model}-0", parameters=parameters)
        board = leaderboard(corpus, methods="sample")

    f1 = dict(board.select("run", "f1").rows())
    always_on = board["always_on_f1"][0]
    for model in TRAINED:
        shown = f"{f1[model]:.2f}; with shuffled labels {f1[f'{model}-0']:.2f}"
        is_met = f1[model] > always_on >= f1[f"{model}-0"]
        against = f"always on: {always_on:.2f}"
        yield Row(f"Sample F1 of `{model}`", shown, against, "", "above it; not above", is_met)
    for model in UNTRAINED:
        yield Row(f"Sample F1 of `{model}`", f"{f1[model]:.2f}", f"always on: {always_on:.2f}")
