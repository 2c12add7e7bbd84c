"""What each command says when it is interrupted: what is kept, and whether it can be resumed."""

from collections.abc import Sequence

_RESUME = "run the same command again to resume"
_START_OVER = "it cannot be resumed, so run it again from the start"

ADVICE = {
    "download": f"what has been downloaded is kept; {_RESUME}",
    "ingest": f"the recordings that are converted are kept; {_RESUME}",
    "preprocess": f"the recordings that are finished are kept; {_RESUME}",
    "export": f"the signal files that are finished are kept; {_RESUME}",
    "baseline": f"the features and folds that are finished are kept; {_RESUME}",
    "study": f"the comparisons that are finished are kept; {_RESUME}",
    "run": f"the results of finished recordings are kept; {_RESUME}",
    "stage": "the stages that are finished are kept; run the same `dvc` command again to resume",
    "train": "finished features are kept, but fitting cannot be resumed; run it again to fit anew",
    "detect": f"the TSV files that it has written are kept; {_START_OVER}",
    "init": "the workspace may be incomplete, and this cannot be resumed",
    "check": f"the corpus is unchanged; {_START_OVER}",
    "sql": f"the corpus is unchanged; {_START_OVER}",
    "view": "the viewer has stopped; saved decisions are kept, and there is nothing to resume",
}


def advice_for(words: Sequence[str], has_written: bool) -> str:
    if words and words[0] in ADVICE:
        return ADVICE[words[0]]
    if has_written:
        return f"what it had finished writing is kept; {_START_OVER}"
    return f"nothing was changed; {_START_OVER}"
