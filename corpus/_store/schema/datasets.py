"""The tables that describe EEG, its people and its labels."""

from szcorpus._store.schema.columns import (
    CONFIDENCE,
    DATASET,
    LENGTH,
    ONSET,
    RECORDING,
    START,
    STOP,
    SUBJECT,
    Column,
    Table,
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
        Column("partition", "VARCHAR", "`train`, `dev` or `eval` of an official split"),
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
        Column(
            "quality_rules",
            "BIGINT",
            "The version of the rules that looked for faults and copies; null if none did",
            since=3,
            in_fingerprint=False,
        ),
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

CHANNEL_ANNOTATIONS = Table(
    "channel_annotations",
    "datasets",
    "A row per span of a seizure on one channel. A seizure without rows is on unknown channels.",
    (
        RECORDING,
        Column("channel", "VARCHAR", "The electrode or the pair, as the source's labels have it"),
        ONSET,
        LENGTH,
        Column("event_type", "VARCHAR", "The SzCORE type on this channel"),
    ),
    since=3,
    in_fingerprint=False,
)

EVENT_ATTRIBUTES = Table(
    "event_attributes",
    "datasets",
    "A row per event and further column of a public dataset's labels.",
    (
        RECORDING,
        Column("onset_s", "DOUBLE", "The event's onset, as in `annotations`", "s"),
        Column("name", "VARCHAR", "The column's name, as `lateralization`"),
        Column("value", "VARCHAR", "The event's value"),
    ),
    since=3,
    in_fingerprint=False,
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
    in_fingerprint=False,
)

QUALITY = Table(
    "quality",
    "datasets",
    "A row per span of faulty signal on one of the source's channels.",
    (
        RECORDING,
        Column("channel", "VARCHAR", "The electrode, or the pair if the source is bipolar"),
        START,
        STOP,
        Column("kind", "VARCHAR", "`flat`, `clipped`, `mains` or `noisy`"),
    ),
    since=3,
    in_fingerprint=False,
)

SAMPLE_HASHES = Table(
    "sample_hashes",
    "datasets",
    "Hashes of short stretches of each recording's source, by which copies are found.",
    (
        RECORDING,
        Column("hashes", "BIGINT[]", "The hash of each stretch"),
        Column("times_s", "FLOAT[]", "Where each stretch starts", "s"),
    ),
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

CORRECTIONS = Table(
    "corrections",
    "datasets",
    "A row per row of the corrections file, in its order. `annotations` has their result.",
    (
        RECORDING,
        Column("action", "VARCHAR", "What the span is: `seizure`, `background` or `unlabelled`"),
        ONSET,
        Column("duration_s", "DOUBLE", "Length of the span", "s"),
        Column("event_type", "VARCHAR", "The seizure's type, if the row gives one"),
        Column("author", "VARCHAR", "Who made the correction"),
        Column("date", "VARCHAR", "When it was made, as the file gives it"),
        Column("reason", "VARCHAR", "Why it was made"),
        Column("viewed_run", "VARCHAR", "The runs whose output was on the screen meanwhile"),
        Column(
            "source_labels", "VARCHAR", "A hash of the source's labels there, when first applied"
        ),
    ),
    since=3,
    in_fingerprint=False,
)

ATTRIBUTES = Table(
    "attributes",
    "datasets",
    "A row per person and column of the metadata, other than age and sex.",
    (
        DATASET,
        SUBJECT,
        Column("name", "VARCHAR", "The column's name"),
        Column("value", "VARCHAR", "The person's value"),
    ),
    since=3,
    in_fingerprint=False,
)

SOURCE_SUBJECTS = Table(
    "source_subjects",
    "datasets",
    "The source's own rows of `subjects`, for people whose age or sex the metadata gives.",
    (*SUBJECTS.columns, Column("replaced", "VARCHAR", "The columns it gives, joined by commas")),
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

SOURCE_ANNOTATIONS = Table(
    "source_annotations",
    "datasets",
    "The source's own rows of `annotations`, for the recordings that have corrections.",
    ANNOTATIONS.columns,
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

SOURCE_UNLABELLED = Table(
    "source_unlabelled",
    "datasets",
    "The source's own rows of `unlabelled`, for the recordings that have corrections.",
    UNLABELLED.columns,
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

SOURCE_CHANNEL_ANNOTATIONS = Table(
    "source_channel_annotations",
    "datasets",
    "The source's own rows of `channel_annotations`, for the recordings that have corrections.",
    CHANNEL_ANNOTATIONS.columns,
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

SOURCE_EVENT_ATTRIBUTES = Table(
    "source_event_attributes",
    "datasets",
    "The source's own rows of `event_attributes`, for the recordings that have corrections.",
    EVENT_ATTRIBUTES.columns,
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
)

WITHDRAWALS = Table(
    "withdrawals",
    "datasets",
    "One-way hashes by which ingest recognizes the people who were withdrawn.",
    (
        DATASET,
        Column("kind", "VARCHAR", "What was hashed: `subject`, `recording` or `source`"),
        Column("hash", "VARCHAR", "The hash"),
    ),
    since=3,
    in_fingerprint=False,
    is_bookkeeping=True,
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
