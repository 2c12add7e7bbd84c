"""What is recorded about a run that a user adds, and the events that its settings give."""

import copy
from dataclasses import replace

from szcorpus._errors import UsageError, first_few, warn
from szcorpus._store.learned_labels import FITTING, learned_labels
from szcorpus._store.roles import training_datasets
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._runs.outputs import DatasetOutput
from szcorpus.queries._runs.parameters import Stated
from szcorpus.queries._runs.store import RunDescription, training_of
from szcorpus.queries._scoring.stored import DatasetLabels


def described(
    about: RunDescription,
    labels: DatasetLabels,
    output: DatasetOutput,
    stated: Stated,
    threshold: float | None,
) -> RunDescription:
    """Complete the description with the parameters, history and training of one dataset's run."""
    catalog = labels.catalog
    shown = output.hypothesis.shown
    parameters = dict(stated.parameters)
    if output.probabilities.traces or not output.has_events:
        parameters |= stated.event_settings(threshold)._asdict()
    if output.has_events and about.causal:
        raise UsageError(
            f"{shown}: --causal is for probabilities, as a table of windows or as arrays; events "
            "are scored at the times that they have"
        )
    unused = [key for key in stated.events if key != "threshold" or threshold is None]
    if output.has_events and unused:
        warn(f"{shown}: it has events already, so {first_few(unused)} is recorded and not applied")
    parameters |= stated.preprocessing(catalog, labels.dataset, about.causal, output.problems)

    history = copy.deepcopy(about.history)
    if output.is_fitted and about.split:
        kind = parameters.get("labels")
        kind = kind if isinstance(kind, str) else None
        history.is_fitted = True
        history.fitted_on = training_datasets(catalog, about.split)
        history.fitted_labels = learned_labels(catalog, about.split, FITTING, kind)
    training = training_of(labels, about.card, output.problems, about.split, output.is_fitted)
    history.add_problems(output.problems)
    history.duration_tolerance = output.hypothesis.tolerance
    history.is_nested = output.hypothesis.is_nested
    return replace(about, history=history, trained_on_test=training, parameters=parameters)


def with_events(
    output: DatasetOutput, labels: DatasetLabels, about: RunDescription
) -> PairedHypothesis:
    """Return the hypothesis. If it has only probabilities, the run's settings give its events."""
    hypothesis = output.hypothesis
    if not output.has_events:
        folds = output.probabilities.tested(labels.tests(about.split), about.parameters)
        derived = labels.hypothesis_from(hypothesis.shown, folds, labels.side.names)
        hypothesis.detections = derived.detections
    return hypothesis
