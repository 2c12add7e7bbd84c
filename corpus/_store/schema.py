"""Every table of the corpus, defined once. Parquet, the SQL views and the docs derive from it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Type = Literal["VARCHAR", "BIGINT", "DOUBLE", "BOOLEAN", "TIMESTAMP", "FLOAT[]"]


class Column(NamedTuple):
    name: str
    type: Type
    description: str
    unit: str = ""
    since: int = 1
    """The format version that added it. In an older folder it reads as null."""
    in_fingerprint: bool = True
    """False if it can differ between two builds that give the same results."""


@dataclass(frozen=True)
class Table:
    """A table whose rows are stored as `<area>/<folder>/<name>.parquet`."""

    name: str
    area: str
    description: str
    columns: tuple[Column, ...]
    since: int = 1
    """The format version that added it. In an older folder it reads as empty."""

    @property
    def file(self) -> str:
        return f"{self.name}.parquet"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


DATASET = Column("dataset", "VARCHAR", "The dataset's name in this corpus")
SUBJECT = Column("subject", "VARCHAR", "The source's own name for the person")
RECORDING = Column("recording_id", "VARCHAR", "Dataset and source stem, as `chbmit/chb01_03`")
RUN = Column("run", "VARCHAR", "The run's name")
ONSET = Column("onset_s", "DOUBLE", "Start, from the recording's first sample", "s")
LENGTH = Column("duration_s", "DOUBLE", "Length of the event", "s")
START = Column("start_s", "DOUBLE", "Start of the span", "s")
STOP = Column("stop_s", "DOUBLE", "End of the span (exclusive)", "s")
CONFIDENCE = Column("confidence", "DOUBLE", "From 0 to 1, where the source gives one")
METHOD = Column("method", "VARCHAR", "The scoring method")
TRAINED_ON_TEST = Column(
    "trained_on_test",
    "VARCHAR",
    "`yes`, `no` or `not stated`: whether it was trained on the data that it is tested on",
    since=2,
)
COUNTS = (
    Column("tp", "DOUBLE", "True positives"),
    Column("fp", "DOUBLE", "False positives"),
    Column("fn", "DOUBLE", "False negatives"),
)

RATES = ("sensitivity", "precision", "f1", "fp_per_day")
TRACE = (
    RECORDING,
    Column("start_s", "BIGINT", "The first second", "s"),
    Column("probabilities", "FLOAT[]", "The probability of seizure in each second"),
)

DATASETS = Table(
    "datasets",
    "datasets",
    "A row per dataset, read from its `manifest.json`.",
    (
        DATASET,
        Column("kind", "VARCHAR", "The layout that it was ingested from"),
        Column("synthetic", "BOOLEAN", "Whether it holds generated sample data"),
        Column("parameters", "VARCHAR", "The ingest parameters, as JSON"),
        Column("fingerprint", "VARCHAR", "Changes whenever a label or a signal does"),
    ),
)

SUBJECTS = Table(
    "subjects",
    "datasets",
    "A row per person.",
    (
        DATASET,
        SUBJECT,
        Column("sex", "VARCHAR", "`f` or `m`"),
        Column("age_years", "DOUBLE", "Age at the first session", "years"),
        Column("partition", "VARCHAR", "TUH's `train`, `dev` or `eval`"),
    ),
)

RECORDINGS = Table(
    "recordings",
    "datasets",
    "A row per stretch of continuous signal.",
    (
        RECORDING,
        DATASET,
        SUBJECT,
        Column("session", "VARCHAR", "The session's label in `bids_name`"),
        Column("bids_name", "VARCHAR", "Its name in a SzCORE tree, without `_events.tsv`"),
        Column("position", "BIGINT", "Order in time within the subject, from 0"),
        Column("start_time", "TIMESTAMP", "The header's clock; public datasets mask the date"),
        Column("duration_s", "DOUBLE", "Length of the stored signal", "s"),
        Column("rate_hz", "DOUBLE", "Sample rate of the stored signal", "Hz"),
        Column("montage", "VARCHAR", "`average`, `bipolar` or `source`"),
        Column("signal_hash", "VARCHAR", "XXH3-128 of `zarr.json`, which lists the shards' hashes"),
        Column("source_path", "VARCHAR", "The source file, relative to the dataset's folder"),
        Column("source_rate_hz", "DOUBLE", "Highest rate among the source channels used", "Hz"),
        Column("source_hash", "VARCHAR", "XXH3-128 of the source file"),
    ),
)

CHANNELS = Table(
    "channels",
    "datasets",
    "A row per channel of each recording.",
    (
        RECORDING,
        Column("position", "BIGINT", "The row in the signal, from 0"),
        Column("name", "VARCHAR", "The standard name, as `Fp1-Avg` or `Fp1-F3`"),
        Column("source_label", "VARCHAR", "The label in the source; `A - B` for a derived pair"),
        Column("present", "BOOLEAN", "False if the source lacks it; the row is then zeros"),
    ),
)

ANNOTATIONS = Table(
    "annotations",
    "datasets",
    "A row per labelled event. Background has no rows.",
    (
        RECORDING,
        ONSET,
        LENGTH,
        Column("event_type", "VARCHAR", "The SzCORE type, as `sz_foc_ia`"),
        Column("is_seizure", "BOOLEAN", "Whether scoring counts it as a seizure"),
        CONFIDENCE,
        Column("channels", "VARCHAR", "The electrodes or pairs involved, joined by commas"),
    ),
)

UNLABELLED = Table(
    "unlabelled",
    "datasets",
    "A row per span whose labels are unknown. It is neither seizure nor background.",
    (
        RECORDING,
        START,
        STOP,
        Column("reason", "VARCHAR", "The `code` of the finding that says why"),
    ),
    since=2,
)

FINDINGS = Table(
    "findings",
    "datasets",
    "Everything that ingest corrected, assumed or refused.",
    (
        DATASET,
        Column("recording_id", "VARCHAR", "The recording, even if refused; null for the dataset"),
        Column("severity", "VARCHAR", "`note`, `warning`, or `error` for a refused file"),
        Column("code", "VARCHAR", "The kind of finding"),
        Column("message", "VARCHAR", "The file, what was found and what was done"),
    ),
)

PREPROCESSED = Table(
    "preprocessed",
    "preprocessed",
    "A row per recording of each preprocessed signal.",
    (
        Column("signal", "VARCHAR", "The name that it was preprocessed under"),
        RECORDING,
        Column("duration_s", "DOUBLE", "Its length, which is the recording's to a sample", "s"),
        Column("rate_hz", "DOUBLE", "Its sample rate", "Hz"),
        Column("montage", "VARCHAR", "As in `recordings`, or `tcp`, or `pairs` for a list of them"),
        Column("signal_hash", "VARCHAR", "XXH3-128 of its `zarr.json`"),
        Column("made_from", "VARCHAR", "The recording's `signal_hash` when this was made"),
        Column("flat_channels", "VARCHAR", "Channels too flat to scale, joined by commas"),
    ),
    since=2,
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
        Column("seed", "BIGINT", "The seed, if szcorpus trained it"),
        Column("versions", "VARCHAR", "The versions of szcorpus and its libraries, as JSON"),
        Column("card", "VARCHAR", "Title, authors and the rest of its submission, as JSON"),
        Column("fingerprint", "VARCHAR", "The dataset's fingerprint when the run was added"),
        TRAINED_ON_TEST,
        Column("windows", "VARCHAR", "The shape of a model's windows, as JSON", since=2),
        Column("run_time_s", "DOUBLE", "Time to fit and test", "s", since=2, in_fingerprint=False),
        Column("hardware", "VARCHAR", "What it ran on, as JSON", since=2, in_fingerprint=False),
        Column(
            "code_hash",
            "VARCHAR",
            "A hash of the code that szcorpus ran: a user's model with its local modules, "
            "szcorpus itself for a baseline, or a submission's image or scripts",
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
        Column("latency_s", "DOUBLE", "The first detection's onset minus the seizure's", "s"),
    ),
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

_TABLES = [value for value in list(globals().values()) if isinstance(value, Table)]
STORED = tuple(table for table in _TABLES if table is not DATASETS)
"""The tables above that are Parquet files, in that order."""
AREAS = ("datasets", "preprocessed", "splits", "runs", "scores", "published")


def tables_of(area: str) -> list[Table]:
    return [table for table in STORED if table.area == area]
