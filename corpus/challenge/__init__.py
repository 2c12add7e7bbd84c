"""The names that earlier releases offered here. They are all in `szcorpus` itself now."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus import (
        detect as detect,
        init as init,
        plot as plot,
        run_baseline as run_baseline,
        run_submission as run_submission,
        sweep as sweep,
        to_events as to_events,
        train as train,
        tune as tune,
    )
else:
    __getattr__, __dir__ = on_first_use(globals())
