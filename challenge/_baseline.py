"""Running a baseline over a split, and storing the run."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from szcorpus._annotations.events import Types
from szcorpus._annotations.memory import memory_side
from szcorpus._corpus import CorpusLike, as_corpus, catalog_of
from szcorpus._errors import choice
from szcorpus._progress import Progress, no_progress
from szcorpus.challenge._events import to_events
from szcorpus.challenge._line_length import line_lengths, probabilities
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.queries._runs import claim_run, read_answers, score_run, store_run
from szcorpus.queries._stored import Labels


def run_baseline(
    corpus: CorpusLike,
    model: str,
    *,
    split: str,
    dataset: str | None = None,
    name: str | None = None,
    replace: bool = False,
    parameters: Mapping[str, Any] | None = None,
    methods: str | Iterable[str] | None = SZCORE,
    progress: Progress = no_progress,
    **rules: Any,
) -> str:
    """Run `model` on the test spans of `split`, then store and score it. Returns the run's name."""
    choice("model", model, ["line-length"])
    opened, catalog, checked = as_corpus(corpus), catalog_of(corpus), Rules().changed(rules)
    dataset = dataset or next(iter(catalog.manifest("splits", split)["inputs"])).partition("/")[2]
    labels = Labels(catalog, dataset)
    name = claim_run(catalog, name, model, dataset, split, replace)
    found = {}
    for row in labels.recordings.to_dicts():
        lengths = line_lengths(opened.read(row["recording_id"], montage="bipolar"), row["rate_hz"])
        found[row["recording_id"]] = to_events(
            probabilities(np.asarray(lengths)), smoothing=5, merge_gap=10, min_length=8
        )
    store_run(
        labels,
        name,
        read_answers(labels, memory_side(found, model, None), Types(), True, None),
        model,
        split,
    )
    if methods is not None:
        score_run(catalog, name, method_names(methods), checked, False)
    return name
