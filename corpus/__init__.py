"""The public seizure EEG datasets as one versioned corpus, with SzCORE scoring.

Example:
    import szcorpus as sz

    corpus = sz.Corpus("data/corpus")
    corpus.leaderboard
    sz.score([(200, 240)], [(205, 230)], duration=900).totals
"""

from szcorpus._system import first_import as _first_import  # noqa: F401

# isort: split
from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use
from szcorpus._version import __version__ as __version__

if TYPE_CHECKING:
    from szcorpus import ingest as ingest, loaders as loaders, models as models, queries as queries
    from szcorpus._amend.amend import amend as amend
    from szcorpus._corpus import Corpus as Corpus
    from szcorpus._diff import diff as diff
    from szcorpus._errors import (
        SzcorpusError as SzcorpusError,
        SzcorpusWarning as SzcorpusWarning,
        UsageError as UsageError,
    )
    from szcorpus._export import export as export
    from szcorpus._verify import verify as verify
    from szcorpus.ingest import (
        download as download,
        preprocess as preprocess,
        write_sample as write_sample,
    )
    from szcorpus.loaders import (
        Loader as Loader,
        Sampler as Sampler,
        SplitCV as SplitCV,
        Stream as Stream,
        Windows as Windows,
    )
    from szcorpus.models._fitting.run_baseline import run_baseline as run_baseline
    from szcorpus.models._kept.detect import detect as detect
    from szcorpus.models._kept.train import train as train
    from szcorpus.pipeline._workspace import init as init
    from szcorpus.plots._eeg import plot as plot
    from szcorpus.plots._runs import plot_runs as plot_runs
    from szcorpus.queries import (
        Scores as Scores,
        SplitSummary as SplitSummary,
        add_run as add_run,
        audit as audit,
        connect as connect,
        import_results as import_results,
        leaderboard as leaderboard,
        make_split as make_split,
        rescore as rescore,
        score as score,
    )
    from szcorpus.queries._runs.ensemble import ensemble as ensemble
    from szcorpus.queries._runs.from_probabilities import sweep as sweep, tune as tune
    from szcorpus.queries._scoring.window_scores import window_scores as window_scores
    from szcorpus.queries._traces.events import to_events as to_events
    from szcorpus.runner._run import run_submission as run_submission
    from szcorpus.viewer._server import view as view
else:
    __getattr__, __dir__ = on_first_use(globals())
