"""A detector's output in any form, divided among the datasets that it was tested on."""

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._problems import Problem, Problems
from szcorpus._store.catalog import Catalog
from szcorpus._store.roles import datasets_in
from szcorpus.queries._events.comparison import PairedHypothesis, Reference, check_rate
from szcorpus.queries._events.hypothesis import RunOutput, read_run_output
from szcorpus.queries._scoring.stored import DatasetLabels, joint_side
from szcorpus.queries._traces.probabilities import Probabilities

if TYPE_CHECKING:
    from szcorpus.queries._events.fold_table import FoldTable


class Tested(NamedTuple):
    labels: DatasetLabels
    reference: Reference


class DatasetOutput(NamedTuple):
    """What a detector gave for one dataset."""

    hypothesis: PairedHypothesis
    probabilities: Probabilities
    problems: Problems
    has_events: bool = False
    """If it is false, the events are still to be made from the probabilities."""
    is_fitted: bool = False
    """Whether each fold had a model of its own."""


def tested_datasets(catalog: Catalog, dataset: str | None, split: str | None) -> list[str]:
    if dataset is not None:
        return [dataset]
    if split is not None:
        catalog.manifest("splits", split)
        if tested := datasets_in(catalog, split, "test"):
            return tested
        raise SzcorpusError(f"{split} has no test spans")
    if len(datasets := catalog.names("datasets")) != 1:
        raise UsageError(
            f"{catalog.files.location}: say what the detector was tested on, with --split or "
            f"--dataset; the datasets are {first_few(datasets) or 'none'}"
        )
    return list(datasets)


def read_outputs(
    source: Any,
    tested: Sequence[Tested],
    split: str | None,
    options: ReadOptions,
    tolerance: float,
    strict: bool,
) -> list[DatasetOutput]:
    """Return the output for each of the tested datasets."""
    problems = Problems(strict)
    reference = tested[0].reference if len(tested) == 1 else _joint_reference(tested)
    reading = (source, reference, options, tolerance, problems)
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112
        return _by_dataset(read_run_output(*reading), tested, options, problems)
    # These import polars, which a folder of files does not need.
    from szcorpus.queries._events.fold_table import FoldTableError, open_fold_table
    from szcorpus.queries._events.many_windows import read_many_windows

    if (table := open_fold_table(source, options.type_column)) is not None:
        try:
            if outputs := _by_fold(table, tested, split, options, strict):
                return outputs
        except FoldTableError as error:
            # One such column may be the user's own, beside a single answer for each window.
            if {"fold", "role"} <= set(table.columns) or table.has_repeats():
                raise
            caveat = "its rows do not agree with the folds and roles of its split"
            outcome = "read as one model's output, without that column"
            problems.add(Problem("other-folds", str(error), outcome, caveat))
    output = read_many_windows(*reading) or read_run_output(*reading)
    return _by_dataset(output, tested, options, problems)


def _by_dataset(
    output: RunOutput, tested: Sequence[Tested], options: ReadOptions, problems: Problems
) -> list[DatasetOutput]:
    outputs = []
    first = 0
    for labels, _ in tested:
        traces = [trace for trace in output.traces if trace.recording_id in labels.places]
        hypothesis = output.hypothesis
        if len(tested) > 1:
            hypothesis = _part_of(hypothesis, first, labels)
        probabilities = Probabilities(traces, causal=options.causal)
        outputs.append(
            DatasetOutput(hypothesis, probabilities, copy.deepcopy(problems), output.has_events)
        )
        first += len(labels.places)
    return outputs


def _by_fold(
    table: "FoldTable",
    tested: Sequence[Tested],
    split: str | None,
    options: ReadOptions,
    strict: bool,
) -> list[DatasetOutput] | None:
    """Return the output of a model for each fold, or None if the table does not show that."""
    from szcorpus.queries._runs.fold_rows import place_rows
    from szcorpus.queries._runs.fold_traces import FoldTraces

    has_fold, has_role = (name in table.columns for name in ("fold", "role"))
    is_all_test = table.is_all_test()
    if split is None:
        if not is_all_test and table.has_repeats():
            raise UsageError(f"{table.shown}: its folds and roles need a --split")
        return None
    if is_all_test and not (has_fold and table.has_windows()):
        return None
    are_logits = options.threshold is not None and is_all_test and table.has_logits()
    if are_logits and not table.has_repeats():
        return None  # the threshold gives events
    check_rate(options.rate)
    rows = place_rows(tested[0].labels.catalog, split, table)
    if not has_role and (rows.spans[list(rows.windows)]["role"] == "test").all():
        return None

    traces = FoldTraces(table.shown, rows, options.causal)
    outputs = []
    for labels, _ in tested:
        problems = Problems(strict)
        probabilities = traces.probabilities(labels.dataset, problems)
        answered = {trace.recording_id for trace in probabilities.traces}
        hypothesis = labels.hypothesis_from(table.shown, [], answered)
        outputs.append(DatasetOutput(hypothesis, probabilities, problems, is_fitted=True))
    return outputs


def _joint_reference(tested: Sequence[Tested]) -> Reference:
    """Return the recordings and spans of several datasets as one, to match each name once."""
    parts = []
    first = 0
    for labels, reference in tested:
        spans = reference.spans or {}
        parts.append(spans | {"recording": spans["recording"] + first})
        first += len(labels.places)
    spans = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    durations = np.concatenate([labels.content.durations for labels, _ in tested])
    content = AnnotationContent(EventArrays.from_rows(), durations)
    return Reference(joint_side([labels for labels, _ in tested]), content, spans, has_split=True)


def _part_of(joint: PairedHypothesis, first: int, labels: DatasetLabels) -> PairedHypothesis:
    """Return one dataset's share of a hypothesis. Its recordings start at the index `first`."""
    part = slice(first, first + len(labels.places))
    indexes = np.full(len(joint.answered), -1)
    indexes[part] = np.arange(len(labels.places))
    return replace(
        joint,
        answered=joint.answered[part],
        durations=joint.durations[part],
        detections=joint.detections.moved(indexes),
        negatives=None,
        place=lambda index: joint.place(first + int(index)),
    )
