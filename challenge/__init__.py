"""Baselines and the loop that runs any model, the challenge runner, and plots."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.challenge._models.events import to_events
    from szcorpus.challenge._models.run_baseline import run_baseline
    from szcorpus.challenge._models.sweep import sweep
    from szcorpus.challenge._plot import plot
    from szcorpus.challenge._runner import run_submission
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        plot="_plot",
        run_baseline="_models.run_baseline",
        run_submission="_runner",
        sweep="_models.sweep",
        to_events="_models.events",
    )

__all__ = ["plot", "run_baseline", "run_submission", "sweep", "to_events"]
