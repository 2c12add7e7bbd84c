"""Train, test, keep and apply models. The built-in ones are in `baselines`."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.models import baselines as baselines
else:
    __getattr__, __dir__ = on_first_use(globals())
