"""Tell a lack of memory from other errors, and say what would need less."""

import re

_IN_OTHER_WORDS = re.compile(
    r"out of memory|can(no|')t allocate memory|bad_alloc|memory allocation|os error 12\b",
    re.IGNORECASE,
)
"""DuckDB, polars, PyTorch, XGBoost and the system each raise an error of their own."""

_MODEL = "a larger step, or a smaller most_windows, trees or batch_size, if the model has them"
_ADVICE = {
    ("ingest", "preprocess"): "a lower --jobs or --rate",
    ("export", "download", "run"): "a lower --jobs",
    ("baseline", "train", "study"): f"--set with {_MODEL}",
    ("detect",): "a shorter file",
    ("tune",): "fewer --candidates",
    ("sweep",): "fewer --thresholds",
    ("split",): "fewer --folds, or larger --step-hours",
    ("score", "add-run"): "one --dataset at a time",
    ("rescore",): "one --run at a time",
    ("leaderboard",): "one --dataset at a time, or fewer --plots",
    ("plot",): "a shorter --duration",
    ("sql",): "a query for fewer rows or columns",
}
_IN_PARAMS = {
    ("ingest", "preprocess"): "a lower rate",
    ("baseline", "seed", "cross-train", "cross-test", "train"): _MODEL,
    ("split",): "fewer folds, or larger step_hours",
}


def is_out_of_memory(error: BaseException) -> bool:
    # An OSError's own text has a file's name, which may be anything.
    text = error.strerror if isinstance(error, OSError) else str(error)
    return isinstance(error, MemoryError) or bool(_IN_OTHER_WORDS.search(text or ""))


def out_of_memory_message(words: list[str]) -> str:
    """Return the message for the command line that starts with these words."""
    is_stage = words[:1] == ["stage"]
    name = "".join(words[1:2] if is_stage else words[:1])
    message = "out of memory; what was stored is intact. Free some memory"
    for names, advice in (_IN_PARAMS if is_stage else _ADVICE).items():
        if name in names:
            return f"{message}, or {'in params.yaml ' if is_stage else ''}try {advice}"
    return f"{message}, and run it again"
