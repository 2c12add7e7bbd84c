"""Baselines and the loop that runs any model, kept models, the runner, workspaces and plots."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.challenge._kept.detect import detect
    from szcorpus.challenge._kept.train import train
    from szcorpus.challenge._models.run_baseline import run_baseline
    from szcorpus.challenge._models.sweep import sweep
    from szcorpus.challenge._models.tune import tune
    from szcorpus.challenge._pipeline.workspace import init
    from szcorpus.challenge._plot import plot
    from szcorpus.challenge._runner import run_submission
    from szcorpus.queries._traces.events import to_events
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        detect="_kept.detect",
        init="_pipeline.workspace",
        plot="_plot",
        run_baseline="_models.run_baseline",
        run_submission="_runner",
        sweep="_models.sweep",
        to_events="..queries._traces.events",
        train="_kept.train",
        tune="_models.tune",
    )

__all__ = [
    "detect",
    "init",
    "plot",
    "run_baseline",
    "run_submission",
    "sweep",
    "to_events",
    "train",
    "tune",
]
