"""Commands that look into a corpus."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

import szcorpus as sz
from szcorpus._errors import (
    SzcorpusError,
    UsageError,
    counted,
    duration_text,
    shown_name,
    version_text,
)
from szcorpus._text.decoding import as_list
from szcorpus.cli._options import CorpusVersion, Format, argument, option, with_flags
from szcorpus.cli._output import figure, harmless, print_data, print_table, say
from szcorpus.cli._progress import progress_bar
from szcorpus.plots._options import PageOptions, PlotOptions


def info(corpus: CorpusVersion, form: Format = "table") -> None:
    """Show what a corpus holds, and what is stale."""
    from szcorpus._corpus import catalog_of
    from szcorpus._store.about import stored_about
    from szcorpus._store.faults import FAULT_KINDS, fault_summary
    from szcorpus._store.sizes import dataset_sizes, seizures_with_channels
    from szcorpus._store.traits import SCALP, traits_of
    from szcorpus.cli._stale import print_stale

    catalog = catalog_of(corpus)
    rows = dataset_sizes(catalog)
    faults = {row["dataset"]: fault_summary(catalog, row["dataset"]) for row in rows}
    for row in rows:
        manifest = catalog.manifest("datasets", row["dataset"])
        about = stored_about(manifest)
        summary = faults[row["dataset"]]
        row |= {"title": about.get("title"), "version": about.get("version")}
        row["unmeasured_recordings"] = summary.recordings - summary.measured
        for kind in (None, *FAULT_KINDS):
            row[f"{kind or 'fault'}_share"] = summary.share(kind) if summary.is_complete else None
        row["placement"] = traits_of(manifest).placement
        row["seizures_with_channels"] = seizures_with_channels(catalog, row["dataset"])
    if form != "table":
        print_data(list(rows[0]), (list(row.values()) for row in rows), form)
        return
    shown = ("subjects", "recordings", "hours", "seizures", "errors", "warnings", "notes")
    cells = (
        [shown_name(row["dataset"], row["synthetic"]), *(figure(row[key], 1) for key in shown)]
        for row in rows
    )
    print_table(["dataset", *(name.replace("recordings", "files") for name in shown)], cells)
    print()
    for row in rows:
        parts = [row["title"], row["version"] and f"version {row['version']}"]
        if row["placement"] != SCALP:
            parts.append(f"{row['placement']} EEG")
        if row["seizures_with_channels"]:
            seizures = counted(row["seizures"], "seizure")
            parts.append(f"labels by channel for {row['seizures_with_channels']:,} of {seizures}")
        if any(parts):
            say(f"{row['dataset']}: {', '.join(filter(None, parts))}")
    for name, summary in faults.items():
        say(f"faults in {name}: {summary.text()}")
    for row in rows:
        if row["unlabelled_hours"]:
            time = duration_text(3600 * row["unlabelled_hours"])
            say(f"{row['dataset']}: {time} unlabelled, which is in no split and is not scored")
    for row in rows:
        _print_amendments(catalog, row)
    for row in rows:
        if row["preprocessed"]:
            say(f"preprocessed signals of {row['dataset']}: {row['preprocessed']}")
    for area in ("splits", "runs"):
        say(f"{area}: {', '.join(catalog.names(area)) or 'none'}")
    for row in rows:
        print(harmless(f"{row['dataset']}: {version_text(row['fingerprint'], row['commit'])}"))
    print(f"format version: {max(row['format_version'] for row in rows)}")
    print_stale(catalog)


def _print_amendments(catalog: Any, sizes: dict[str, Any]) -> None:
    from szcorpus._amend.dataset import CORRECTION_FINDING
    from szcorpus._store.read_tables import read_columns
    from szcorpus._store.schema import FINDINGS

    name = sizes["dataset"]
    nouns = {
        "corrections": ("correction", "corrections"),
        "attributes": ("attribute of people", "attributes of people"),
        "withdrawn": ("person withdrawn", "people withdrawn"),
        "kept_missing": ("recording kept without a source", "recordings kept without a source"),
    }
    if counts := [counted(sizes[key], *noun) for key, noun in nouns.items() if sizes[key]]:
        say(f"{name}: {', '.join(counts)}")
    if sizes["corrections"]:
        for code, message in read_columns(catalog, FINDINGS, name, "code", "message"):
            if code.startswith(CORRECTION_FINDING):
                say(f"warning: {message}")


def sql(
    corpus: CorpusVersion,
    query: Annotated[
        str | None, argument("[QUERY]", "A query in DuckDB SQL. Without one, a prompt opens.")
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json", "parquet"] | None,
        Option("--format", help="The format, if the extension of --output does not tell it."),
    ] = None,
    output: Annotated[Path | None, option("FILE", "Write the result to this file.")] = None,
    views: Annotated[
        bool, Option("--views", help="Print a script that gives any DuckDB client these views.")
    ] = False,
) -> None:
    """Query the tables with SQL."""
    from szcorpus.cli._sql import print_views, run_sql

    if not views:
        run_sql(corpus, query, form, output)
    elif query is None and form is None:
        print_views(corpus, output)
    else:
        raise UsageError("--views prints a script, so it takes no query and no --format")


def verify(corpus: CorpusVersion) -> None:
    """Check each stored file's hash, and that the tables agree."""
    with progress_bar("verify") as progress:
        problems = sz.verify(corpus, progress)
    for problem in problems:
        print(harmless(problem))
    if problems:
        raise SzcorpusError(f"{corpus} has {counted(len(problems), 'problem')}")
    print(f"{corpus} is intact: every signal and table is as it was stored")


@with_flags(PlotOptions, PageOptions)
def plot(
    corpus: CorpusVersion,
    name: Annotated[
        str, argument("RECORDING", "A recording (siena/PN00-1) or a subject (siena/PN00).")
    ],
    output: Annotated[
        Path | None, option("FILE", "The .png or .svg file to write, if not RECORDING.png.")
    ] = None,
    pairs: Annotated[
        list[str] | None, option("A-B,...", "Show these pairs instead of a montage.")
    ] = None,
    **options: Any,
) -> None:
    """Draw a page of EEG, or a subject's timeline."""
    from szcorpus.plots._eeg import save

    if pairs and "montage" in options:
        raise UsageError("give either --montage or --pairs")
    if pairs:
        options["montage"] = as_list(",".join(pairs))
    output = output or Path(name.rpartition("/")[2] + ".png")
    save(sz.plot(corpus, name, **options), output)
    print(harmless(f"Wrote {output}"))


def diff(
    old: Annotated[str, argument("CORPUS", "The earlier corpus, such as data/corpus@v1.")],
    new: Annotated[str, argument("CORPUS", "The later corpus.")],
    form: Format = "table",
    exit_code: Annotated[bool, Option("--exit-code", help="Exit with 1 if they differ.")] = False,
) -> None:
    """List what differs between two corpora or versions."""
    from szcorpus._diff import Change

    changes = sz.diff(old, new)
    if form != "table":
        print_data(Change._fields, changes, form)
    elif not changes:
        print("No differences.")
    else:
        for where, what, change, detail in changes:
            line = f"{where}: {what} {change}"
            print(harmless(f"{line}: {detail}" if detail else line))
    if changes and exit_code:
        raise typer.Exit(1)
