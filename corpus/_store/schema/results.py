"""The tables of splits, runs and scores."""

from szcorpus._store.schema.columns import (
    CONFIDENCE,
    COUNTS,
    DATASET,
    LENGTH,
    METHOD,
    ONSET,
    RATES,
    RECORDING,
    RUN,
    START,
    STOP,
    SUBJECT,
    TRACE,
    TRAINED_ON_TEST,
    Column,
    Table,
)

SPLITS = Table(
    "splits",
    "splits",
    "A row per span of a recording in a fold.",
    (
        Column("split", "VARCHAR", "The split's name"),
        Column("fold", "BIGINT", "The fold, from 0"),
        Column("role", "VARCHAR", "`train`, `validation` or `test`"),
        RECORDING,
        START,
        STOP,
    ),
)

RUNS = Table(
    "runs",
    "runs",
    "A row per output of a detector on a dataset.",
    (
        RUN,
        Column("algorithm", "VARCHAR", "The detector's name"),
        DATASET,
        Column("split", "VARCHAR", "The split whose test spans are scored; null for everything"),
        Column("channels", "DOUBLE", "How many channels it used, for the Neureka score"),
        Column("trained_on_dataset", "BOOLEAN", "Whether its card names this dataset for training"),
        Column("parameters", "VARCHAR", "The detector's settings, as JSON"),
        Column("seed", "BIGINT", "The seed that it was trained with, if known"),
        Column("versions", "VARCHAR", "The versions of szcorpus and its libraries, as JSON"),
        Column("card", "VARCHAR", "Title, authors and the rest of its submission, as JSON"),
        Column("fingerprint", "VARCHAR", "The dataset's fingerprint when the run was added"),
        TRAINED_ON_TEST,
        Column("windows", "VARCHAR", "The shape of a model's windows, as JSON", since=2),
        Column(
            "run_time_s",
            "DOUBLE",
            "Time to fit and test, with features",
            "s",
            since=2,
            in_fingerprint=False,
        ),
        Column("hardware", "VARCHAR", "What it ran on, as JSON", since=2, in_fingerprint=False),
        Column(
            "code_hash",
            "VARCHAR",
            "A hash of the code that szcorpus ran: a user's model with its local modules, "
            "szcorpus itself for a baseline, or a submission's image or scripts",
            since=3,
            in_fingerprint=False,
        ),
        Column(
            "causal",
            "BOOLEAN",
            "Whether its events were made by looking only back",
            since=3,
            in_fingerprint=False,
        ),
    ),
)

ANSWERS = Table(
    "answers",
    "runs",
    "A row per recording that a run has output for, even if it has no detections.",
    (
        RUN,
        RECORDING,
        Column("duration_s", "DOUBLE", "The recording's length as the detector gave it", "s"),
        Column("source_hash", "VARCHAR", "The recording's `source_hash` when the run was added"),
    ),
)

DETECTIONS = Table(
    "detections",
    "runs",
    "A row per seizure that a run reported.",
    (RUN, RECORDING, ONSET, LENGTH, CONFIDENCE),
)

PROBABILITIES = Table(
    "probabilities",
    "runs",
    "A row per stretch for which a run has probabilities.",
    (RUN, *TRACE),
)

VALIDATION_PROBABILITIES = Table(
    "validation_probabilities",
    "runs",
    "The probabilities of the validation spans, from each fold's model.",
    (RUN, Column("fold", "BIGINT", "Null for a model that is not fitted"), *TRACE),
    since=2,
)

TUNINGS = Table(
    "tunings",
    "runs",
    "A row per fold and setting that tuning tried, with its figures on the validation.",
    (
        RUN,
        Column("fold", "BIGINT", "The fold, from 0"),
        Column("threshold", "DOUBLE", "The lowest probability that counts as seizure"),
        Column("smoothing", "DOUBLE", "The width of the majority vote", "s"),
        Column("merge_gap", "DOUBLE", "Events less than this apart are merged", "s"),
        Column("min_length", "DOUBLE", "Shorter events are dropped", "s"),
        *(Column(rate, "DOUBLE", "As on the leaderboard") for rate in RATES),
        Column("chosen", "BOOLEAN", "Whether the fold's test got this setting"),
        Column(
            "seizeit2",
            "DOUBLE",
            "The SeizeIT2 score, if that method was tuned for",
            since=3,
            in_fingerprint=False,
        ),
    ),
    since=2,
)

EXECUTIONS = Table(
    "executions",
    "runs",
    "A row per recording that `szcorpus run` gave to a submission.",
    (
        RUN,
        RECORDING,
        Column("status", "VARCHAR", "`ok`, `failed`, `timeout`, `too-large` or `bad-output`"),
        Column("reason", "VARCHAR", "Why it counts as no detections"),
        Column("exit_code", "BIGINT", "Null if it had to be stopped"),
        Column("seconds", "DOUBLE", "Its run time", "s"),
        Column("log", "VARCHAR", "The last 16 KiB that it printed"),
    ),
)

SCORES = Table(
    "scores",
    "scores",
    "A row per run, recording and scoring method.",
    (
        RUN,
        RECORDING,
        DATASET,
        SUBJECT,
        METHOD,
        *COUNTS,
        Column("tn", "DOUBLE", "True negatives, for the methods that have them"),
        Column("duration_s", "DOUBLE", "The time that was scored", "s"),
        Column("latency_s", "DOUBLE", "Mean latency of the true positives", "s"),
        Column("answered", "BOOLEAN", "False if the run has no output for it, so no detections"),
        Column("parameters", "VARCHAR", "The method's parameters, as JSON"),
        Column("fingerprint", "VARCHAR", "The dataset's fingerprint when it was scored"),
        Column("tested", "VARCHAR", "A hash of the spans that were scored"),
    ),
)

VERDICTS = Table(
    "verdicts",
    "scores",
    "The reasons behind `scores`: a row per event as the method sees it, with what it adds.",
    (
        RUN,
        RECORDING,
        METHOD,
        Column("side", "VARCHAR", "`reference` or `detection`"),
        Column("verdict", "VARCHAR", "`found` or `missed`; `true` or `false`"),
        ONSET,
        LENGTH,
        *COUNTS,
        Column(
            "latency_s", "DOUBLE", "The first unmerged detection's onset minus the seizure's", "s"
        ),
    ),
    in_fingerprint=False,
)

AREAS_UNDER_CURVES = Table(
    "areas",
    "scores",
    "A row per run that has probabilities, with the figures that need no threshold.",
    (
        RUN,
        Column("auroc", "DOUBLE", "Area under the ROC curve, over all tested seconds"),
        Column("average_precision", "DOUBLE", "Over all tested seconds"),
        Column(
            "sensitivity_area",
            "DOUBLE",
            "Mean event sensitivity over the logarithm of 0.1 to 100 false alarms a day",
        ),
    ),
    since=2,
)

PUBLISHED = Table(
    "published",
    "published",
    "A row per published result. They are shown beside a ranking, never in it.",
    (
        Column("source", "VARCHAR", "The name that they were imported under"),
        Column("algorithm", "VARCHAR", "The detector's name"),
        Column("dataset", "VARCHAR", "The dataset, as the source names it"),
        METHOD,
        *(
            Column(rate + end, "DOUBLE", text)
            for rate in RATES
            for end, text in (("", "Mean over subjects"), ("_std", "Its standard deviation"))
        ),
        TRAINED_ON_TEST,
        Column("training", "VARCHAR", "The training data that its card names", since=2),
    ),
)
